"""Comparing points under a budget, with crude models (short runs) and the exact one (full runs)."""

import math

import numpy as np

from fabgym import BudgetError, InputError, Simulator

from ..run_off import mean_costs, run_off
from .space import Costs, Floats, Space

_LEAST_SIMULATIONS = 8
_LEAST_RUNS = 40  # a budget of fewer full runs shortens them, where the task allows it
_MOST_REPLICATIONS = 100
_RUN_OFF_SHARE = 0.15  # of the budget, at least, where the last subphase has a default to beat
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
        self.search, self.space = search, Space(search, simulator.rng)
        self._budget, self._notes = budget, simulator.notes
        self._exact = min(1.0, max(search.shortest, budget.left / search.run_cost / _LEAST_RUNS))
        self.shortest = search.shortest / self._exact
        self._replication = 0  # the first that is still fresh
        self._run_off = _RUN_OFF_SHARE * self.runs_left

    @property
    def runs_left(self) -> float:
        return self._budget.left / (self._exact * self.search.run_cost)

    def affordable(self, wanted: int, runs: float) -> int:
        """How many of `wanted` simulations `runs` can pay for, at the shortest length."""
        return min(wanted, _whole(runs / self.shortest))

    def model(self, runs: float) -> Costs:
        """A cost function with new random numbers of its own, which spends at most `runs` on a point."""
        length = max(self.search.shortest, min(1.0, runs) * self._exact)
        first = self._replication
        self._replication += min(_MOST_REPLICATIONS, max(1, _whole(runs)))
        replications = range(first, self._replication)
        return lambda points: mean_costs(self.search, points, replications, length)

    def shortlist(self, points: Floats, count: int, runs: float) -> Floats:
        """The `count` points that look best when each is given `runs`."""
        return points[np.argsort(self.model(runs)(points), kind="stable")[:count]]

    def best(self, points: Floats) -> Floats:
        """The best point under the exact model, or the default if none is clearly better."""
        runs = min(_whole(self.runs_left), _MOST_REPLICATIONS * len(points))
        winner = run_off(self.search, points, runs, self._replication, self._exact)
        self._notes += winner.notes
        return winner.point

    def least_for_best(self, count: int) -> float:
        """The runs that `best` needs for so many points."""
        return count if self.search.default is None else max(2 * (count + 1), self._run_off)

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

    def _spare(self, sizes: list[int]) -> float:
        """The runs left over if the last subphase is exact, and the others as short as can be."""
        return self.runs_left - sum(sizes[:-1]) * self.shortest - self.least_for_best(sizes[-1])


def _subphases(count: int) -> list[int]:
    sizes = [count]
    while sizes[-1] > _SHRINK:
        sizes.append(math.ceil(sizes[-1] / _SHRINK))
    return sizes


def _whole(number: float) -> int:
    return math.floor(number + 1e-11)  # a quotient that should be whole may fall just short
