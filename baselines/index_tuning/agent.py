"""CMA-ES over the coefficients of an index policy, started from the best rule."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fabgym import Agent, Policy, Simulator
from fabgym.network import IndexPolicy, NetworkSimulator

_SCREENING_SHARE = 0.1  # of the budget, for choosing the rule to start from
_FINAL_SHARE = 0.1  # for comparing the result with that rule
_RUN_LENGTH = 0.1  # many short runs find more than a few long ones
_POPULATION = 24
_FIRST_STEP = 0.3
_MOST_PARAMETERS_CORRELATED = 100


class IndexTuning(Agent):
    """A generation shares its random numbers, and no two generations do, so nothing is fitted to a seed."""

    name = "index-tuning"
    description = "an affine index policy, tuned by CMA-ES from the best index rule"

    def applies_to(self, simulator: Simulator) -> bool:
        return isinstance(simulator, NetworkSimulator) and simulator.search is not None

    def solve(self, simulator: Simulator) -> Policy:
        assert isinstance(simulator, NetworkSimulator)
        replications, total = itertools.count(), simulator.budget.total
        rules = [rule for rule in simulator.rules.values() if isinstance(rule, IndexPolicy)]
        start = _best(simulator, rules, _SCREENING_SHARE * total, replications)
        tuned = _evolve(simulator, start, _FINAL_SHARE * total, replications)
        return _best(simulator, [tuned, start], simulator.budget.left, replications)


def _best(
    simulator: NetworkSimulator, policies: Sequence[IndexPolicy], work: float, replications: Iterator[int]
) -> IndexPolicy:
    """The best on as many shared replications as `work` pays for, or the first if that is none."""
    totals = np.zeros(len(policies))
    for replication in itertools.islice(replications, int(work // (len(policies) * simulator.run_cost))):
        totals += [simulator.simulate(policy, replication) for policy in policies]
    return policies[int(totals.argmin())]


def _evolve(
    simulator: NetworkSimulator, start: IndexPolicy, reserve: float, replications: Iterator[int]
) -> IndexPolicy:
    from cmaes import CMA, SepCMA  # type: ignore[import-untyped, unused-ignore]

    search = simulator.search
    assert search is not None
    generations = int((simulator.budget.left - reserve) // (_POPULATION * _RUN_LENGTH * search.run_cost))
    if generations < 1:
        simulator.notes.append("the budget was too small to tune, so this is a built-in rule")
        return start

    kind = CMA if len(search.parameters) <= _MOST_PARAMETERS_CORRELATED else SepCMA
    seed = int(simulator.rng.integers(2**31))
    strategy = kind(search.point(start), _FIRST_STEP, seed=seed, population_size=_POPULATION)
    for replication in itertools.islice(replications, generations):
        points = np.array([strategy.ask() for _ in range(_POPULATION)])
        costs = search.simulate(_in_box(points), replication, _RUN_LENGTH)
        strategy.tell(list(zip(points, costs, strict=True)))
    tuned = search.policy(_in_box(strategy.mean))
    assert isinstance(tuned, IndexPolicy)
    return tuned


def _in_box(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same policies, scaled down into the box. The strategy therefore needs no bounds."""
    sizes: NDArray[np.float64] = np.maximum(1, abs(points).max(axis=-1, keepdims=True))
    return points / sizes
