"""Every search agent against a default, on noisy functions whose best point is known."""

import types

import numpy as np
import pytest

from fabgym import Parameter, Search, Simulator
from fabgym_baselines import ordinal, tree_search
from fabgym_baselines.run_off import run_off
from fabgym_baselines.starting import start_of

AGENTS = {agent.name: agent for agent in (*ordinal.AGENTS, *tree_search.AGENTS)}


class Bowl(Search):
    """Noise of deviation 1 for each run, on top of a larger one that a replication's runs share."""

    def __init__(self, parameters, function, budget, seed=0):
        task = types.SimpleNamespace(
            model=None, objective=None, rules=dict, budget=budget, budget_unit="runs"
        )
        self.simulator = Simulator(task, seed, None)
        super().__init__(self.simulator, tuple(parameters), run_cost=1)
        self.simulator.search, self.function, self.batches = self, function, []
        self.rng = np.random.default_rng(seed)

    def simulate(self, points, replication=0, length=1.0):
        self.batches.append(np.array(points, ndmin=2))
        return super().simulate(points, replication, length)

    def _costs(self, points, seed, length):
        return self.function(points) + seed % 7 + self.rng.normal(size=len(points))

    def _policy(self, point):
        return point


def signed(count):
    return [Parameter(f"x{index}", -1, 1, default=0.0) for index in range(count)]


@pytest.mark.parametrize("name", AGENTS)
def test_a_default_that_nothing_beats_is_kept(name):
    search = Bowl(signed(3), lambda points: 3.0 * points.any(axis=1), budget=45)
    assert AGENTS[name].solve(search.simulator).tolist() == [0, 0, 0]
    assert "It keeps the default" in search.simulator.notes[-1]
    assert name == "annealing" or np.median([len(batch) for batch in search.batches]) >= 5


@pytest.mark.parametrize("name", ["tree-search", "ann-ga-oo", "cma-es", "ga"])
def test_200_noisy_runs_in_20_signed_dimensions_find_much_of_the_gain(name):
    best = np.array([0.4, -0.4, 0.3, -0.3, 0.2, -0.2] + [0] * 14)

    def cost(points):  # 0 at the default, -7 at the best point, and +80 at a typical one
        return 7 * (((points - best) ** 2).sum(axis=-1) / (best**2).sum() - 1)

    assert cost(AGENTS[name].solve(Bowl(signed(20), cost, budget=200).simulator)) < -2.5


@pytest.mark.parametrize("name", AGENTS)
def test_an_agent_draws_zeros_and_small_values_where_the_box_asks_for_them(name):
    weights = [Parameter(f"w{index}", 0, 1, group="sum", default=1.0, log=True) for index in range(6)]
    search = Bowl(weights, lambda points: points.sum(axis=1), budget=24)
    AGENTS[name].solve(search.simulator)
    drawn = np.concatenate(search.batches)
    assert (drawn == 0).mean() > 0.1 and ((drawn > 0) & (drawn < 0.1)).mean() > 0.1


def test_a_run_off_seldom_takes_a_worse_point_and_seldom_misses_a_better_one():
    def share_taken(gap):
        points = np.array([[0.1], [0.2], [0.3], [0.4]])
        searches = (Bowl(signed(1), lambda rows: gap * rows.any(axis=1), 40, seed) for seed in range(60))
        return np.mean([run_off(search, points, 40, 0).point.any() for search in searches])

    assert share_taken(1.5) <= 0.05 and share_taken(-1.5) >= 0.95


def test_a_search_starts_around_the_default_unless_that_is_a_corner_or_the_box_is_small():
    def start(parameters):
        return start_of(Bowl(parameters, None, 0))

    around = start([Parameter(f"x{index}", 0, 4, default=1) for index in range(16)])
    assert (around.centre.tolist(), around.width) == ([0.25] * 16, 0.5)
    assert not start([Parameter(f"x{index}", 0, 4, default=0) for index in range(16)]).is_local
    assert not start(signed(4)).is_local
