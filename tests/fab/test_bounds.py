import random

import pytest
from fab.small_fabs import exponential, listed, queue, richer_fab, step

import fabgym
from fabgym.fab import Fab, IndexPolicy, Step
from fabgym.fab.bounds.assumptions import ANY_FAB

UNIFORM = {"distribution": "uniform", "low": 0, "high": 2}


def lines(fab, **options):
    return {line.name: line.value for line in fabgym.load_task(fab, **options).bounds().references}


def one_route(route, groups, **product):
    product = {"route": route, "interarrival": exponential(4)} | product
    return Fab(tool_groups=groups, products={"lot": product})


def test_fab2_exponential():
    assert lines("fab2-exponential", objective="wip") == pytest.approx(
        {"raw process time": 9.125, "performance LP": 20.031}, abs=5e-4
    )


def test_fab1_has_the_lp_and_the_repairs_that_its_lots_sit_through():
    found = lines("fab1")
    assert found["raw process time"] < found["process and repair time"] <= found["performance LP"] + 1e-6


@pytest.mark.parametrize(
    ("time", "load_time", "mean", "second_moment"),
    [(exponential(1), 0, 1, 2), (1, 0, 1, 1), (UNIFORM, 0, 1, 4 / 3), (exponential(1), 0.5, 1.5, 3.25)],
)
def test_the_lp_is_pollaczek_and_khinchine_for_one_tool(time, load_time, mean, second_moment):
    exact = mean + 0.5 * second_moment / (2 * (1 - 0.5 * mean))
    assert lines(queue(exponential(2), time, load_time=load_time))["performance LP"] == pytest.approx(exact)


def test_the_lp_is_exact_for_constant_times_in_tandem():
    # Lots queue at the slow first tool, as M/D/1, and never at the second.
    fab = one_route([step("a", 3), step("b", 1)], {"a": {}, "b": {}})
    assert lines(fab)["performance LP"] == pytest.approx(3 + 4.5 + 1)


def test_a_lot_that_never_queues_takes_its_process_and_repair_time():
    fab = queue(exponential(1), 1, tools=30, time_to_failure=exponential(4), time_to_repair=2)
    assert lines(fab)["process and repair time"] == pytest.approx(1.5)
    assert fabgym.evaluate(fab, horizon=2000).mean == pytest.approx(1.5, rel=0.02)
    assert "process and repair time" not in lines(
        queue(exponential(3), 1, time_to_failure=4, time_to_repair=2)
    )


@pytest.mark.parametrize(
    ("options", "product", "reason"),
    [
        ({}, {"interarrival": 4}, "Poisson"),
        ({}, {"lots_per_release": 2}, "Poisson"),
        ({"batch": {"maximum": 2}}, {}, "batches"),
        ({"cascade_interval": 0.5}, {}, "cascades"),
        ({"sampling": 0.5}, {}, "sampling"),
        ({"rework": {"to_step": 1, "probability": 0.1}}, {}, "rework"),
        ({"time": {"distribution": "lognormal", "mean": 1, "std": 2}}, {}, "long-tailed"),
        ({"time": {"distribution": "gamma", "mean": 1, "shape": 0.5}}, {}, "long-tailed"),
    ],
)
def test_the_lp_is_not_drawn_where_an_assumption_fails(options, product, reason):
    bounds = fabgym.load_task(one_route([step("a", 1) | options], {"a": {}}, **product)).bounds()
    assert [line.name for line in bounds.references] == ["raw process time"]
    assert reason in bounds.notes[0]


def test_no_line_without_a_steady_state_or_for_another_objective():
    for options in ({"warmup": 0}, {"objective": "tardiness"}):
        bounds = fabgym.load_task("minifab", **options).bounds()
        assert not bounds.references
        assert bounds.notes


def test_lots_that_run_to_the_end_take_their_raw_process_time():
    fab = listed({"a": {}}, {"short": [step("a", 1)], "long": [step("a", 3)]}, [("short", 0), ("long", 5)])
    assert lines(fab) == {"raw process time": 2}
    assert fabgym.evaluate(fab).mean == pytest.approx(2)


