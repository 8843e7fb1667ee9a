import itertools

import numpy as np
import pytest
from network.examples import cobham, line, random_line, random_network, random_policy, two_classes

import fabgym
from fabgym.core.maths.performance_lp import Drift, PerformanceLP
from fabgym.network import IndexPolicy, Region, network_bounds, polyhedra, polyhedral_bound, regions
from fabgym.network.published import published_results

QUEUE = [Region(-np.eye(1), np.zeros(1), ()), Region(np.eye(1), np.ones(1), (0,))]


def values(bounds):
    return {(line.name, line.kind): line.value for line in bounds.references}


def test_example_4():
    bounds = fabgym.load_task("reentrant-line").bounds(["switch-curve"])
    found = values(bounds)
    assert found["performance LP, switch-curve", "upper"] == pytest.approx(93.03, abs=0.005)
    assert found["relaxed polyhedral LP, switch-curve", "upper"] == pytest.approx(41.74, abs=0.005)
    assert found["performance LP, switch-curve", "lower"] == pytest.approx(7.752, abs=0.0005)
    assert found["polyhedral LP, non-idling", "lower"] == pytest.approx(7.950, abs=0.0005)
    tightest = bounds.tightest("minimize", "switch-curve")
    assert (tightest["lower"], tightest["upper"]) == pytest.approx((8.327, 39.495), abs=0.0005)


def test_a_bound_for_some_policies_is_never_one_for_all():
    bounds = fabgym.load_task("reentrant-line").bounds(["switch-curve", "fifo", "max-pressure"])
    assert bounds.tightest("minimize") == {
        "lower": pytest.approx(7.95, abs=1e-3),
        "upper": None,
        "optimum": None,
    }
    assert {line.policies for line in bounds.references if "non-idling" in line.name} == {
        ("switch-curve", "fifo")
    }


@pytest.mark.parametrize("load", [0.1, 0.5, 0.95])
@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_mm1_is_exact(load, rate):
    found = values(fabgym.load_task(line([rate], [0], load * rate)).bounds(["lbfs"]))
    assert found.pop(("raw process time", "lower")) == pytest.approx(load)
    assert {kind for _, kind in found} == {"lower", "upper", "optimum"}
    assert list(found.values()) == pytest.approx([load / (1 - load)] * 13, rel=1e-6)


def test_a_priority_queue_is_exact_and_cycle_time_follows_by_little():
    times = cobham(preemptive=True)
    bounds = fabgym.load_task(two_classes(True), objective="cycle_time").bounds(["c-mu"])
    exact = (times["short"] + 0.4 * times["long"]) / 1.4
    assert list(bounds.tightest("minimize", "c-mu").values()) == pytest.approx([exact] * 3, rel=1e-5)


def test_without_preemption_there_is_no_optimum_and_no_line_for_one_policy():
    bounds = fabgym.load_task(two_classes(False)).bounds(["c-mu"])
    times, tightest = cobham(preemptive=False), bounds.tightest("minimize", "c-mu")
    assert tightest["lower"] < times["short"] + 0.4 * times["long"] < tightest["upper"]
    assert tightest["optimum"] is None
    assert any("assume preemption" in note for note in bounds.notes)


def test_lu_kumar_priorities_get_no_upper_bound():
    bounds = fabgym.load_task("lu-kumar").bounds(["lu-kumar", "lbfs"])
    assert bounds.tightest("minimize", "lu-kumar")["upper"] is None
    assert bounds.tightest("minimize", "lbfs")["upper"] > 6
    assert any("No upper bound found for lu-kumar" in note for note in bounds.notes)


def test_a_solution_whose_w_is_not_bounded_below_is_no_upper_bound():
    saddle = Drift(5.0, np.array([[1.0, -2.0], [-2.0, 1.0]]))
    assert (polyhedra.certified(saddle, "lower"), polyhedra.certified(saddle, "upper")) == (5, None)
    assert polyhedral_bound(line([1], [0], arrival_rate=2), QUEUE, "upper") is None


def test_the_theorem_takes_any_regions():
    # The server waits for two lots, and so one lot never leaves.
    lazy = [Region([[-1]], [-1], ()), Region([[1]], [2], (0,)), Region([[1], [-1]], [3, -2], ())]
    assert len(polyhedra.non_empty(lazy)) == 2
    assert polyhedral_bound(line([2], [0]), lazy, "upper") == pytest.approx(1 + 1)
    assert polyhedral_bound(line([2], [0]), [Region([[1]], [0], ())], "upper") is None
    with pytest.raises(fabgym.InputError, match=r"regions\[0\]: served"):
        polyhedral_bound(line([2], [0]), [Region([[1]], [0], (1,))], "lower")


