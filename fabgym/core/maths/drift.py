"""Whether WIP grows without end: a test of drift on its means over equal parts of a run.

An unstable system gains WIP at a steady rate, so the changes from one stretch of time to the next have a
positive mean. Student's test of that mean holds even at a load of exactly 1, where WIP is a random walk,
and errs on the safe side below it. The test reads the run from time 0, so the warm-up plays no part.
"""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike, NDArray

PARTS = 64  # of a run
QUARTER = PARTS // 4  # a run is looked at after each, to stop it early
SHORTEST_RUN = 10  # raw process times; a shorter one may only be filling up, and is not tested

_STRETCHES = 8  # of the run's second half
_LEVEL, _LEVEL_OF_DOUBT = 0.001, 0.05
_CORRELATION = math.sqrt(1.5)  # neighbouring changes in a random walk's means correlate by 1/4
_LEAST_GROWTH = 0.05  # over the second half, as a share of its mean
_SLOWING = 0.5  # the rate of growth in the second half, over that in the quarter before
_CLEAR_T, _CLEAR_GROWTH, _CLEAR_SLOWING = 6.0, 0.3, 0.8


class Trend(Enum):
    STEADY = "steady"
    RISING = "rising, but ever more slowly or within what chance allows"
    DIVERGING = "rising at a rate that holds"


def trend(paths: Sequence[Sequence[float]]) -> Trend:
    """Of a policy, from the mean WIP in each of the `PARTS` of each of its replications."""
    from scipy.special import stdtrit

    t, growth, slowing = _statistics(paths)
    freedom = len(paths) * (_STRETCHES - 1) - 1
    if t < stdtrit(freedom, 1 - _LEVEL_OF_DOUBT) or growth < _LEAST_GROWTH:
        return Trend.STEADY
    return Trend.DIVERGING if t >= stdtrit(freedom, 1 - _LEVEL) and slowing >= _SLOWING else Trend.RISING


def is_clearly_diverging(path: Sequence[float]) -> bool:
    """Whether the parts of one run so far leave so little doubt that the rest can be saved."""
    if not path or len(path) % QUARTER:
        return False
    t, growth, slowing = _statistics([path])
    return t > _CLEAR_T and growth > _CLEAR_GROWTH and slowing > _CLEAR_SLOWING


def _statistics(paths: ArrayLike) -> tuple[float, float, float]:
    """Student's t for the second half's changes, its relative growth, and how that has slowed."""
    parts = np.asarray(paths, float)
    means: NDArray[np.float64] = parts.reshape(len(parts), 2 * _STRETCHES, -1).mean(axis=2)
    changes = np.diff(means[:, _STRETCHES:])
    rate, earlier_rate = changes.mean(), np.diff(means[:, _STRETCHES // 2 : _STRETCHES + 1]).mean()
    if rate <= 0:
        return 0.0, 0.0, 0.0
    error = _CORRELATION * changes.std(ddof=1) / math.sqrt(changes.size)
    growth = _STRETCHES * rate / means[:, _STRETCHES:].mean()
    return rate / error if error else math.inf, growth, rate / earlier_rate if earlier_rate > 0 else math.inf
