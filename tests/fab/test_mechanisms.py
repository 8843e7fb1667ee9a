"""Each mechanism in a case small enough to work out, on both simulators."""

import functools

import numpy as np
import pytest
from fab import small_fabs
from fab.small_fabs import exponential, listed, queue, step, trace

import fabgym
from fabgym.fab import Fab


@pytest.fixture(params=["compiled", "simpy"])
def times(request):
    return functools.partial(small_fabs.times, engine=request.param)


def test_a_hot_lot_goes_first_but_does_not_preempt(times):
    routes = {"cold": [step("m", 10)], "hot": {"route": [step("m", 1)], "priority": 1}}
    fab = listed({"m": {}}, routes, [("cold", 0), ("cold", 1), ("hot", 2)])
    assert times(fab) == [[10], [21], [11]]


def test_load_unload_and_time_per_wafer(times):
    routes = {"p": {"route": [step("m", 2, per="wafer")], "wafers": 5}}
    fab = listed({"m": {"load_time": 1, "unload_time": 3}}, routes, [("p", 0), ("p", 0)])
    assert times(fab) == [[1 + 10 + 3], [28]]


def test_wafers_cascade(times):
    # Alone: 1 + 4 + (5 - 1) * 3 + 1 = 18. The next lot starts after 5 * 3.
    routes = {"p": {"route": [step("m", 4, per="wafer", cascade_interval=3)], "wafers": 5}}
    fab = listed({"m": {"load_time": 1, "unload_time": 1}}, routes, [("p", 0)] * 3)
    assert times(fab) == [[18], [33], [48]]


def test_a_cascading_tool_holds_two_lots_at_most(times):
    fab = listed({"m": {}}, {"p": [step("m", 10, cascade_interval=2)]}, [("p", 0)] * 3)
    assert times(fab, "start") == [[0], [2], [10]]


def test_a_batch_waits_for_its_minimum_and_stops_at_its_maximum(times):
    route = [step("m", 10, batch={"minimum": 2, "maximum": 3})]
    fab = listed({"m": {}}, {"p": route}, [("p", time) for time in (0, 4, 5, 6, 7, 8)])
    # The last lot goes alone, once nothing else can happen.
    assert times(fab, "start") == [[4], [4], [14], [14], [14], [24]]


def test_only_compatible_lots_share_a_batch(times):
    def route(family, *excludes):
        return [step("m", 10, batch={"maximum": 3, "family": family, "excludes": excludes})]

    routes = {"a": route("f", "b"), "b": route("f"), "test": route("f", "test"), "other": route("g")}
    fab = listed({"m": {}}, routes, [(name, 0) for name in ("a", "b", "test", "test", "other", "a")])
    assert times(fab, "start") == [[0], [10], [0], [10], [20], [0]]


def test_setups_depend_on_the_sequence(times):
    group = {"setup_times": {"*": {"x": 1, "y": 2}, "x": {"y": 5}}}
    routes = {name: [step("m", 10, setup=name)] for name in "xy"} | {
        "z": [step("m", 10, setup="z", setup_time=7)]
    }
    routes["any"] = [step("m", 10)]
    fab = listed({"m": group}, routes, [(name, 0) for name in ("x", "any", "x", "y", "z", "y")])
    assert times(fab, "setup") == [[1], [0], [0], [5], [7], [2]]
    assert times(fab)[-1] == [75]


def test_a_minimum_run_idles_the_tool(times):
    routes = {name: [step("m", 1, setup=name, setup_time=1)] for name in "xy"}
    fab = listed({"m": {"minimum_runs": {"x": 2}}}, routes, [("x", 0), ("y", 1), ("x", 10)])
    assert times(fab, "start") == [[0], [11], [10]]


