"""Rules with several keys, parameters and waits; index policies; and tuning both."""

import functools
import pickle
import subprocess
import sys

import optuna
import pytest
from cli.running import fabgym as command
from fab import small_fabs
from fab.small_fabs import exponential, listed, step

import fabgym
from fabgym.fab import Dispatch, Fab, FabEnv, IndexPolicy
from fabgym.fab.runs import driver

SHORT = {"horizon": 300, "replications": 2}
# Cycle time is least, and by much, if the shorter lots go first.
TWO_SIZES = Fab(
    tool_groups={"m": {}},
    products={
        "short": {"route": [step("m", 0.2)], "interarrival": exponential(0.5)},
        "long": {"route": [step("m", 2)], "interarrival": exponential(4.5)},
    },
    horizon=4000,
)


@pytest.fixture(params=["compiled", "simpy"])
def times(request):
    return functools.partial(small_fabs.times, engine=request.param)


@fabgym.rule(ranges={"shortest": (-1, 1), "urgency": (0.01, 10, "log")})
def mix(lot, group, now, shortest=0.0, urgency=1.0):
    return shortest * lot.remaining_time + 1e-3 * urgency * lot.arrival


@fabgym.rule
def full_batch(lot, group, now, patience=2.0):
    return lot.arrival, fabgym.wait(patience if lot.batch_fill < 1 else 0)


def test_keys_are_compared_exactly_and_in_turn(times):
    # In one number, no factor on the first key could outweigh these second keys.
    rule = fabgym.rule(lambda lot, group, now: (1e-300 * (lot.number > 2), -1e300 * lot.number))
    fab = listed({"m": {}}, {"p": [step("m", 1)]}, [("p", 0)] * 4)
    assert times(fab, policy=rule) == [[2], [1], [4], [3]]


def test_named_rules_chain_and_a_sum_can_stand_behind_a_key(times):
    routes = {
        name: [step("m", time, setup=name[0], setup_time=1)]
        for name, time in (("x5", 5), ("x3", 3), ("y1", 1))
    }
    fab = listed({"m": {}}, routes, [("x5", 0), ("y1", 1), ("x5", 1), ("x3", 1)])
    for policy in ("least-setup+spt", Dispatch(["least-setup", {"spt": 1, "fifo": 0.1}])):
        assert times(fab, policy=policy) == [[6], [16], [14], [9]]
    assert times(fab, policy="spt") == [[6], [8], [17], [12]]


def test_a_fab_with_setups_has_its_rules_behind_the_setup_key_too():
    assert {"cr", "least-setup+cr"} <= fabgym.load_task("minifab").rules().keys()
    assert "least-setup+cr" not in fabgym.load_task("fab2").rules()


def test_a_full_batch_or_after_two_hours(times):
    fab = listed(
        {"m": {}}, {"p": [step("m", 1, batch={"maximum": 2})]}, [("p", time) for time in (0, 1, 5, 20, 99)]
    )
    assert times(fab, "start", full_batch)[:4] == [[1], [1], [7], [22]]
    assert times(fab, "start", full_batch.with_values(patience=0.5))[:4] == [[0.5], [2], [5.5], [20.5]]


def test_a_tool_waits_to_spare_a_setup_while_another_in_that_setup_is_asked(times):
    routes = {name: [step("m", 4, setup=name, setup_time=1)] for name in "xy"}
    fab = listed({"m": {"tools": 2}}, routes, [("x", 0), ("x", 7), ("y", 30), ("x", 99)])
    # The second lot finds tool 2 idle and waits for tool 1. Nothing spares the third its setup.
    policy = IndexPolicy(setup_wait=3)
    assert (times(fab, "start", policy)[:3], times(fab, "tool", policy)[:3]) == (
        [[3], [8], [33]],
        [[0], [0], [1]],
    )


def test_many_waiting_tools_keep_few_timers():
    routes = {str(setup): [step("m", exponential(5), setup=str(setup), setup_time=1)] for setup in range(40)}
    products = {name: {"route": route, "interarrival": exponential(20)} for name, route in routes.items()}
    protocol = fabgym.load_task(
        Fab(tool_groups={"m": {"tools": 30}}, products=products), horizon=100
    ).protocol
    state = driver.state_for(protocol, IndexPolicy(setup_wait=3))
    driver.run(protocol, state, 0)
    assert state.clock.operations > 100
    assert state.settings.most_timers < 300


