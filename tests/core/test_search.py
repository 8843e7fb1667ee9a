"""The scales of a search's box, and asking for many runs at once."""

import types

import numpy as np
import optuna
import pytest

from fabgym import InputError, Parameter, Search, Simulator

BOX = (
    Parameter("signed", -2, 6, default=0),
    Parameter("scale", 0.01, 100, default=1, log=True),
    Parameter("weight", 0, 50, default=0, log=True),
    Parameter("count", -1, 2, integer=True, default=0),
    Parameter("threshold", 0, 200, integer=True, default=200, log=True),
    Parameter("fixed", 4, 4, default=4),
)


class Seeds(Search):
    """A point costs its first coordinate, plus a number that stands for the seed."""

    def _costs(self, points, seed, length):
        return points[:, 0] + seed % 1000

    def _policy(self, point):
        return point


def search_of(parameters=BOX):
    task = types.SimpleNamespace(model=None, objective=None, rules=dict, budget=100, budget_unit="runs")
    return Seeds(Simulator(task, 0, None), parameters, run_cost=1)


def test_uniform_positions_give_each_scale_its_distribution():
    signed, scale, weight, count, threshold, fixed = (
        search_of().from_unit(np.random.default_rng(0).random((40_000, len(BOX)))).T
    )
    assert np.quantile(signed, [0.25, 0.5]) == pytest.approx([0, 2], abs=0.1)
    assert np.quantile(scale, [0.25, 0.5, 0.75]) == pytest.approx([0.1, 1, 10], rel=0.1)
    shares = np.histogram(weight, [0, 1e-9, 0.5, 5, 50])[0] / len(weight)
    assert shares == pytest.approx([1 / 3, 0, 1 / 3, 1 / 3], abs=0.01)
    assert np.bincount(count.astype(int) + 1) / len(count) == pytest.approx([0.25] * 4, abs=0.01)
    decades = np.histogram(threshold, [0, 0.5, 1.5, 15.5, 155.5])[0] / len(threshold)
    assert decades == pytest.approx(np.log([10, 3, 15.5 / 1.5, 155.5 / 15.5]) / np.log(4010), abs=0.01)
    assert set(fixed) == {4}


def test_a_point_comes_back_from_the_unit_cube_and_from_optuna():
    search = search_of()
    points = search.from_unit(np.random.default_rng(1).uniform(-0.2, 1.2, (50, len(BOX))))
    assert search.from_unit(search.to_unit(points)) == pytest.approx(points, rel=1e-12)
    study = optuna.create_study()
    for point in (search.default, *points):
        study.enqueue_trial(search.trial_params(point))
        finished = study.tell(trial := study.ask(), search.suggest(trial)[0])
        assert search.suggest(finished) == point.tolist()


def test_a_box_has_a_default_only_if_every_parameter_has():
    assert search_of().default.tolist() == [0, 1, 0, 0, 200, 4]
    assert search_of((*BOX, Parameter("other", 0, 1))).default is None


def test_each_point_may_have_its_own_replication():
    search, points, replications = search_of(BOX[:1]), [[1], [2], [3], [4]], [7, 0, 7, 3]
    singly = [search.simulate(point, each)[0] for point, each in zip(points, replications, strict=True)]
    assert search.simulate(points, np.array(replications)).tolist() == singly
    assert singly[2] - singly[0] == 2 != singly[3] - singly[1]
    assert search.simulate(np.empty((0, 1))).size == 0
    with pytest.raises(InputError, match="replication: should be one number, or one for each of the 4"):
        search.simulate(points, [0, 1])
    assert search._simulator.budget.used == 8


def test_a_log_range_below_zero_is_refused():
    with pytest.raises(InputError, match="x: a log range should lie at 0 or above"):
        Parameter("x", -1, 1, log=True)
