"""A search's box of parameters, with the random moves that the agents make in it."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from fabgym import Parameter

Floats = NDArray[np.float64]
Costs = Callable[[Floats], Floats]  # a model, crude or exact: the cost of each point (a row)

_SMALLEST_STEP = 0.005  # as a share of a parameter's range


class Space:
    def __init__(self, parameters: Sequence[Parameter], rng: np.random.Generator) -> None:
        self.rng = rng
        self.dimensions = len(parameters)
        self._integer = np.array([each.integer for each in parameters])
        self._low: Floats = np.array(
            [math.ceil(each.low) if each.integer else each.low for each in parameters], float
        )
        self._high: Floats = np.array(
            [math.floor(each.high) if each.integer else each.high for each in parameters], float
        )
        self._width: Floats = self._high - self._low + self._integer  # a whole number owns a unit interval

    def sample(self, count: int) -> Floats:
        """Uniform points."""
        offsets = self.rng.random((count, self.dimensions)) * self._width
        return np.minimum(self._low + np.where(self._integer, np.floor(offsets), offsets), self._high)

    def mutate(self, points: Floats, changes: float) -> Floats:
        """Move one coordinate of each point, and others so that about `changes` move in all.

        A step is normal with a log-uniform scale, since nothing says how finely a parameter matters.
        """
        moved = self.rng.random(points.shape) < (changes - 1) / self.dimensions
        moved[np.arange(len(points)), self.rng.integers(self.dimensions, size=len(points))] = True
        scales = self._width * _SMALLEST_STEP ** self.rng.random(points.shape)
        steps = moved * scales * self.rng.normal(size=points.shape)
        steps = np.where(self._integer, np.sign(steps) * np.ceil(np.abs(steps)), steps)
        return np.clip(points + steps, self._low, self._high)

    def centred(self, points: Floats) -> Floats:
        """The points with every range scaled to [-1, 1]."""
        return (2 * points - self._low - self._high) / np.where(self._width > 0, self._width, 1)


def best_distinct(points: Floats, costs: Floats, count: int) -> NDArray[np.intp]:
    """The rows of up to `count` distinct points, cheapest first."""
    order = np.argsort(costs, kind="stable")
    firsts = np.unique(points[order], axis=0, return_index=True)[1]
    return order[np.sort(firsts)[:count]]


def merged(rankings: Sequence[Floats], count: int) -> Floats:
    """Up to `count` distinct points: the first of each ranking, from the last back, then the seconds."""
    points = np.vstack(rankings[::-1])
    places = np.concatenate([np.arange(len(ranking), dtype=float) for ranking in rankings[::-1]])
    return points[best_distinct(points, places, count)]
