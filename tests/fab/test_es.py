"""The agent es, and the search that a full-scale fab offers."""

import itertools

import numpy as np
import pytest
from fab.small_fabs import exponential, step

import fabgym
from fabgym.core.budget import Budget
from fabgym.fab import Dispatch, Fab, IndexPolicy, usual_index
from fabgym.fab.tasks.full_scale import FullScaleTask
from fabgym_baselines.es import EvolutionStrategy
from fabgym_baselines.es.strategy import Plan, evolve
from fabgym_baselines.rl import PPO

# The mean WIP under FIFO and with the short lots first, which is best, is given by Cobham's formula.
SHORT_AND_LONG = Fab(
    tool_groups={"m": {"rule": "fifo"}},
    products={
        "short": {"route": [step("m", exponential(0.4))], "interarrival": exponential(1)},
        "long": {"route": [step("m", exponential(4))], "interarrival": exponential(10)},
    },
)
_WORK = (2 * 0.4**2 + 2 * 4**2 / 10) / 2
FIFO_WIP = 0.8 + 1.1 * _WORK / 0.2
BEST_WIP = 0.8 + _WORK / 0.6 + 0.1 * _WORK / (0.6 * 0.2)


class Bowl(fabgym.Search):
    """Its noise is partly shared by the points of a replication."""

    def __init__(self, lowest, runs):
        self.budget, self.lowest, self.rng = Budget(runs, "runs"), lowest, np.random.default_rng(0)
        super().__init__(self, tuple(fabgym.Parameter(f"x{n}", -1, 1) for n in range(len(lowest))), 1, 0.5)

    def seed(self, *labels):
        return labels[-1]

    def _simulate(self, search, pieces):
        return [self._costs(*piece) for piece in pieces]

    def _costs(self, points, seed, length):
        noise = np.random.default_rng(seed).normal(0, 10) + self.rng.normal(0, 0.02, len(points))
        return np.square(points - self.lowest).sum(axis=1) + noise

    def _policy(self, point):
        return point


@pytest.mark.parametrize("seed", range(10))
def test_the_strategy_finds_the_bottom_of_a_noisy_bowl_within_its_budget(seed):
    rng = np.random.default_rng(seed)
    bowl, runs = Bowl(rng.uniform(-0.6, 0.6, 10), 120 + 300 * seed), 120 + 300 * seed
    found = evolve(bowl, np.zeros(10), Plan(runs, 0.15, 0.06, 0.5), rng, itertools.count(), lambda _: None)
    assert np.square(found - bowl.lowest).sum() < 0.1 * np.square(bowl.lowest).sum()
    assert 0.9 * runs < bowl.budget.used <= runs


def full_scale(fab, **options):
    small = fabgym.load_task(fab, horizon=100_000, objective="wip")
    terms = {"name": "small", "model": fab, "objective": small.objective, "horizon": small.horizon}
    return FullScaleTask(**terms, replications=3, search_horizon=5000, budget=600_000, **options)


@pytest.mark.parametrize("agent", ["es", "es-network"])
@pytest.mark.parametrize(
    "make", [full_scale, lambda fab: fabgym.load_task(fab, horizon=50_000, objective="wip", budget=1_500_000)]
)
def test_es_comes_near_the_optimum_of_a_priority_queue(agent, make):
    trained = fabgym.train(make(SHORT_AND_LONG), agent)
    assert isinstance(trained.policy, IndexPolicy) and bool(trained.policy.network) == (agent != "es")
    assert 0.9 * BEST_WIP < trained.score.mean < BEST_WIP + 0.15 * (FIFO_WIP - BEST_WIP)


def test_es_keeps_the_default_where_nothing_beats_it():
    fab = SHORT_AND_LONG.replace(products={"short": SHORT_AND_LONG.products["short"]})
    simulator = full_scale(fab).simulator(0)
    assert EvolutionStrategy().solve(simulator) == Dispatch()
    assert "keeps that" in simulator.notes[-1]


def test_es_says_what_budget_it_needs():
    with pytest.raises(fabgym.BudgetError, match="es needs a budget of 66,000 lot-steps, not 9,000"):
        EvolutionStrategy().solve(full_scale(SHORT_AND_LONG).replace(budget=9000).simulator(0))


def test_the_usual_index_has_no_weight_that_does_nothing():
    fab2, minifab = (usual_index(fabgym.load_task(name).model) for name in ("fab2", "minifab"))
    assert fab2.weights.keys().isdisjoint({"process_time", "setup_time", "batch_fill"})
    assert minifab.first == "least-setup" and "setup_time" not in minifab.weights
    assert {"process_time", "tools_in_setup", "batch_fill"} <= minifab.weights.keys()


def test_the_usual_index_of_foundry_busy_starts_as_fifo_behind_its_setup_key():
    task = fabgym.load_task("foundry-busy", horizon=2, warmup=0, replications=1)
    own, index = (fabgym.evaluate(task, each) for each in ("least-setup+fifo", usual_index(task.model)))
    assert own.operations == index.operations and own.mean == index.mean
    search = fabgym.load_task("foundry-busy").simulator(0).search
    assert search.policy(search.default) == Dispatch()
    assert search.policy(search.default / 2).features == usual_index(task.model).features


@pytest.mark.skipif(PPO().missing() is not None, reason="needs the rl extra")
def test_ppo_learns_the_same_by_setting_the_weights_of_the_index():
    agent = PPO(progress=False, steps=3000, period=200)
    trained = fabgym.train(full_scale(SHORT_AND_LONG).replace(budget=5_000_000), agent)
    assert trained.policy.env_options["control"] == "parameters"
    assert trained.score.mean < (BEST_WIP + FIFO_WIP) / 2
