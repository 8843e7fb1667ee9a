import math
import random

import numpy as np
import pytest
from cluster import plain

import fabgym
from fabgym.cluster import ClusterTool, Job, Schedule, SimpleTool, ToolGroup, generate
from fabgym.cluster.best_known import best_known, best_known_path
from fabgym.cluster.load_ports import _corner_stays
from fabgym.cluster.tasks import FAMILY


def lines(model, objective="makespan"):
    found = fabgym.load_task(model, objective=objective).bounds().references
    return {line.kind: line.value for line in found[::-1]}  # the tightest of each kind


def tardiness_lines(model):
    found = fabgym.load_task(model, objective="weighted-tardiness").bounds().references
    return {line.name: line.value for line in found}


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_the_optimum_is_that_of_brute_force(objective):
    optima = []
    for seed in range(24):
        model = plain.random_model(seed, jobs=4, tools=1 + seed % 3)
        optima.append(plain.brute_force(model, objective))
        assert lines(model, objective).get("optimum", math.inf) == pytest.approx(optima[-1], abs=1e-8)
    assert 0 < optima.count(math.inf) < 12


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_no_bound_exceeds_the_optimum(objective):
    for seed in range(30):
        model = plain.random_model(seed, jobs=2 + seed % 5, tools=1 + seed % 3, constrained=False)
        for each in (model, model.replace(jobs=[job.replace(release=0) for job in model.jobs])):
            found = lines(each, objective)
            assert found["lower"] <= found["optimum"] + 1e-9


def test_the_lp_finds_the_best_mix():
    # A beside B does 1 / 15 and 1 / 25 of a job a minute, so 5 A and 3 B can take no less than 75.
    pairs = {"A": {"A": 2.0, "B": 1.5}, "B": {"A": 1.25, "B": 2.0}}
    tool = ClusterTool(load_ports=2, process_time={"A": 10, "B": 20}, slow_down=pairs)
    jobs = [Job(name=f"j{number}", recipe=recipe, due=50) for number, recipe in enumerate("AAAAABBB")]
    model = ToolGroup(jobs=jobs, tools={"t": tool})
    assert lines(model) == pytest.approx({"lower": 75, "optimum": 75})
    assert lines(model, "max-lateness") == pytest.approx({"lower": 25, "optimum": 25})


def test_the_tardiness_bound_on_one_machine_is_the_mean_busy_time_bound():
    # Smith's rule gives 3 * 1 + 2 * 3 + 1 * 6. Work done in fractions saves at most half of each w * p.
    jobs = [
        Job(name=name, recipe=name, due=0, weight=weight)
        for name, weight in zip("ABC", (3, 2, 1), strict=True)
    ]
    model = ToolGroup(jobs=jobs, tools={"t": SimpleTool(process_time={"A": 1, "B": 2, "C": 3})})
    found = tardiness_lines(model)
    assert found["exact optimum"] == 15
    assert 15 - (3 + 4 + 3) / 2 <= found["recipe-mix LP"] < 15
    assert found["subset DP"] == pytest.approx(15)


def test_a_tool_with_too_many_mixes_still_has_a_bound():
    task = fabgym.load_task(generate(1, jobs=64, recipes=32, load_ports=8))
    bounds, times = task.bounds(), task.model.tools["cluster1"].process_time
    assert bounds.references[0].value == pytest.approx(2 * sum(times.values()) / 8)
    assert "too many recipe mixes" in bounds.notes[0]
    assert "No exact optimum" in bounds.notes[1]


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_with_every_feature_no_feasible_schedule_crosses_a_line(objective):
    feasible = 0
    for seed in range(100, 115):
        model = plain.random_model(seed, jobs=5, tools=1 + seed % 3)
        least = max(lines(model, objective).values())
        for number in range(30):
            value, allowed, _ = plain.evaluate(model, plain.random_schedule(number, model), objective)
            assert not allowed or value >= least - 1e-9
            feasible += allowed
    assert feasible > 150


