"""A search's box of parameters, with the random moves that the agents make in it."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from fabgym import Search

from ..starting import start_of

Floats = NDArray[np.float64]
Costs = Callable[[Floats], Floats]  # a model, crude or exact: the cost of each point (a row)

_SMALLEST_STEP = 0.005  # as a share of the start's width


class Space:
    """Draws and steps are made in the box's unit cube, so that they follow each parameter's scale."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        self.rng, self.start = rng, start_of(search)
        self.dimensions = len(search.parameters)
        self._search, self._integer = search, np.array([each.integer for each in search.parameters])
        self._low, self._high = search.from_unit([[0.0] * self.dimensions, [1.0] * self.dimensions])

    def sample(self, count: int) -> Floats:
        """Uniform points of the start. Around a default they come in mirrored pairs, which show its slope."""
        shares = self.rng.random((count, self.dimensions))
        if self.start.is_local:
            shares[1::2] = 1 - shares[:-1:2]
        return self._search.from_unit(self.start.positions(shares))

    def population(self, count: int) -> Floats:
        """A sample, the last of which is the default if there is one."""
        points = self.sample(count)
        if self._search.default is not None and count > 1:
            points[-1] = self._search.default
        return points

    def mutate(self, points: Floats, changes: float) -> Floats:
        """Move one coordinate of each point, and others so that about `changes` move in all.

        A step is normal with a log-uniform scale, since nothing says how finely a parameter matters. Where
        it would change nothing, a whole number moves by 1, and another, such as a zero, is drawn anew.
        """
        moved = self.rng.random(points.shape) < (changes - 1) / self.dimensions
        moved[np.arange(len(points)), self.rng.integers(self.dimensions, size=len(points))] = True
        scales = self.start.width * _SMALLEST_STEP ** self.rng.random(points.shape)
        steps = scales * self.rng.normal(size=points.shape)
        stepped = self._search.from_unit(self._search.to_unit(points) + steps)
        others = np.where(self._integer, points + np.sign(steps), self.sample(len(points)))
        stepped = np.where(stepped == points, others.clip(self._low, self._high), stepped)
        return np.where(moved, stepped, points)

    def centred(self, points: Floats) -> Floats:
        """The points with the start scaled to [-1, 1]."""
        return 2 * (self._search.to_unit(points) - self.start.centre) / self.start.width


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