def test_the_environments_wait_has_a_timer():
    fab = listed(
        {"m": {}}, {"p": [step("m", 1, batch={"maximum": 2})]}, [("p", time) for time in (0, 1, 5, 20, 99)]
    )

    def patient(observation, info):
        return 16 if len(info["decision"].queue) < 2 else 0

    patient.env_options = {"max_wait": 2}
    assert small_fabs.times(fab, "start", patient) == small_fabs.times(fab, "start", full_batch)


def test_values_change_without_compiling_and_may_differ_by_tool_group():
    def as_named(rule):
        return fabgym.evaluate("fab2", rule, **SHORT).values

    shortest = mix.with_values(shortest=1, urgency=0)
    assert shortest.address == mix.address
    assert as_named(shortest) == as_named("srpt") != as_named(shortest.with_values(shortest=-1))
    assert as_named(shortest.with_values(shortest={"MG9": 1, "MG1?": 1})) == as_named(
        "fifo,MG9=srpt,MG1?=srpt"
    )
    assert as_named(pickle.loads(pickle.dumps(shortest))) == as_named("srpt")


def test_groups_are_selected_by_name_then_area_then_load_then_pattern():
    groups = {"etch1": {}, "etch2": {}, "scan": {"area": "litho"}, "track": {"area": "litho"}}
    route = [step(name, time) for name, time in zip(groups, (1, 9, 8.9, 1), strict=True)]
    fab = Fab(tool_groups=groups, products={"p": {"route": route, "interarrival": 10}})
    selected = {
        each: FabEnv(fab, tool_groups=each).tool_groups for each in ("litho", "etch", "bottlenecks", "*c?")
    }
    assert list(selected.values()) == [("scan", "track"), ("etch1", "etch2"), ("etch2", "scan"), ("track",)]
    policy = Dispatch(tool_groups={"*": "edd", "bottlenecks": "cr", "litho": "spt", "track": "lifo"})
    assert [terms[0][0].name for terms in policy.terms(fab).values()] == [
        "edd",
        "cr",
        "spt",
        "lifo",
    ]


def test_an_index_is_the_rule_that_its_formula_says_and_is_plain_data():
    policy = IndexPolicy(
        weights={"process_time": 2, "waited": -0.25}, tool_groups={"MG9": {"next_work": 1.5}}
    )
    assert str(policy).splitlines()[1:] == [
        "index = 2 × process_time - 0.25 × waited",
        "at MG9: 2 × process_time - 0.25 × waited + 1.5 × next_work",
    ]

    @fabgym.rule
    def same(lot, group, now):
        return -0.25 * lot.waited + 2 * lot.process_time + (1.5 * lot.next_work if group.index == 8 else 0.0)

    def through_the_environment(observation, info):
        return policy(observation, info)

    through_the_environment.env_options = {"fields": ["waited"]}
    stored = IndexPolicy.parse(policy.model_dump(mode="json"), "stored")
    scores = [
        fabgym.evaluate("fab2", each, **SHORT).values for each in (stored, same, through_the_environment)
    ]
    assert scores[0] == scores[1] == pytest.approx(scores[2])


def test_lots_of_one_step_keep_their_turn_if_the_policy_says_so(times):
    routes = {"a": [small_fabs.step("g", 10)], "b": [small_fabs.step("g", 10)]}
    fab = small_fabs.listed({"g": {}}, routes, [("a", 0), ("a", 1), ("b", 2), ("a", 3), ("b", 4)])
    newest_first = IndexPolicy(weights={"waited": 1})
    assert times(fab, policy=newest_first) == [[10], [50], [40], [30], [20]]
    assert times(fab, policy=newest_first.replace(fifo_within_step=True)) == [[10], [40], [20], [50], [30]]


def test_a_network_gives_the_same_schedule_in_the_engine_and_through_the_environment():
    policy = IndexPolicy(network=small_fabs.random_network(1), fifo_within_step=True)
    assert str(policy).splitlines()[1] == "index = 0 + a network of 4 × 5 × 3 × 1"

    def through_the_environment(observation, info):
        return policy(observation, info)

    through_the_environment.env_options = {"fields": policy.network.inputs}
    stored = IndexPolicy.parse(policy.model_dump(mode="json"), "stored")
    ours, theirs, fifo = (
        fabgym.evaluate("fab2", each, horizon=300, replications=1).mean
        for each in (stored, through_the_environment, "fifo")
    )
    assert ours == pytest.approx(theirs) and ours != pytest.approx(fifo)


