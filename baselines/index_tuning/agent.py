"""CMA-ES over the coefficients of an index policy, or over the weights of features that they share."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from fabgym import Agent, Policy, Simulator
from fabgym.network import IndexPolicy, NetworkSimulator

from .features import FIRST_WEIGHTS, features_of

Point = NDArray[np.float64]

_SCREENING_SHARE = 0.1  # of the budget, for finding the best rule
_FINAL_SHARE = 0.1  # for comparing the result with that rule
_RUN_LENGTH = 0.1  # many short runs find more than a few long ones
_POPULATION = 24
_MOST_PARAMETERS_CORRELATED = 100
_MOST_PARAMETERS_POLISHED = 40
_FEATURE_SHARE = 0.3  # of the search, where polishing follows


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
        rule = _best(simulator, rules, _SCREENING_SHARE * total, replications)
        reserve = _FINAL_SHARE * total
        if simulator.budget.left - reserve < _POPULATION * _RUN_LENGTH * simulator.run_cost:
            simulator.notes.append("the budget was too small to tune, so this is a built-in rule")
            return rule
        tuned = self._tune(simulator, rule, reserve, replications)
        return _best(simulator, [*tuned, rule], simulator.budget.left, replications)

    def _tune(
        self, simulator: NetworkSimulator, rule: IndexPolicy, reserve: float, replications: Iterator[int]
    ) -> list[IndexPolicy]:
        """The policies for the final comparison, found with all the budget but `reserve`."""
        return [_evolve(simulator, _coefficient_space(simulator, rule), reserve, replications)]


class FeatureTuning(IndexTuning):
    """Tunes twenty weights however many buffers there are, so a large network is no harder to search.

    On a small network, sharing weights holds a policy back, so there it goes on to tune each coefficient.
    """

    name = "feature-tuning"
    description = "an affine index policy of twenty features that all buffers share, tuned by CMA-ES"

    def _tune(
        self, simulator: NetworkSimulator, rule: IndexPolicy, reserve: float, replications: Iterator[int]
    ) -> list[IndexPolicy]:
        assert simulator.search is not None
        if len(simulator.search.parameters) > _MOST_PARAMETERS_POLISHED:
            return [_evolve(simulator, _feature_space(simulator), reserve, replications)]
        later = (1 - _FEATURE_SHARE) * (simulator.budget.left - reserve)
        rough = _evolve(simulator, _feature_space(simulator), reserve + later, replications)
        return [_evolve(simulator, _coefficient_space(simulator, rough), reserve, replications), rough]


@dataclass(frozen=True)
class _Space:
    """Index policies as points, and how CMA-ES sets out among them."""

    policy_at: Callable[[Point], IndexPolicy]
    start: Point
    first_step: float
    population: int


def _coefficient_space(simulator: NetworkSimulator, start: IndexPolicy) -> _Space:
    search = simulator.search
    assert search is not None

    def policy_at(point: Point) -> IndexPolicy:
        # Scale changes no decision, so a point outside the box is scaled into it, and CMA-ES needs no bounds.
        return cast(IndexPolicy, search.policy(point / max(1.0, abs(point).max())))

    return _Space(policy_at, search.point(start), first_step=0.3, population=_POPULATION)


def _feature_space(simulator: NetworkSimulator) -> _Space:
    features = features_of(simulator.model)
    terms = np.array(list(features.values()))

    def policy_at(weights: Point) -> IndexPolicy:
        index = np.tensordot(weights, terms, 1)
        return IndexPolicy.from_arrays(index[:, -1], index[:, :-1])

    start = np.array([FIRST_WEIGHTS.get(name, 0.0) for name in features])
    return _Space(policy_at, start, first_step=0.5, population=16)


def _evolve(
    simulator: NetworkSimulator, space: _Space, reserve: float, replications: Iterator[int]
) -> IndexPolicy:
    from cmaes import CMA, SepCMA  # type: ignore[import-untyped, unused-ignore]

    generations = int(
        (simulator.budget.left - reserve) // (space.population * _RUN_LENGTH * simulator.run_cost)
    )
    kind = CMA if len(space.start) <= _MOST_PARAMETERS_CORRELATED else SepCMA
    seed = int(simulator.rng.integers(2**31))
    strategy = kind(space.start, space.first_step, seed=seed, population_size=space.population)
    for replication in itertools.islice(replications, max(0, generations)):
        points = [strategy.ask() for _ in range(space.population)]
        costs = [simulator.simulate(space.policy_at(point), replication, _RUN_LENGTH) for point in points]
        strategy.tell(list(zip(points, costs, strict=True)))
    return space.policy_at(strategy.mean)


def _best(
    simulator: NetworkSimulator, policies: Sequence[IndexPolicy], work: float, replications: Iterator[int]
) -> IndexPolicy:
    """The best on as many shared replications as `work` pays for, or the first if that is none."""
    totals = np.zeros(len(policies))
    for replication in itertools.islice(replications, int(work // (len(policies) * simulator.run_cost))):
        totals += [simulator.simulate(policy, replication) for policy in policies]
    return policies[int(totals.argmin())]