@pytest.mark.parametrize(("wip", "throughput"), [(1, 1 / 3), (4, 1 / 2)])
def test_a_closed_line_of_constant_times_meets_its_bounds(wip, throughput):
    fab = Fab(
        tool_groups={"a": {}, "b": {}},
        products={"lot": {"route": [step("a", 2), step("b", 1)]}},
        release={"policy": "conwip", "wip": wip},
    )
    assert min(lines(fab, objective="throughput").values()) == pytest.approx(throughput)
    assert max(lines(fab).values()) == pytest.approx(wip / throughput)
    assert fabgym.evaluate(fab, horizon=3000, replications=1).mean == pytest.approx(
        wip / throughput, rel=0.01
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_rule_beats_a_line(seed):
    dice = random.Random(seed)

    def time():
        mean = dice.uniform(0.3, 1)
        return dice.choice([mean, exponential(mean), UNIFORM | {"high": 2 * mean}])

    outages = {"time_to_failure": exponential(30), "time_to_repair": 2}
    groups = {name: {"tools": dice.choice([1, 1, 2])} | dice.choice([{}, {}, outages]) for name in "ab"}
    routes = [[step(dice.choice("ab"), time()) for _ in range(dice.randint(1, 3))] for _ in range(2)]
    gap = 1.3 * sum(map(len, routes)) * 0.7
    products = {f"p{k}": {"route": route, "interarrival": exponential(gap)} for k, route in enumerate(routes)}
    task = fabgym.load_task(Fab(tool_groups=groups, products=products), horizon=10_000)
    found = lines(task)
    assert "performance LP" in found
    for rule in ("fifo", "spt", "srpt"):
        score = fabgym.evaluate(task, rule)
        assert max(found.values()) <= score.mean + 2 * score.half_width


def test_a_list_or_a_stream_that_changes_the_mix_switches_the_lines_off():
    long = {"route": [step("a", 5)], "interarrival": exponential(10)}
    short = {"route": [step("b", 0.5)]}
    fab = Fab(tool_groups={"a": {}, "b": {}}, products={"long": long, "short": short}, horizon=20_000)
    stream = short | {"interarrival": exponential(2), "release_count": 100_000}
    assert lines(fab.replace(products={"long": long, "short": stream})) == {}
    assert lines(fab.replace(releases=[{"product": "short", "time": 9_000, "count": 5_000}])) == {}
    assert lines(fab.replace(releases=[{"product": "short", "time": 10}]))["raw process time"] == 5


def test_a_field_that_no_proof_has_considered_switches_the_lines_off(monkeypatch):
    fab = one_route([step("a", 1, name="etch")], {"a": {}})
    assert lines(fab)
    monkeypatch.setitem(ANY_FAB, Step, [name for name in ANY_FAB[Step] if name != "name"])
    assert fabgym.load_task(fab).bounds().notes == (
        "No reference line: its proof doesn't allow for Step.name.",
    )


@pytest.mark.parametrize(
    "batch", [{"minimum": 3, "maximum": 3}, {"minimum": 60, "maximum": 80, "unit": "wafers"}]
)
def test_the_wait_for_a_first_batch_is_all_the_waiting_of_an_even_stream(batch):
    fab = one_route([step("a", 1, batch=batch)], {"a": {}}, interarrival=4)
    score, line = fabgym.evaluate(fab, horizon=12_000, replications=1), lines(fab)["wait for the first batch"]
    assert score.mean == pytest.approx(1 + (0 + 4 + 8) / 3, rel=0.001)
    assert line == pytest.approx(5 if batch["maximum"] == 3 else 1 + 4 * (2 * 0.24 + 1) / 2.24)
    assert "wait for the first batch" not in lines(
        one_route([step("a", 1, batch=batch | {"timeout": 1})], {"a": {}}, interarrival=4)
    )


@pytest.mark.parametrize("task", ["lcd-setup-1", "lcd-throughput-1"])
def test_the_lcd_shop_has_a_line_that_its_best_rule_does_not_cross(task):
    task = fabgym.load_task(task, replications=5)
    [line], score = task.bounds().references, fabgym.evaluate(task, "mmq")
    assert (
        (0 < line.value < score.mean)
        if line.kind == "lower"
        else (score.mean < line.value < 1.3 * score.mean)
    )


def test_the_lines_of_a_short_run_are_met_where_nothing_can_go_wrong():
    routes = {name: [step("m", 10, setup=name, setup_time=2)] for name in "xy"}
    fab = listed({"m": {"tools": 2}}, routes, [("x", 0), ("y", 0)] * 20, horizon=95)
    assert lines(fab, objective="setup_time") == {
        "first setups": fabgym.evaluate(fab, "mmq", objective="setup_time").mean
    }
    assert lines(fab, objective="moves") == {"shortest work": 21}  # it reaches 18


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@pytest.mark.parametrize("seed", range(40))
def test_no_policy_crosses_a_line_of_a_fab_with_every_mechanism(seed):
    # Few lots come, so that they seldom queue and the lines are nearly tight.
    fab, gaps = richer_fab(seed), 60 if seed % 3 else exponential(60)
    stream = {"interarrival": gaps, "release_count": None, "lots_per_release": 1}
    fab = fab.replace(
        products={name: each.replace(**stream) for name, each in fab.products.items()}, horizon=12_000
    )
    if seed % 4 == 0:
        products = {
            name: {"route": each.route, "lot_sizes": each.sizes} for name, each in fab.products.items()
        }
        fab = fab.replace(products=products, releases=(), release={"policy": "conwip", "wip": 1 + seed // 4})
    for objective in ("cycle_time", "throughput"):
        task = fabgym.load_task(fab, objective=objective, replications=5)
        line = task.bounds().target(task.objective.direction)
        for policy in ("fifo", "least-setup+srpt", IndexPolicy(batch_wait=3, setup_wait=1)):
            score = fabgym.evaluate(task, policy)
            assert (
                score.flag
                or task.objective.sign * (score.mean - line.value)
                > -2 * score.half_width - 0.005 * line.value
            )
