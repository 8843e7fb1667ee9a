"""Engineering lots, qualification, time-outs, cleaning and shifts: worked cases on both simulators."""

import csv
import functools

import numpy as np
import pytest
from fab import small_fabs
from fab.small_fabs import exponential, listed, step, trace

import fabgym
from fabgym.fab import Fab
from fabgym.fab.model.analysis import analyse


@pytest.fixture(params=["compiled", "simpy"])
def times(request):
    return functools.partial(small_fabs.times, engine=request.param)


def cascade(setup):
    return [step("m", 5, cascade_interval=4, setup=setup, setup_time=10)]


@pytest.mark.parametrize(("overlap", "ends"), [(False, [15, 19, 23]), (True, [15, 19, 20])])
def test_an_overlapping_setup_lets_the_next_lot_in_and_that_pays_it_too(times, overlap, ends):
    # With overlap the second lot enters at 4, before the tool has the setup. The third waits for a place.
    fab = listed({"m": {"setups_overlap": overlap}}, {"x": cascade("x")}, [("x", 0)] * 3)
    assert times(fab) == [[end] for end in ends]
    assert times(fab, "setup") == [[10], [10 * overlap], [0]]


def test_during_an_overlapping_setup_the_tool_still_runs_the_old_one(times):
    routes = {name: cascade(name) for name in "xy"}
    fab = listed({"m": {"setups_overlap": True}}, routes, [("x", 0), ("y", 20), ("x", 21)])
    assert times(fab) == [[15], [35], [29]]


def test_a_hot_lot_may_end_a_minimum_run(times):
    routes = {name: [step("m", 1, setup=name, setup_time=1)] for name in "xy"}
    routes["hot"] = {"route": routes["y"], "priority": 2}
    group = {"minimum_runs": {"x": 2}, "run_breaking_priority": 2}
    fab = listed({"m": group}, routes, [("x", 0), ("y", 1), ("hot", 5), ("x", 10)])
    assert times(fab, "start") == [[0], [7], [5], [10]]


def test_a_setup_that_is_always_paid(times):
    route = [step("m", 1, setup="x", setup_always=True)]
    fab = listed({"m": {"setup_times": {"*": {"x": 3}}}}, {"p": route}, [("p", 0)] * 2)
    assert times(fab) == [[4], [8]]


def test_random_setup_times_and_lot_sizes_have_their_distributions():
    setup = {
        "setup": "x",
        "setup_always": True,
        "setup_time": {"distribution": "uniform", "low": 1, "high": 3},
    }
    product = {"route": [step("m", 1, per="wafer", **setup)], "interarrival": 20, "lot_sizes": [1, 1, 4, 10]}
    fab = Fab(tool_groups={"m": {}}, products={"p": product})
    rows = trace(fab, horizon=80_000)
    sizes, counts = np.unique((rows["end"] - rows["start"] - rows["setup"]).round(6), return_counts=True)
    assert (sizes.tolist(), counts / len(rows)) == ([1, 4, 10], pytest.approx([0.5, 0.25, 0.25], abs=0.025))
    assert np.quantile(rows["setup"], [0, 0.25, 0.75, 1]) == pytest.approx([1, 1.5, 2.5, 3], abs=0.05)
    assert analyse(fab).loads["m"] == pytest.approx((4 + 2) / 20)


def test_batch_limits_in_wafers_across_routes(times):
    batch = {"minimum": 30, "maximum": 40, "unit": "wafers", "family": "anneal"}
    products = {name: {"route": [step("oven", 10, batch=batch)]} for name in ("lot", "test")}
    sizes = [("lot", 0, 25), ("test", 1, 4), ("lot", 2, 25), ("test", 2, 9), ("test", 15, 5)]
    releases = [{"product": name, "time": time, "wafers": wafers} for name, time, wafers in sizes]
    # At time 2, 25 + 4 + 9 go: the second full lot doesn't fit, and waits for the last 5 wafers.
    fab = Fab(tool_groups={"oven": {}}, products=products, releases=releases)
    assert times(fab, "start") == [[2], [2], [15], [2], [15]]


def test_a_batch_starts_below_its_minimum_after_its_timeout(times):
    route = [step("oven", 1, batch={"minimum": 3, "maximum": 3, "timeout": 4})]
    fab = listed({"oven": {}}, {"p": route}, [("p", time) for time in (0, 1, 10, 11, 12, 50)])
    assert times(fab, "start")[:5] == [[4], [4], [12], [12], [12]]


def test_a_batch_of_mixed_steps_lasts_as_long_as_its_longest(times):
    batch = {"maximum": 2, "family": "bake", "mixed": True}
    routes = {"short": [step("oven", 2, batch=batch)], "long": [step("oven", 7, batch=batch)]}
    fab = listed({"oven": {}}, routes, [("short", 0), ("long", 0), ("short", 0)])
    assert times(fab) == [[7], [7], [9]]


def test_a_step_runs_only_on_its_qualified_tools_at_their_speeds(times):
    routes = {"fussy": [step("m", 6, tools=[3, 2], speeds=[2, 0.5])], "any": [step("m", 6)]}
    fab = listed({"m": {"tools": 3}}, routes, [("fussy", 0)] * 3 + [("any", 0)])
    assert (times(fab, "tool"), times(fab)) == ([[1], [2], [2], [0]], [[12], [3], [6], [6]])