@pytest.mark.parametrize(("wake", "tool"), [("longest-idle", 0), ("least-setup", 1)])
def test_the_choice_among_idle_tools(times, wake, tool):
    routes = {name: [step("m", 1, setup=name, setup_time=1)] for name in "xy"}
    fab = listed({"m": {"tools": 2, "wake": wake}}, routes, [("x", 0), ("y", 1), ("y", 10)])
    assert times(fab, "tool") == [[0], [1], [tool]]


def test_a_cascading_tool_in_the_right_setup_is_loaded_early(times):
    routes = {"x": [step("m", 10, cascade_interval=8, setup="x", setup_time=5)]}
    fab = listed({"m": {"tools": 2, "wake": "least-setup"}}, routes, [("x", 0), ("x", 6)])
    # The second lot follows the first into the tool at 5 + 8, rather than set up the idle one.
    assert (times(fab, "tool"), times(fab)) == ([[0], [0]], [[15], [23]])


def test_transport_but_not_before_the_first_step_or_around_a_hold(times):
    route = [step("m", 1), step("m", 1), step("wait", 5), step("m", 1), step("far", 1)]
    groups = {"m": {"tools": 2}, "wait": {"hold": True}, "far": {"location": "annex"}}
    fab = listed(groups, {"p": route}, [("p", 0)] * 2, transport=2, transport_between={"fab": {"annex": 9}})
    assert times(fab) == [[1, 4, 9, 10, 20], [1, 4, 9, 10, 21]]


def test_a_dedicated_lot_waits_for_its_tool(times):
    routes = {"p": [step("m", 1, dedicates=3), step("wait", 2), step("m", 1)], "long": [step("m", 10)]}
    routes["short"] = [step("m", 2)]
    fab = listed({"m": {"tools": 2}, "wait": {"hold": True}}, routes, [("p", 0), ("short", 0), ("long", 1)])
    assert times(fab)[0] == [1, 3, 12]  # though the other tool is free from time 2


def test_a_failure_pauses_the_job(times):
    # Up for 4 and down for 3, in turn: 10 of work ends at 4 + 3 + 4 + 3 + 2.
    fab = listed({"m": {"time_to_failure": 4, "time_to_repair": 3}}, {"p": [step("m", 10)]}, [("p", 0)])
    assert times(fab) == [[16]]


def test_maintenance_by_calendar_waits_for_the_job_and_keeps_its_period(times):
    fab = listed(
        {"m": {"maintenance": [{"every": 10, "duration": 2}]}}, {"p": [step("m", 6)]}, [("p", 0)] * 5
    )
    assert times(fab, "start") == [[0], [6], [14], [22], [28]]


def test_maintenance_by_wafers_is_staggered_over_the_tools(times):
    group = {"tools": 2, "maintenance": [{"every_wafers": 50, "duration": 100}]}
    fab = listed({"m": group}, {"p": [step("m", 1)]}, [("p", 0)] * 4)
    # The first tool is due after 25 wafers, and the second after 50.
    assert times(fab, "start") == [[0], [0], [1], [101]]


def test_initial_wip_is_all_there_before_the_first_choice(times):
    wip = [{"product": "p", "step": 2, "due": 9}, {"product": "p", "step": 2, "due": 1}]
    fab = Fab(tool_groups={"m": {}}, products={"p": {"route": [step("m", 5), step("m", 2)]}}, initial_wip=wip)
    assert times(fab, policy="edd") == [[4], [2]]


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_queue_time_violations_are_counted(engine):
    # The four lots wait 0, 4, 8 and 12 for the second tool.
    route = [step("a", 1, queue_time_limit={"until_step": 2, "limit": 4}), step("b", 5)]
    score = fabgym.evaluate(listed({"a": {}, "b": {}}, {"p": route}, [("p", 0)] * 4), engine=engine)
    assert score.breakdowns["tool_groups"]["b"]["queue_time_violations"].mean == 2


