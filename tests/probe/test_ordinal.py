"""The ordinal agents, on test functions with known order and on the probe task."""

import itertools
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fabgym
from fabgym import BudgetError, InputError, Parameter, Search, Simulator
from fabgym.probe.exact import ThresholdTables
from fabgym_baselines.ordinal import AGENTS, ClassicOO, TwoStageOO
from fabgym_baselines.ordinal.space import Space
from fabgym_baselines.ordinal.surrogate import train_surrogate
from fabgym_baselines.ordinal.trials import Trials

LINE = (Parameter("x", 0, 1),)
BOX = (*(Parameter(f"x{i}", -1, 1) for i in range(4)), Parameter("n", -3, 3, integer=True))
each_agent = pytest.mark.parametrize("agent", AGENTS, ids=lambda agent: agent.name)


class Function(Search):
    """A known function, plus uniform noise that is independent from point to point. A policy is a point."""

    def __init__(self, simulator, parameters, function, noise, shortest, run_cost):
        super().__init__(simulator, parameters, run_cost, shortest)
        self.function, self.noise, self.calls = function, noise, []
        self.rng = np.random.default_rng(simulator.seed("noise"))

    def _costs(self, points, seed, length):
        self.calls.append((points, length))
        return self.function(points) + self.noise(length) * self.rng.uniform(-1, 1, len(points))

    def _policy(self, point):
        return point


def bowl(points):
    return ((points - [0.5, -0.3, 0.2, 0.7, 1]) ** 2).sum(axis=-1)


def simulator_for(budget, seed=0, shortest=0.001, run_cost=1, parameters=BOX, function=bowl, noise=None):
    task = types.SimpleNamespace(model=None, objective=None, rules=dict, budget=budget, budget_unit="runs")
    simulator = Simulator(task, seed, None)
    noise = noise or (lambda length: 0.02 / length**0.5)
    simulator.search = Function(simulator, parameters, function, noise, shortest, run_cost)
    return simulator


def alignment(agent, noise):
    """How often the selected subset holds one of the true top 5% of the points drawn, over 1,000 runs."""
    aligned = 0
    for seed in range(1000):
        simulator = simulator_for(200, seed, parameters=LINE, function=np.ravel, noise=lambda _: noise)
        selected = agent._selected_subset(Trials(simulator, "oo"))
        ((drawn, _),) = simulator.search.calls
        assert (len(drawn), len(selected)) == (1000, agent.selected)
        aligned += (drawn < selected.min()).sum() < 50
    return aligned / 1000


def test_the_top_50_of_1000_hold_a_top_5_percent_point_with_probability_095():
    # The noise spans five times the range of the function, and a smaller subset falls well short.
    assert alignment(ClassicOO(), 2.5) >= 0.95
    assert alignment(ClassicOO(selected=1), 2.5) < 0.8


def test_pure_noise_gives_the_hypergeometric_alignment_of_a_blind_pick():
    from scipy.stats import hypergeom

    assert alignment(ClassicOO(), 1e9) == pytest.approx(hypergeom.sf(0, 1000, 50, 50), abs=0.025)


def test_stage_two_narrows_1024_distinct_points_with_ever_longer_runs():
    simulator = simulator_for(200)
    TwoStageOO(samples=1250).solve(simulator)
    training, subphases = simulator.search.calls[:5], simulator.search.calls[5:]
    assert sum(len(points) * length for points, length in training) == pytest.approx(100)
    assert [len(np.unique(points, axis=0)) for points, _ in subphases[:4]] == [1024, 256, 64, 16]
    lengths = [length for _, length in subphases]
    assert lengths == sorted(lengths) and lengths[0] < 0.03 and lengths[-1] == 1
    for (earlier, _), (later, _) in itertools.pairwise(subphases[:4]):
        assert set(map(tuple, later)) < set(map(tuple, earlier))


def test_the_network_learns_the_order_of_a_noisy_function():
    from scipy.stats import spearmanr

    trials = Trials(simulator_for(100), "test")
    surrogate, fresh = train_surrogate(trials, 500, 5)[0], trials.space.sample(500)
    assert spearmanr(surrogate(fresh), bowl(fresh)).statistic > 0.95


@each_agent
def test_an_agent_nears_the_bottom_of_a_bowl_and_repeats_itself(agent):
    first, again = (agent.solve(simulator_for(200, shortest=0.2)) for _ in range(2))
    assert (first == again).all()
    share = 0.05 if agent.name == "oo" else 0.001  # uniform sampling promises only the good enough subset
    assert bowl(first) < np.quantile(
        bowl(Space(simulator_for(0).search, np.random.default_rng(0)).sample(100_000)), share
    )


@each_agent
@pytest.mark.parametrize("budget", [8, 45, 120])
def test_an_agent_uses_a_budget_of_few_full_runs(agent, budget):
    simulator = simulator_for(budget, shortest=1)
    chosen = agent.solve(simulator)
    assert 0.6 * budget <= simulator.budget.used <= budget
    assert bowl(chosen) < np.quantile(
        bowl(Space(simulator.search, simulator.rng).sample(1000)), 0.5 if budget < 45 else 0.1
    )


@each_agent
@settings(derandomize=True, max_examples=12, deadline=None, database=None)
@given(st.integers(8, 100), st.sampled_from([1, 0.5, 1 / 3, 0.07, 0.002]), st.sampled_from([1, 7.3, 50_000]))
def test_no_budget_is_overspent(agent, simulations, shortest, run_cost):
    budget = int(np.ceil(simulations * shortest * run_cost))
    simulator = simulator_for(budget, shortest=shortest, run_cost=run_cost)
    agent.solve(simulator)
    assert (
        0 < sum(len(points) * length for points, length in simulator.search.calls) * run_cost <= budget + 1e-5
    )


@each_agent
def test_a_tiny_space_and_runs_without_a_score_do_no_harm(agent):
    def cliff(points):
        return np.where(points[:, 0] == 2, 0.0, np.where(points[:, 0] == 1, np.inf, np.nan))

    parameters = (Parameter("n", 0, 2, integer=True), Parameter("fixed", 4, 4))
    assert agent.solve(simulator_for(120, 0, 1, 1, parameters, cliff)).tolist() == [2, 4]


@each_agent
def test_a_budget_too_small_is_refused(agent):
    with pytest.raises(BudgetError, match=f"{agent.name} needs a budget of 8 runs or more, not 7"):
        agent.solve(simulator_for(7, shortest=1))


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="candidates: should be a whole number"):
        TwoStageOO(candidates=0)


def test_two_stages_reach_the_best_thousandth_of_random_settings_on_the_probe_task():
    task = fabgym.load_task("wafer-probe")
    report = fabgym.benchmark(task, ["ann-ga-oo", "oo"], runs=1)
    assert [(row.agent, row.rank) for row in report] == [("ann-ga-oo", 1), ("oo", 2)]
    tables, chosen = ThresholdTables(task.model), report["ann-ga-oo"].runs[0].policy
    random = task.cost(*tables.means(np.random.default_rng(0).integers(201, size=(100_000, 13))))
    assert task.cost(*tables.means(chosen.setting(12))) < np.quantile(random, 0.001)
