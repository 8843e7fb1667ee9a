"""The lower bounds and the annealer, against enumeration and the published results."""

import functools
import warnings

import pytest
from jobshop import plain

import fabgym
from fabgym.jobshop import JobShop, Timetable, generate
from fabgym.jobshop.published import instances
from fabgym_baselines.annealing import JobShopAnnealing


@functools.cache
def solved(seed):
    model = plain.random_shop(seed, jobs=3 + seed % 2)
    return model, plain.optima(model)


def lower_bound(model, objective):
    return fabgym.load_task(model, objective=objective).bounds().tightest("minimize")["lower"]


def checked_value(task, schedule, folder):
    Timetable(task.model, schedule).save(folder / "schedule.csv")
    return plain.check(task.model, plain.rows_in(folder / "schedule.csv"), task.objective.name)


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_no_schedule_beats_the_bound(objective):
    reached = 0
    for model, optima in map(solved, range(80)):
        bound = lower_bound(model, objective)
        assert bound <= optima[objective] * (1 + 1e-12)
        reached += bound >= 0.99 * optima[objective]
    assert reached > 30


@pytest.mark.parametrize("cells", [1, 5])
def test_the_bound_holds_on_a_coarse_grid(cells, monkeypatch):
    monkeypatch.setattr("fabgym.jobshop.relaxation._MOST_CELLS", cells)
    for model, optima in map(solved, range(40)):
        assert lower_bound(model, "weighted-tardiness") <= optima["weighted-tardiness"]


def test_the_bounds_count_waiting_for_a_machine():
    """Twelve like jobs go through a furnace in four full batches, which complete at 5, 10, 15 and 20."""
    model = JobShop(
        jobs=[{"name": str(job), "route": ["bake"]} for job in range(12)],
        machines={"furnace": {"batch_size": 3}},
        families={"bake": {"process_time": {"furnace": 5}}},
    )
    assert lower_bound(model, "makespan") == 20
    assert 0.97 * 150 < lower_bound(model, "weighted-completion") <= 150


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_the_annealer_finds_the_optimum_of_a_small_shop(objective, tmp_path):
    for model, optima in map(solved, range(40)):
        task = fabgym.load_task(model, objective=objective, budget=40_000)
        schedule = JobShopAnnealing().solve(task.simulator(0))
        assert checked_value(task, schedule, tmp_path) == pytest.approx(optima[objective], rel=1e-12)


@pytest.mark.parametrize("budget", [1, 4, 5_000])
def test_a_run_repeats_keeps_to_its_budget_and_never_loses_to_the_first_rule(budget, tmp_path):
    task = fabgym.load_task(generate(1), objective="weighted-tardiness", budget=budget)
    simulator, sliced = task.simulator(0), task.simulator(0)
    sliced.slice_size = 37
    schedule = JobShopAnnealing().solve(simulator)
    assert schedule == JobShopAnnealing().solve(sliced)
    assert simulator.budget.used == budget
    assert checked_value(task, schedule, tmp_path) <= fabgym.evaluate(task).mean * (0.8 if budget > 4 else 1)


@plain.needs_data
@pytest.mark.parametrize("name", instances())
def test_the_plain_checker_accepts_each_schedule_of_a_published_instance(name, tmp_path):
    path = plain.DATA / f"{name}.cjs.input"
    with warnings.catch_warnings(action="ignore", category=fabgym.FabgymWarning):
        task = fabgym.load_task(path, budget=1_000)
    assert task.model == plain.read_cjs(path)
    for schedule in (*task.rules().values(), JobShopAnnealing().solve(task.simulator(0))):
        assert checked_value(task, schedule, tmp_path) == task.score(schedule, 0).value


@plain.needs_data
def test_a_short_run_comes_near_the_published_result_and_stays_above_the_bound():
    report = fabgym.benchmark("cjs-industry01", ["jobshop-sima"], data=plain.DATA, budget=150_000, runs=1)
    lines = {line.kind: line.value for line in report.bounds.references}
    assert lines["published"] == 92_532
    assert 0.94 * 92_532 < lines["lower"] < report["jobshop-sima"].mean < 1.01 * 92_532