def test_copositivity_agrees_with_a_grid():
    grid = np.array([point for point in itertools.product(range(9), repeat=4) if any(point)], float)
    grid /= grid.sum(axis=1, keepdims=True)
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(300):
        upper = np.triu(rng.uniform(-0.9, 1.2, (4, 4)), 1)
        matrix = upper + upper.T + np.eye(4)
        least = ((grid @ matrix) * grid).sum(axis=1).min()
        if not 0 < least < 0.01:
            verdicts.append(polyhedra.strictly_copositive(matrix))
            assert verdicts[-1] == (least > 0)
    assert 30 < sum(verdicts) < len(verdicts) - 30


@pytest.mark.parametrize("seed", range(5))
def test_what_the_engine_does_in_a_state_is_a_region_that_holds_it(seed):
    rng = np.random.default_rng(seed)
    layout = line([3] * 4, [0, 1, 0, 0], 0.5).layout
    policy = random_policy(rng, 4).replace(idle_below=0.0 if seed % 2 else None)
    cover = regions.index_regions(layout, policy)
    assert len(cover) <= regions.count_index_regions(layout, policy)
    info = {"waits": np.zeros(4), "stations": layout.stations, "action_mask": np.ones(6, np.int8)}
    for queues in map(np.array, itertools.product(range(4), repeat=4)):
        action = policy(None, info | {"queues": queues})
        served = tuple(
            members[k] for members, k in zip(layout.members, action, strict=True) if k < len(members)
        )
        assert any(r.served == served and (r.matrix @ queues >= r.floor - 1e-12).all() for r in cover)


def test_every_simulated_mean_lies_between_its_bounds():
    rng, uppers = np.random.default_rng(2000), 0
    for _ in range(16):
        model = random_line(rng, heaviest=0.5)
        policy = random_policy(rng, len(model.buffers))
        score = fabgym.evaluate(model, policy, horizon=3e4 / model.layout.event_rate)
        bounds = network_bounds(model, {"random": policy})
        for reference in bounds.references:
            beyond = (score.mean - reference.value) * (1 if reference.kind == "upper" else -1)
            assert beyond <= 2 * score.half_width, (model, policy, reference)
        uppers += bounds.tightest("minimize", "random")["upper"] is not None
    assert uppers >= 13


def test_past_the_region_limit_it_says_so_and_gives_the_performance_lp():
    model = line([20] * 16, [0, 1] * 8)
    bounds = network_bounds(model, {"first": IndexPolicy.priority(model, list(model.buffers))})
    own = [line.name for line in bounds.references if line.covers == "first"]
    assert set(own) == {"performance LP, first"}
    assert any("Theorem 4.1 is left out for first" in note for note in bounds.notes)


def test_several_servers_are_bounded_by_erlang():
    # M/M/2 at load 0.75 holds 24/7 lots, and one server of twice the speed holds 3.
    assert 3 - 1e-6 <= PerformanceLP([1.5], [1], [-1], [0], [2]).solve("lower").value <= 24 / 7


def test_with_every_feature_no_policy_crosses_a_line_that_covers_it():
    rng, checked = np.random.default_rng(17), 0
    for _ in range(5):
        task = fabgym.load_task(model := random_network(rng), horizon=2e4 / model.layout.event_rate)
        idling = random_policy(rng, len(model.buffers)).replace(idle_below=-4.0)
        policies = {name: task.rules()[name] for name in ("fifo", "max-pressure", "fsmct")} | {
            "idling": idling
        }
        bounds = network_bounds(model, policies)
        for name, policy in policies.items():
            score = fabgym.evaluate(task, policy)
            for reference in (each for each in bounds.references if each.holds_for(name)):
                beyond = (score.mean - reference.value) * (1 if reference.kind == "upper" else -1)
                assert beyond <= 2 * score.half_width, (model, name, reference)
                checked += 1
    assert checked > 90


def test_a_published_result_is_drawn_for_its_own_network_alone():
    def published(model):
        return [line.value for line in published_results(model)]

    six_class = fabgym.load_model("six-class")
    assert published(six_class) == []
    assert published(six_class.replace(preemptive=True)) == [14.130]
    assert published(fabgym.load_model("dai-gluzman-21")) == [55.124]
    bounds = fabgym.load_task("criss-cross-il", objective="cycle_time").bounds()
    assert bounds.best_known("minimize").value == pytest.approx(0.671 / 0.6)