def test_a_rule_keeps_the_globals_that_it_was_made_with(tmp_path):
    (tmp_path / "settings.py").write_text("SCALE = 1.0")
    script = """
import numba, fabgym, settings
WEIGHT, SIGN = 1.0, 1.0
signed = numba.njit(lambda x: SIGN * x)
rule = fabgym.rule(lambda lot, group, now: signed(WEIGHT * settings.SCALE * lot.remaining_time))
WEIGHT = SIGN = settings.SCALE = -1.0
if __name__ == "__main__":
    scores = [(rule, 2), (rule, 1), ("srpt", 1)]
    task = fabgym.load_task("fab2", horizon=300, replications=2)
    print(len({fabgym.evaluate(task, each, jobs=jobs).mean for each, jobs in scores}))
"""
    (tmp_path / "changed.py").write_text(script)
    assert subprocess.check_output([sys.executable, "changed.py"], cwd=tmp_path, text=True) == "1\n"


@pytest.mark.parametrize("agent", ["cma-es", "ga"])
def test_a_search_agent_tunes_a_rule_within_its_budget(agent):
    report = fabgym.benchmark(TWO_SIZES, [agent, "fifo", "spt"], tune=mix, runs=1, budget=150_000)
    assert report[agent].mean == pytest.approx(report["spt"].mean, rel=0.03)
    assert report[agent].mean < 0.8 * report["fifo"].mean
    assert "Tuned: mix.with_values(shortest=0." in str(report)


def test_the_command_tunes_a_rule_in_a_file_or_a_stored_index(tmp_path):
    source = "import fabgym\n@fabgym.rule(ranges={'a': (-1, 1)}, by='tool_group')\n"
    (tmp_path / "mine.py").write_text(source + "def mine(lot, group, now, a=0): return a * lot.process_time")
    (tmp_path / "index.json").write_text(IndexPolicy(weights={"waited": 0}).model_dump_json())
    options = (
        "--agent",
        "cma-es",
        "--horizon",
        300,
        "--replications",
        2,
        "--budget",
        20_000,
        "--runs",
        1,
        "--json",
    )
    for tune, shown in ((f"{tmp_path}/mine.py:mine", "a={'MG1': "), (tmp_path / "index.json", "index = ")):
        assert shown in str(command("benchmark", "fab2", "--tune", tune, *options).json)


def test_a_users_own_optuna_study():
    search = fabgym.load_task(TWO_SIZES).simulator(seed=0).tuning(mix)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.optimize(lambda trial: search.simulate(search.suggest(trial))[0], n_trials=10)
    assert study.best_params["shortest"] > 0
    assert search.policy(list(study.best_params.values())).parameter_values == study.best_params


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: mix.with_values(short=1), "unknown parameter 'short'; did you mean 'shortest'"),
        (lambda: mix.with_values(shortest=float("nan")), "shortest: should be a finite number"),
        (lambda: fabgym.evaluate("fab2", mix.with_values(shortest={"MG99": 1})), "unknown tool group 'MG99'"),
        (lambda: fabgym.rule(lambda lot, group, now, a: a), "a needs a number as its default"),
        (lambda: fabgym.rule(ranges={"a": (1, 2)})(lambda lot, group, now, a=0: a), "outside its range"),
        (lambda: fabgym.rule(ranges={"a": (0, 1, "log")})(lambda lot, group, now, a=1: a), "above 0"),
        (lambda: fabgym.rule(lambda lot, group, now: (fabgym.wait(1), 2)), "can't be compiled: it returns"),
        (lambda: Dispatch({"qtcr": 1, "spt": 1}), "returns a tuple, so it can't be a term"),
        (lambda: IndexPolicy(weights={"waitd": 1}), "did you mean 'waited'"),
        (lambda: small_fabs.random_network(0).replace(typical=[1]), "typical: should have 4 numbers"),
        (lambda: small_fabs.random_network(0).replace(inputs=["age"], typical=[1]), "should have 1 rows"),
        (lambda: small_fabs.random_network(0).replace(inputs=["age"] * 4), "each feature once"),
        (lambda: IndexPolicy(weights={"queue": 1}), "the same for all lots"),
        (lambda: fabgym.evaluate("minifab", full_batch, objective="setup_time"), "producing nothing"),
        (lambda: fabgym.benchmark("fab2", ["fifo"], tune=mix), "needs a search agent"),
        (lambda: fabgym.benchmark("fab2", ["tpe"], tune=full_batch), "nothing to tune"),
        (lambda: fabgym.benchmark("reentrant-line", ["tpe"], tune="fifo"), "no parameters of their own"),
        (lambda: full_batch(*FabEnv("minifab").reset(seed=0)), r"fields=\['batch_fill'\]"),
    ],
)
def test_a_mistake_is_named(attempt, message):
    with pytest.raises(fabgym.FabgymError, match=message):
        attempt()