def test_sampling_and_rework_give_the_expected_visits():
    route = [
        step("m", 1),
        step("m", 1, sampling=0.5, rework={"to_step": 1, "probability": 0.4}),
        step("m", 1),
    ]
    fab = Fab(
        tool_groups={"m": {"tools": 50}}, products={"p": {"route": route, "interarrival": 1}}, transport=0.5
    )
    visits = np.bincount(trace(fab, horizon=40_000)["step"])[1:] / 40_000
    # A pass is sent back with chance 0.2, so there are 1.25 passes.
    assert visits == pytest.approx([1.25, 0.625, 1], rel=0.02)
    raw = 2.875 + 0.5 * 1.875
    assert fabgym.evaluate(fab, horizon=20_000).mean == pytest.approx(raw, rel=0.005)
    assert fabgym.load_task(fab).bounds().references[0].value == pytest.approx(raw)


def test_conwip_holds_lots_back_and_they_still_count():
    fab = listed(
        {"m": {"tools": 9}}, {"p": [step("m", 10)]}, [("p", 0)] * 3, release={"policy": "conwip", "wip": 2}
    )
    assert small_fabs.times(fab) == [[10], [10], [20]]
    assert fabgym.evaluate(fab).mean == pytest.approx(40 / 3)


def test_workload_regulation_releases_when_the_bottleneck_runs_low():
    release = {"policy": "workload", "tool_group": "b", "limit": 7}
    fab = listed(
        {"a": {"tools": 9}, "b": {}}, {"p": [step("a", 1), step("b", 4)]}, [("p", 0)] * 3, release=release
    )
    # Two lots bring the work to 8. It falls to 4 when the first one leaves, at time 5.
    assert [starts[0] for starts in small_fabs.times(fab, "start")] == [0, 0, 5]


def test_a_closed_loop_with_too_few_lots_for_a_batch_does_not_deadlock():
    route = [step("m", 10, batch={"minimum": 3, "maximum": 3})]
    fab = Fab(tool_groups={"m": {}}, products={"p": {"route": route}}, release={"policy": "conwip", "wip": 2})
    assert fabgym.evaluate(fab, horizon=1000).metrics["throughput"].mean == pytest.approx(0.2)


def test_a_long_list_of_releases_has_the_cycle_time_of_a_stream():
    fab = listed({"m": {"tools": 99}}, {"p": [step("m", 40)]}, [("p", time + 0.5) for time in range(500)])
    assert fabgym.evaluate(fab, horizon=200, warmup=100).mean == pytest.approx(40)


def test_due_date_kpis():
    releases = [{"product": "p", "time": 0, "due": due} for due in (10, 15, 20, 99)]
    fab = Fab(tool_groups={"m": {}}, products={"p": {"route": [step("m", 10)]}}, releases=releases)
    metrics = fabgym.evaluate(fab).metrics
    assert (metrics["on_time"].mean, metrics["tardiness"].mean) == (0.5, (5 + 10) / 4)
    # At time 25 the third lot is late already, though it has not finished.
    for objective, value in (("on_time", 1 / 3), ("tardiness", (5 + 5) / 4)):
        score = fabgym.evaluate(fab, horizon=25, objective=objective)
        assert (score.mean, score.metrics[objective].mean) == pytest.approx((value, value))


def test_policies_meet_the_same_random_numbers():
    fab = queue(
        exponential(1.2), exponential(1), time_to_failure=exponential(50), time_to_repair=exponential(1)
    )
    fifo, lifo = (
        np.sort(trace(fab, rule, horizon=2000), order=["lot", "start"]) for rule in ("fifo", "lifo")
    )
    np.testing.assert_array_equal(fifo[fifo["lot"] < 0]["end"], lifo[lifo["lot"] < 0]["end"])
    fifo, lifo = (rows[(rows["lot"] > 0) & (rows["lot"] < 1000)] for rows in (fifo, lifo))
    np.testing.assert_array_equal(fifo["arrival"], lifo["arrival"])
    assert (fifo["start"] != lifo["start"]).mean() > 0.5
    assert (
        np.isclose(fifo["end"] - fifo["start"], lifo["end"] - lifo["start"]).mean() > 0.9
    )  # but for repairs
