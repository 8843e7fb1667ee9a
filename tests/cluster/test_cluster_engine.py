import math

import numpy as np
import pytest
from cluster import plain

import fabgym
from fabgym.cluster import (
    PLAN,
    BatchTool,
    ClusterTool,
    Job,
    Mix,
    Schedule,
    SimpleTool,
    Timetable,
    ToolGroup,
    evaluate,
)

PAIRS = {"A": {"A": 2.0, "B": 1.5}, "B": {"A": 1.25, "B": 2.0}}
CLUSTER = ClusterTool(load_ports=2, process_time={"A": 10, "B": 20}, slow_down=PAIRS)
SIMPLE = SimpleTool(process_time={"A": 10, "B": 20}, setup_time={"A": {"B": 3}, "B": {"A": 5}})
BATCH = BatchTool(batch_size=2, process_time={"A": 10, "B": 20}, setup_time={"A": {"B": 3}})


def run(tool, order, ends=(), queue_limit=None, **jobs):
    """One tool's timetable. A job's recipe is the first letter of its name."""
    names = order.split()
    jobs = [Job(name=name, recipe=name[0].upper(), **jobs.get(name, {})) for name in names]
    model = ToolGroup(jobs=jobs, tools={"t": tool}, queue_limit=queue_limit)
    return Timetable(model, Schedule(sequences={"t": names}, batch_ends=ends))


def dates(timetable):
    return pytest.approx(
        [time for visit in timetable.visits.values() for time in (visit.start, visit.completion)]
    )


def test_worked_case_on_a_cluster_tool():
    timetable = run(CLUSTER, "a1 b1 a2", a1={"due": 20}, b1={"due": 24, "weight": 2}, a2={"due": 30})
    assert dates(timetable) == [0, 15, 0, 25, 15, 28 + 1 / 3]
    assert [visit.load_port for visit in timetable.visits.values()] == [1, 2, 1]
    metrics = timetable.metrics()
    assert (metrics["max_lateness"], metrics["weighted_tardiness"]) == pytest.approx((1, 2))
    assert metrics["wip"] == pytest.approx((15 + 25 + 85 / 3) / (85 / 3))


def test_a_lot_that_enters_later_slows_the_rest_of_the_work():
    # a1 has 6 left at time 4, which takes 9. By then b1 has done 9 / 1.25 of its 20.
    assert dates(run(CLUSTER, "a1 b1", b1={"release": 4})) == [0, 13, 4, 25.8]


def test_pairs_add_up_unless_the_mix_is_listed():
    three = CLUSTER.replace(load_ports=3)
    # The factors are 2.5, 2.5 and 1.5 until time 25.
    assert dates(run(three, "a1 a2 b1")) == [0, 25, 0, 25, 0, 25 + 20 - 25 / 1.5]
    listed = three.replace(mixes=[Mix(recipes=["A", "B", "A"], slow_down={"A": 3, "B": 2})])
    assert dates(run(listed, "a1 a2 b1")) == [0, 30, 0, 30, 0, 35]


def test_worked_case_on_a_simple_tool():
    assert dates(run(SIMPLE, "a1 b1 a2 a3")) == [0, 10, 13, 33, 38, 48, 48, 58]
    assert dates(run(SIMPLE, "a1 b1", b1={"release": 14})) == [0, 10, 14, 34]  # it sets up while it waits


def test_worked_case_on_a_batch_tool():
    assert dates(run(BATCH, "a1 a2 a3 b1", a2={"release": 4})) == [4, 14, 4, 14, 14, 24, 27, 47]
    assert dates(run(BATCH, "a1 a2 a3 b1", ["a1"], a2={"release": 4})) == [0, 10, 10, 20, 10, 20, 23, 43]


@pytest.mark.parametrize("tool", [SIMPLE, BATCH, CLUSTER])
def test_a_sequence_is_enforced_even_if_the_tool_idles(tool):
    timetable = run(tool, "b1 a1", b1={"release": 100})
    assert min(visit.start for visit in timetable.visits.values()) == 100
    busy = timetable.breakdowns()["tool_groups"]["t"]["utilization"] * timetable.value
    assert busy == pytest.approx(timetable.value - 100 - (5 if tool is SIMPLE else 0))


def test_each_violation_is_named():
    assert run(SIMPLE, "a1 a2 a3", queue_limit=2, a3={"deadline": 30}).violations == ()
    assert run(SIMPLE, "a1 a2 a3", queue_limit=1, a3={"deadline": 29}).violations == (
        "a3 completes at 30, after its deadline 29",
        "the queue at t grows beyond the limit of 1",
    )
    model = ToolGroup(jobs=[Job(name="j", recipe="A")], tools={"t": SIMPLE, "u": SimpleTool(process_time={})})
    score = fabgym.evaluate(model, Schedule(sequences={"u": ["j"]}))
    assert (score.flag, score.notes) == ("infeasible", ("u can't run the recipe of j",))
    assert math.isnan(score.mean)


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_the_plain_evaluator_agrees_and_infeasible_schedules_cost_most(objective):
    verdicts = []
    for seed in range(100):
        model = plain.random_model(seed, jobs=1 + seed % 12, tools=1 + seed % 5 // 2)
        schedules = [plain.random_schedule(each, model, dedicated=each > 0) for each in range(6)]
        simulator = fabgym.load_task(model, objective=objective).simulator(0)
        costs = simulator.costs(np.array([schedule.plan(model) for schedule in schedules]))
        by_verdict = {True: [-math.inf], False: [math.inf]}
        for schedule, cost in zip(schedules, costs, strict=True):
            value, feasible, expected = plain.evaluate(model, schedule, objective)
            timetable = Timetable(model, schedule, objective)
            assert timetable.value == pytest.approx(value, abs=1e-8, nan_ok=True)
            assert (not timetable.violations) == feasible == (cost == timetable.value)
            for name, times in expected.items():
                assert (timetable.visits[name].start, timetable.visits[name].completion) == pytest.approx(
                    times
                )
            by_verdict[feasible].append(cost)
            verdicts.append(feasible)
        assert max(by_verdict[True]) < min(by_verdict[False])
    assert 0.2 < np.mean(verdicts) < 0.8


def test_every_evaluation_is_paid_for_first():
    simulator = fabgym.load_task("ts1", budget=5).simulator(0)
    with pytest.raises(fabgym.BudgetError, match="no schedule"):
        simulator.best()
    edd, greedy = simulator.rules["edd"], simulator.rules["greedy"]
    assert simulator.cost(greedy) < simulator.cost(edd)
    assert simulator.best() == greedy
    evaluator, plan = simulator.evaluator(2), edd.plan(simulator.model)
    assert evaluate(evaluator, plan) == evaluate(evaluator, plan)
    assert simulator.budget.used == 4
    with pytest.raises(fabgym.BudgetError, match="used up"):
        evaluate(evaluator, plan)
    with pytest.raises(fabgym.BudgetError, match="asked for 2"):
        simulator.costs(np.array([plan, plan]))


@pytest.mark.parametrize(
    ("field", "value"), [("job", -1), ("job", 16), ("job", 1), ("tool", 1), ("tool", -1)]
)
def test_a_broken_plan_is_refused(field, value):
    simulator = fabgym.load_task("ts1").simulator(0)
    plans = np.zeros((1, 16), PLAN)
    plans["job"] = range(16)
    plans[field][0, 0] = value
    with pytest.raises(fabgym.InputError, match="plan: has a job"):
        simulator.costs(plans)
    with pytest.raises(fabgym.InputError, match="dtype PLAN"):
        simulator.costs(plans["job"])
