import pytest
from fab.small_fabs import exponential, queue, step

import fabgym
from fabgym.fab import Fab, approximate_waits
from fabgym.fab.bounds.priority_queue import Traffic, busy_period


def classes(*streams):
    products = {
        f"c{index}": {"priority": priority, "interarrival": gap, "route": [step("m", time)]}
        for index, (priority, gap, time) in enumerate(streams)
    }
    return Fab(tool_groups={"m": {}}, products=products)


def test_poisson_arrivals_give_cobhams_formula():
    uniform = {"distribution": "uniform", "low": 1, "high": 3}
    fab = classes(
        (3, exponential(10), exponential(1)),
        (2, exponential(8), uniform),
        (2, exponential(5), 0.5),
        (1, exponential(10), 4),
    )
    residual = (2 / 10 + (4 + 1 / 3) / 8 + 0.25 / 5 + 16 / 10) / 2
    middle = residual / (0.9 * 0.55)
    assert list(approximate_waits(fab).values()) == pytest.approx(
        [residual / 0.9, middle, middle, residual / (0.55 * 0.15)]
    )


def test_the_busy_period_is_that_of_m_g_1():
    # E(B) = E(S) / (1 - rho) and E(B^2) = E(S^2) / (1 - rho)^3. Three lots start three independent ones.
    traffic, mean, second_moment = Traffic(0.3, 1, 2, 0.5), 2 / 0.4, 6 / 0.4**3
    assert busy_period(traffic, 1, 1) == pytest.approx((mean, second_moment))
    assert busy_period(traffic, 3, 9) == pytest.approx((3 * mean, 3 * second_moment + 6 * mean**2))


def test_it_is_near_the_simulation_under_heavy_smooth_traffic():
    gap = {"distribution": "erlang", "mean": 2.2, "order": 2}
    fab = classes((1, gap, exponential(1)), (0, gap, exponential(1)))
    products = fabgym.evaluate(fab, replications=3).breakdowns["products"]
    for name, wait in approximate_waits(fab).items():
        assert wait == pytest.approx(products[name]["cycle_time"].mean - 1, rel=0.12)


def test_other_fabs_are_refused():
    for fab in (queue(exponential(2), 1, tools=2), queue(exponential(1), 2), fabgym.load_model("fab2")):
        with pytest.raises(fabgym.InputError):
            approximate_waits(fab)
