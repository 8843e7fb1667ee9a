"""Objectives beyond cycle time, and that none pays for holding lots back or leaving them undone."""

import pytest
from fab.small_fabs import exponential, listed, queue, step

import fabgym
from fabgym.core.environment import play
from fabgym.fab import Fab, FabEnv

# One tool does four lots, of which the first is hot, by times 10, 20, 30 and 40. Each is due at 15.
LATE = listed(
    {"m": {}},
    {
        "hot": {"route": [step("m", 10)], "priority": 20, "due_allowance": 5},
        "cold": {"route": [step("m", 10)], "priority": 10, "due_allowance": 15},
    },
    [("hot", 0), ("cold", 0), ("cold", 0), ("cold", 0)],
)
# The four lots wait 0, 4, 8 and 12 for the second tool.
LIMITED = listed(
    {"a": {}, "b": {}},
    {"p": [step("a", 1, queue_time_limit={"until_step": 2, "limit": 4}), step("b", 5)]},
    [("p", 0)] * 4,
)


@pytest.mark.parametrize(
    ("fab", "objective", "value"),
    [
        (LATE, "weighted_tardiness", (2 * 5 + 5 + 15 + 25) / 4),
        (LATE, "flow-factor", 25 / 10),
        (LATE, "cycle_time_std", (500 / 3) ** 0.5),
        (LATE, "cycle_time + 2 * tardiness - 3 * throughput", 25 + 2 * 12.5 - 0.3),
        (LATE, "cycle_time['hot'] / 2 + 100 * max(0, 0.9 - on_time)", 5 + 90),
        (LIMITED, "queue_time_violation_share", 2 / 4),
        (LIMITED, "queue_time_violations + wip", 2 + (6 + 11 + 16 + 21) / 21),
    ],
)
def test_an_objective_has_its_value_in_a_run_and_as_an_episodes_return(fab, objective, value):
    assert fabgym.evaluate(fab, objective=objective, replications=1).mean == pytest.approx(value)
    assert play(FabEnv(fab, objective=objective), lambda *_: 0, 0) == pytest.approx(-value)


def test_a_limit_that_has_passed_counts_though_its_lot_has_not_started():
    # By time 10, lots 1 and 2 have started in time, and lots 3 and 4 are overdue.
    score = fabgym.evaluate(LIMITED, objective="queue_time_violation_share", horizon=10)
    assert score.mean == score.metrics["queue_time_violation_share"].mean == 2 / 4


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("cycle_tme", "did you mean 'cycle_time'"),
        ("wip + tardines", "unknown KPI 'tardines'; did you mean 'tardiness'"),
        ("wip['warm']", "unknown product 'warm'"),
        ("queue_time_violation_share", "has no queue-time limit"),
        ("wip ** 2", r"but not 'wip \*\* 2'"),
        ("__import__('os').getcwd() + wip", "but not"),
        *((text, "neither a KPI nor a formula") for text in ("wip +", "1 + 2", "(" * 900 + "wip", "\0", "")),
    ],
)
def test_a_bad_objective_is_named(objective, message):
    with pytest.raises(fabgym.InputError, match=message):
        fabgym.load_task(LATE, objective=objective)


@pytest.mark.parametrize("objective", ["throughput", "moves", "-throughput + 0 * cycle_time_std"])
def test_holding_lots_back_in_the_warmup_gains_nothing(objective):
    def park(observation, info):
        return 1024 if info["decision"].now < 190 else 0

    park.env_options = {"waiting": True, "slots": 1024}
    task = fabgym.load_task(
        queue(exponential(1), 0.5), objective=objective, horizon=1200, warmup=200, replications=3
    )
    parked, fifo = (fabgym.evaluate(task, policy) for policy in (park, "fifo"))
    assert parked.metrics["throughput"].mean > 1.15 * fifo.metrics["throughput"].mean
    assert parked.values == fifo.values


@pytest.mark.parametrize("objective", ["finished_cycle_time", "cycle_time_std"])
def test_a_lot_that_is_never_finished_still_spoils_the_finished_lots_objectives(objective):
    products = {"p": {"route": [step("m", 1)], "interarrival": 2}, "slow": {"route": [step("m", 30)]}}
    fab = Fab(tool_groups={"m": {}}, products=products, releases=[{"product": "slow", "time": 0}])

    @fabgym.rule
    def starve(lot, group, now):
        return lot.process_time, fabgym.wait(1e9 * (lot.process_time > 1))

    task = fabgym.load_task(fab, objective=objective, horizon=2000, warmup=0, replications=1)
    starved, fifo = fabgym.evaluate(task, starve), fabgym.evaluate(task, "fifo")
    assert starved.metrics[objective].mean < fifo.metrics[objective].mean
    assert starved.mean > fifo.mean
