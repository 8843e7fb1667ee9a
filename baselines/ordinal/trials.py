"""Comparing points under a budget, with crude models (short runs) and the exact one (full runs)."""

import itertools
import math

import numpy as np

from fabgym import BudgetError, InputError, Simulator

from ..selection import select
from .space import Costs, Floats, Space

_LEAST_SIMULATIONS = 8
_LEAST_RUNS = 40  # a budget of fewer full runs shortens them, where the task allows it
_MOST_REPLICATIONS = 100
_WORST = 1e100  # stands for the cost of a run with no score, so that means and variances stay finite
_SHRINK = 4  # a subphase keeps one point in so many


class Trials:
    """One run of an agent. Work is counted in runs of the exact model."""

    def __init__(self, simulator: Simulator, agent: str) -> None:
        search, budget = simulator.search, simulator.budget
        if search is None:
            raise InputError(f"{agent} needs a task whose policies have parameters")
        if budget.left < (least := round(_LEAST_SIMULATIONS * search.shortest * search.run_cost, 6)):
            raise BudgetError(
                f"{agent} needs a budget of {least:,.10g} {budget.unit} or more, not {budget.left:,.10g}"
            )
        self.search, self.space = search, Space(search.parameters, simulator.rng)
        self._budget = budget
        self._exact = min(1.0, max(search.shortest, budget.left / search.run_cost / _LEAST_RUNS))
        self.shortest = search.shortest / self._exact
        self._replications = itertools.count()

    @property
    def runs_left(self) -> float:
        return self._budget.left / (self._exact * self.search.run_cost)

    def affordable(self, wanted: int, runs: float) -> int:
        """How many of `wanted` simulations `runs` can pay for, at the shortest length."""
        return min(wanted, _whole(runs / self.shortest))

    def model(self, runs: float) -> Costs:
        """A cost function with new random numbers of its own, which spends at most `runs` on a point."""
        length = max(self.search.shortest, min(1.0, runs) * self._exact)
        count = min(_MOST_REPLICATIONS, max(1, _whole(runs)))
        replications = list(itertools.islice(self._replications, count))
        return lambda points: np.mean([self._costs(points, each, length) for each in replications], axis=0)

    def shortlist(self, points: Floats, count: int, runs: float) -> Floats:
        """The `count` points that look best when each is given `runs`."""
        return points[np.argsort(self.model(runs)(points), kind="stable")[:count]]

    def best(self, points: Floats) -> Floats:
        """The best point under the exact model. OCBA shares out the runs, if there are two for each."""
        runs = min(_whole(self.runs_left), _MOST_REPLICATIONS * len(points))
        if len(points) == 1:
            winner = 0
        elif runs < 2 * len(points):
            winner = int(self.model(1)(points).argmin())
        else:
            first = next(self._replications)

            def sample(row: int, replications: range) -> list[float]:
                return [self._costs(points[row], first + n, self._exact)[0] for n in replications]

            winner = select(sample, len(points), most=runs, first=2).best
        return np.asarray(points[winner])

    def narrow(self, points: Floats) -> Floats:
        """Spend the rest on subphases of fewer points and longer runs, and give the last one's best.

        A budget too small for all the points leaves the last ones out, so the likeliest should come first.
        """
        count = next(n for n in range(len(points), 0, -1) if n == 1 or self._spare(_subphases(n)) >= 0)
        sizes, points = _subphases(count), points[:count]
        while len(sizes) > 1:
            runs = self.shortest + self._spare(sizes) / len(sizes) / len(points)
            sizes = sizes[1:]
            points = self.shortlist(points, sizes[0], runs)
        return self.best(points)

    def _costs(self, points: Floats, replication: int, length: float) -> Floats:
        return np.nan_to_num(self.search.simulate(points, replication, length), nan=_WORST, posinf=_WORST)

    def _spare(self, sizes: list[int]) -> float:
        """The runs left over if the last subphase is exact, and the others as short as can be."""
        return self.runs_left - sum(sizes[:-1]) * self.shortest - sizes[-1]


def _subphases(count: int) -> list[int]:
    sizes = [count]
    while sizes[-1] > _SHRINK:
        sizes.append(math.ceil(sizes[-1] / _SHRINK))
    return sizes


def _whole(number: float) -> int:
    return math.floor(number + 1e-11)  # a quotient that should be whole may fall just short
