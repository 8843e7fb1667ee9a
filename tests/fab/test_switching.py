import numpy as np
import pytest

import fabgym
from fabgym import InputError, PolicyError
from fabgym.fab import Constant, Exponential, Fab, FabEnv, Product, RuleTable, Step, ToolGroup
from fabgym_baselines.policy_iteration import OOBPIFab
from fabgym_baselines.policy_iteration.fab import _Trials

# One tool with short and long jobs, where SPT is optimal (the cμ rule).
ONE_TOOL = Fab(
    tool_groups={"tool": ToolGroup()},
    products={
        name: Product(
            route=(Step(tool_group="tool", time=Constant(value=time)),), interarrival=Exponential(mean=gap)
        )
        for name, time, gap in (("short", 0.2, 0.5), ("long", 4, 10))
    },
)
TABLE = RuleTable(period=10, edges=((0.3, 0.5), (0.5,), (0,)), rules=("fifo", "lifo", "spt", "srpt") * 3)


def test_states_count_through_wip_then_queue_then_tools_down():
    names = FabEnv("fab1", **TABLE.env_options).feature_names

    def state(**levels):
        return TABLE.state(np.array([levels.get(name.replace(".", "_"), 0) for name in names], np.float32))

    assert state(litho_busy=1, fab_time=1, litho_queue=1) == 0
    assert state(measure_down=0.5) == 1
    assert state(fab_bottleneck_queue=0.6) == 2
    assert state(fab_wip=0.5) == 4
    assert state(fab_wip=0.6, fab_bottleneck_queue=0.6, clean_down=1) == 11


@pytest.mark.parametrize("rule", ["lifo", "winq", "fsmct"])
def test_a_table_of_one_rule_scores_as_that_rule(rule):
    options = {"horizon": 600, "warmup": 100, "replications": 2}
    table = fabgym.evaluate("fab2", TABLE.replace(rules=(rule,) * 12), **options)
    assert table.values == pytest.approx(fabgym.evaluate("fab2", rule, **options).values, rel=1e-12)


def test_a_table_round_trips_through_json():
    assert RuleTable.model_validate_json(TABLE.model_dump_json()) == TABLE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rules": ("fifo",)}, "make 12 states"),
        ({"rules": ("fifo",) * 11 + ("fsmc",)}, r"rules\[11\].*did you mean 'fsmct'"),
        ({"edges": ((0.5, 0.3), (0.5,), (0,))}, r"edges\[0\]: should rise"),
        ({"period": 0}, "period"),
    ],
)
def test_a_wrong_table_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        TABLE.replace(**change)


def test_a_table_does_not_pick_lots():
    with pytest.raises(PolicyError, match="picks rules"):
        TABLE(*FabEnv("fab2").reset(seed=0))


def test_an_iteration_leaves_fifo_for_the_optimal_rule():
    trials = _Trials(fabgym.load_task(ONE_TOOL, budget=600_000).simulator(0), period=20, depth=3)
    start = trials.with_states(RuleTable(period=20, rules=("fifo",)))
    improved = OOBPIFab(depth=3, most_iterations=8)._improved(trials, start, ["fifo", "spt"], 0, {})
    assert "spt" in improved.rules
    gain = np.subtract(*(fabgym.evaluate(ONE_TOOL, each, horizon=5000).values for each in (start, improved)))
    assert gain.min() > 0


def test_the_agent_finds_the_optimal_rule_within_its_budget():
    report = fabgym.benchmark(
        ONE_TOOL, ["spt", "fifo", OOBPIFab(period=20)], horizon=5000, budget=200_000, runs=1
    )
    assert report["oobpi-fab"].mean == pytest.approx(report["spt"].mean, rel=0.01)
    assert report["oobpi-fab"].mean < 0.8 * report["fifo"].mean
    assert not any("untested" in note for note in report["oobpi-fab"].notes)


def test_the_agent_says_when_its_budget_left_states_untested():
    simulator = fabgym.load_task(ONE_TOOL, budget=100_000).simulator(0)
    OOBPIFab(period=20, most_iterations=40).solve(simulator)
    assert simulator.notes[1].startswith("Its budget left every state untested")


@pytest.mark.parametrize(("own", "kept"), [("spt+lifo", True), ("lifo+spt", False)])
def test_the_agent_keeps_a_models_own_ranking_unless_it_finds_better(own, kept):
    simulator = fabgym.load_task(
        ONE_TOOL.replace(tool_groups={"tool": {"rule": own}}), budget=400_000
    ).simulator(0)
    simulator.rules = {name: simulator.rules[name] for name in ("default", "fifo", "fifo" if kept else "spt")}
    assert (OOBPIFab(period=20, most_iterations=1).solve(simulator) is simulator.rules["default"]) == kept


@pytest.mark.parametrize("budget", [0, 50, 5_000])
def test_a_tiny_budget_still_gives_a_policy(budget):
    assert callable(OOBPIFab().solve(fabgym.load_task("fab2", budget=budget).simulator(0)))


def test_where_the_agent_applies():
    tasks = ["fab1", "fab2", "fab2-priority", "random-mdp"]
    applies = [OOBPIFab().applies_to(fabgym.load_task(name).simulator(0)) for name in tasks]
    assert applies == [True, True, True, False]