def test_the_load_and_the_bounds_know_of_qualification():
    # Tool 1 alone can do "a", which takes 0.9 of it. Tool 2 does all of "b" in 0.2 of its time.
    routes = {"a": [step("m", 9, tools=[1])], "b": [step("m", 4, speeds=[1, 2])]}
    products = {name: {"route": route, "interarrival": 10} for name, route in routes.items()}
    fab = Fab(tool_groups={"m": {"tools": 2}}, products=products)
    assert analyse(fab).loads["m"] == pytest.approx(0.9)
    assert fabgym.load_task(fab).bounds().references[0].value == pytest.approx((9 + 2) / 2)
    closed = {name: {"route": route} for name, route in routes.items()}
    loop = fab.replace(products=closed, release={"policy": "conwip", "wip": 9})
    assert fabgym.load_task(loop, objective="throughput").bounds().tightest("maximize")[
        "upper"
    ] == pytest.approx(2 / 9)
    with pytest.warns(fabgym.FabgymWarning, match=r"m \(112%\)"):
        fabgym.load_task(fab.replace(products=products | {"a": products["a"] | {"interarrival": 8}}))


def test_a_tool_is_cleaned_after_a_maximum_run_which_a_new_setup_restarts(times):
    routes = {name: [step("m", 1, setup=name)] for name in "xy"}
    group = {"maintenance": [{"maximum_run": 2, "duration": 10}]}
    fab = listed({"m": group}, routes, [(name, 0) for name in "xyyyy"])
    assert times(fab, "start") == [[0], [1], [2], [13], [14]]


def test_in_an_off_shift_jobs_finish_and_none_starts(times):
    group = {"tools": 2, "off_shifts": [{"start": 16, "duration": 8, "every": 24}]}
    fab = listed({"m": group}, {"p": [step("m", 5)]}, [("p", time) for time in (15, 16, 20, 39, 41)])
    assert times(fab) == [[20], [29], [29], [44], [53]]


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_an_initial_lots_age_counts_and_the_schedule_shows_names(engine, tmp_path):
    wip = [{"product": "p", "name": "new"}, {"product": "p", "name": "=old", "release": -30, "arrival": -2}]
    fab = Fab(tool_groups={"m": {}}, products={"p": {"route": [step("m", 10, name="etch")]}}, initial_wip=wip)
    task = fabgym.load_task(fab, engine=engine)
    assert fabgym.evaluate(task).mean == (40 + 20) / 2
    with task.export(task.rule("fifo"), 0, tmp_path)[0].open(encoding="utf-8") as file:
        rows = [(row["lot_name"], row["step_name"], float(row["end"])) for row in csv.DictReader(file)]
    assert rows == [("'=old", "etch", 10), ("new", "etch", 20)]


@pytest.mark.parametrize(("version", "alike"), [(1, False), (2, True)])
def test_in_version_2_another_tool_or_product_leaves_the_rest_their_random_numbers(version, alike):
    outages = {"time_to_failure": exponential(20), "time_to_repair": exponential(1)}
    group = outages | {"maintenance": [{"every": 30, "duration": exponential(1)}]}
    products = {
        name: {"route": [step(name, exponential(1))], "interarrival": exponential(3)} for name in "ab"
    }
    fab = Fab(version=version, tool_groups={"a": group, "b": group}, products=products)
    more_tools = fab.replace(tool_groups={"a": group | {"tools": 2}, "b": group})
    more_products = fab.replace(products={"c": products["a"] | {"interarrival": 50}} | products)
    first, *others = (
        rows[rows["group"] == 1]["end"].tolist()
        for rows in (trace(each, horizon=300) for each in (fab, more_tools, more_products))
    )
    assert [first == other for other in others] == [alike, alike]


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ([step("m", 1, tools=[3])], r"route\[0\].tools: m has only 2"),
        ([step("m", 1, speeds=[1])], "should have one for each of its 2 tools"),
        ([step("m", 1, dedicates=2), step("m", 1, tools=[1])], "step 2 is not qualified on tool 2"),
        ([step("m", 1, batch={"maximum": 20, "unit": "wafers"})], "holds 20 wafers, but a lot of p has 25"),
        ([step("m", time, batch={"maximum": 2, "family": "f"}) for time in (1, 2)], "differ in time"),
    ],
)
def test_a_step_that_no_tool_could_run_is_refused(route, message):
    with pytest.raises(fabgym.InputError, match=message):
        listed({"m": {"tools": 2}}, {"p": route}, [("p", 0)])


@pytest.mark.parametrize(
    ("group", "product", "fields", "message"),
    [
        (
            {"maintenance": [{"duration": 6, "every": 10}] * 2},
            {},
            {"initial_wip": [{"product": "p"}]},
            "all its time",
        ),
        (
            {},
            {"route": [step("m", 1, sampling=1e-12)]},
            {"horizon": 1e3, "release": {"policy": "conwip", "wip": 2}},
            "sampling skips",
        ),
        (
            {"time_to_failure": 100, "time_to_repair": 1},
            {},
            {"releases": [{"product": "p", "time": 2e11}]},
            "until time 2e",
        ),
        ({}, {"interarrival": 5e-324}, {}, "interarrival should be above 0"),
        ({}, {"route": [step("m", 5e-324)], "interarrival": 1}, {}, "takes no time"),
    ],
)
def test_a_run_that_would_not_end_is_refused_with_its_cause(group, product, fields, message):
    with pytest.raises(fabgym.InputError, match=message):
        fabgym.load_task(
            Fab(tool_groups={"m": group}, products={"p": {"route": [step("m", 8)]} | product}, **fields)
        )
