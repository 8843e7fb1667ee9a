"""The engine against published figures and closed forms."""

import math
import tracemalloc

import pytest
from fab.small_fabs import exponential, queue, step

import fabgym
from fabgym.fab import Fab

# Chang et al. (2005), Table 6.2.
FAB2_UTILISATIONS = [78.0, 62.5, 50.0, 74.0, 68.0, 57.0, 71.0, 75.0, 94.0, 72.0, 71.5, 52.5, 87.0]


def assert_near(estimate, exact, precision):
    """Within twice the half-width, which is itself within `precision` of the value."""
    assert abs(estimate.mean - exact) <= 2 * estimate.half_width <= 2 * precision * exact


@pytest.fixture(scope="module")
def fab2():
    return fabgym.evaluate("fab2", "fifo", replications=40)


def test_fab2_has_the_printed_utilisations(fab2):
    for number, percent in enumerate(FAB2_UTILISATIONS, 1):
        assert_near(fab2.breakdowns["tool_groups"][f"MG{number}"]["utilization"], percent / 100, 0.005)


def test_fab2_has_the_cycle_time_of_an_independent_simulation(fab2):
    assert_near(fab2, 34.1, 0.025)


def test_littles_law_holds_for_the_lots_that_finished(fab2):
    metrics = {name: value.mean for name, value in fab2.metrics.items()}
    assert metrics["wip"] == pytest.approx(metrics["throughput"] * metrics["finished_cycle_time"], rel=1e-3)


def test_exponential_fab2_has_the_product_form_wip():
    exact = sum(percent / (100 - percent) for percent in FAB2_UTILISATIONS)
    assert exact == pytest.approx(46.5, abs=0.01)
    assert_near(fabgym.evaluate("fab2-exponential", "fifo", replications=60).metrics["wip"], 46.5, 0.02)


@pytest.mark.parametrize("servers", [1, 3, 8])
def test_m_m_c(servers):
    offered = 0.8 * servers
    tail = offered**servers / math.factorial(servers) / 0.2
    erlang_c = tail / (tail + sum(offered**n / math.factorial(n) for n in range(servers)))
    score = fabgym.evaluate(queue(exponential(1 / offered), exponential(1), tools=servers))
    assert_near(score, 1 + erlang_c / (servers - offered), 0.02)
    assert_near(score.breakdowns["tool_groups"]["tool"]["waiting_time"], erlang_c / (servers - offered), 0.04)


def test_m_m_1_has_an_exponential_cycle_time():
    metrics = fabgym.evaluate(queue(exponential(2), exponential(1))).metrics
    assert_near(metrics["cycle_time_std"], 2, 0.02)
    assert_near(metrics["cycle_time_p95"], 2 * math.log(20), 0.02)
    assert_near(metrics["on_time"], 1 - math.exp(-3 / 2), 0.01)  # due after three raw process times
    assert_near(metrics["tardiness"], 2 * math.exp(-3 / 2), 0.03)


@pytest.mark.parametrize(
    ("time", "variance"),
    [
        (1, 0),
        ({"distribution": "uniform", "low": 0.5, "high": 1.5}, 1 / 12),
        ({"distribution": "erlang", "mean": 1, "order": 3}, 1 / 3),
        ({"distribution": "erlang", "mean": 1, "order": 20}, 1 / 20),
        ({"distribution": "gamma", "mean": 1, "shape": 0.5}, 2),
        ({"distribution": "lognormal", "mean": 1, "std": 0.8}, 0.64),
        ({"distribution": "triangular", "low": 0, "mode": 0.5, "high": 2.5}, (0.25 + 6.25 - 1.25) / 18),
    ],
)
def test_pollaczek_khinchine(time, variance):
    fab = queue(exponential(1 / 0.7), time)
    assert fab.route("lot")[0].time.variance == pytest.approx(variance)
    assert_near(fabgym.evaluate(fab), 1 + 0.7 * (1 + variance) / (2 * 0.3), 0.015)


def test_cobham():
    products = {
        "hot": {
            "priority": 2,
            "interarrival": exponential(5),
            "route": [step("etch", {"distribution": "erlang", "mean": 1, "order": 2})],
        },
        "regular": {
            "priority": 1,
            "interarrival": exponential(4),
            "route": [step("etch", {"distribution": "uniform", "low": 1, "high": 3})],
        },
    }
    score = fabgym.evaluate(Fab(tool_groups={"etch": {}}, products=products))
    residual = (1.5 / 5 + (4 + 1 / 3) / 4) / 2
    assert_near(score.breakdowns["products"]["hot"]["cycle_time"], 1 + residual / 0.8, 0.01)
    assert_near(score.breakdowns["priorities"]["1"]["cycle_time"], 2 + residual / (0.8 * 0.3), 0.01)


def test_availability_and_the_queue_with_breakdowns():
    rate, failure, repair = 0.5, 0.05, 0.5
    fab = queue(
        exponential(1 / rate),
        exponential(1),
        time_to_failure=exponential(1 / failure),
        time_to_repair=exponential(1 / repair),
    )
    score, up = fabgym.evaluate(fab), repair / (failure + repair)
    assert_near(score.breakdowns["tool_groups"]["tool"]["availability"], up, 0.002)
    assert_near(score.breakdowns["tool_groups"]["tool"]["utilization"], rate, 0.005)
    # White and Christie's M/M/1 queue whose server fails whether busy or not.
    assert_near(score.metrics["wip"], rate * (1 + failure / (failure + repair) ** 2) / (up - rate), 0.02)


def test_a_closed_loop_of_two_equal_tools():
    route = [step("a", exponential(1)), step("b", exponential(1))]
    fab = Fab(
        tool_groups={"a": {}, "b": {}},
        products={"p": {"route": route}},
        release={"policy": "conwip", "wip": 4},
    )
    score = fabgym.evaluate(fab)
    assert_near(score.metrics["throughput"], 4 / 5, 0.005)
    assert_near(score, 5, 0.005)


def test_about_95_percent_of_the_intervals_cover_the_exact_value():
    task = fabgym.load_task(queue(exponential(2), exponential(1)), horizon=4000, replications=4)
    covered = sum(fabgym.evaluate(task, seed=seed).covers(2.0) for seed in range(400))
    assert 366 <= covered <= 392  # 380, within three standard deviations


def test_memory_does_not_grow_with_the_horizon():
    def peak(horizon):
        tracemalloc.start()
        fabgym.evaluate("fab2", horizon=horizon, replications=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1000)
    assert peak(300_000) < 1.5 * peak(3000)


def test_an_overloaded_fab_is_named_and_its_run_stops():
    with pytest.warns(fabgym.FabgymWarning, match=r"tool \(200%\)"):
        score = fabgym.evaluate(queue(1, 2), horizon=1e6)
    assert score.flag == "unstable" and math.isnan(score.mean)
    assert "stopped at time" in score.notes[0] and "at tool" in score.notes[0]


def test_slow_growth_is_unstable_too():
    with pytest.warns(fabgym.FabgymWarning):
        assert fabgym.evaluate(queue(exponential(1), 1.03), horizon=20_000).flag == "unstable"
    assert fabgym.evaluate(queue(exponential(1), 0.97), horizon=20_000).flag is None