def one_cluster_tool(seed):
    """With listed mixes, jobs without a due date or a weight, and more or fewer jobs than load ports."""
    rng = random.Random(seed)
    models = (plain.random_model(1000 * seed + k, rng.randint(1, 7), 1, False) for k in range(1000))
    model = next(each for each in models if each.tools["t0"].type == "cluster")
    release = rng.choice([0, 4])
    return model.replace(jobs=[job.replace(release=release) for job in model.jobs])


def test_the_load_port_bound_holds_against_enumeration_and_is_often_the_tightest():
    gains = 0
    for model in (
        *map(one_cluster_tool, range(24)),
        *(generate(seed, jobs=7, recipes=3) for seed in range(2)),
    ):
        found = tardiness_lines(model)
        assert max(found["load-port LP"], found["subset DP"]) <= found["exact optimum"] + 1e-7
        gains += found["load-port LP"] > found["subset DP"] + 1e-3
    assert gains >= 8


def test_the_load_port_bound_is_exact_where_lots_move_in_step():
    # Two lots together each take 20, so they complete at 20, 20, 40 and 40. One at a time is 10, 20, 30, 40.
    tool = ClusterTool(load_ports=2, process_time={"A": 10}, slow_down={"A": {"A": 2}})
    model = ToolGroup(jobs=[Job(name=name, recipe="A", due=0) for name in "abcd"], tools={"t": tool})
    found = tardiness_lines(model)
    assert (found["subset DP"], found["exact optimum"]) == pytest.approx((100, 120))
    assert 110 < found["load-port LP"] <= 120 + 1e-7


@pytest.mark.parametrize("seed", range(10))
def test_at_any_prices_no_stay_is_cheaper_than_every_corner(seed):
    rng = np.random.default_rng(seed)
    edges = np.r_[0, rng.uniform(0.3, 1.5, 6).cumsum()]
    slow = rng.uniform(0.3, 0.6, 6)
    fast, due = slow + rng.uniform(0, 1, 6) * (rng.random(6) < 0.7), rng.uniform(1, 4)
    port_price, work_price = rng.normal(size=(2, 6))

    def integral(rates, begin, end):
        totals = np.r_[0, (rates * np.diff(edges)).cumsum()]
        return np.interp(end, edges, totals) - np.interp(begin, edges, totals)

    def cost(start, switch, end):
        work = integral(work_price * slow, start, switch) + integral(work_price * fast, switch, end)
        return np.maximum(0, end - due) + integral(port_price, start, end) + work

    start, switch = np.sort(rng.uniform(0, edges[-1], (2, 20_000)), axis=0)
    needed = 1 - integral(slow, start, switch) + integral(fast, 0, switch)
    end = np.interp(needed, integral(fast, 0, edges), edges, np.nan, np.nan)
    sampled = cost(start, switch, end)[end >= switch].min()
    assert sampled - 0.2 < cost(*_corner_stays(edges, slow, fast, due)).min() <= sampled + 1e-9


def test_the_tardiness_of_ts2_is_known_to_within_a_third():
    found = tardiness_lines("ts2")
    assert 2 / 3 * found["best known schedule"] < found["load-port LP"] < found["best known schedule"]
    assert found["subset DP"] > 2 * found["recipe-mix LP"]


@pytest.mark.parametrize("name", [name for name in FAMILY.tasks if not name.endswith("-1k")])
def test_a_best_known_schedule_scores_its_line_in_the_plain_evaluator(name):
    task = fabgym.load_task(name)
    model, objective = task.model, task.objective.name
    [line] = best_known(model, objective)
    value, feasible, dates = plain.evaluate(
        model, Schedule.load(best_known_path(model.name, objective)), objective
    )
    assert (value, feasible, len(dates)) == (pytest.approx(line.value), True, len(model.jobs))
    assert best_known(model.replace(jobs=model.jobs[1:]), objective) == []
