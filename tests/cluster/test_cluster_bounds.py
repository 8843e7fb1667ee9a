import math

import pytest
from cluster import plain

import fabgym
from fabgym.cluster import ClusterTool, Job, SimpleTool, ToolGroup, generate


def lines(model, objective="makespan"):
    return {
        line.kind: line.value for line in fabgym.load_task(model, objective=objective).bounds().references
    }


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
    found = lines(model, "weighted-tardiness")
    assert found["optimum"] == 15
    assert 15 - (3 + 4 + 3) / 2 <= found["lower"] < 15


def test_a_tool_with_too_many_mixes_still_has_a_bound():
    task = fabgym.load_task(generate(1, jobs=64, recipes=32, load_ports=8))
    bounds, times = task.bounds(), task.model.tools["cluster1"].process_time
    assert bounds.references[0].value == pytest.approx(2 * sum(times.values()) / 8)
    assert "too many recipe mixes" in bounds.notes[0]
    assert "No exact optimum" in bounds.notes[1]
