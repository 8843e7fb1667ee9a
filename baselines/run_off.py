"""The last step of every search: its best points meet the default on random numbers that none has seen."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fabgym import Search

from .selection import select_in_rounds

Floats = NDArray[np.float64]

_WORST = 1e100  # stands for the cost of a run with no score, so that means and variances stay finite
_LEAST_ROUND = 8  # runs, so that several cores have work
_MOST_CHALLENGERS = 6
_RUNS_EACH = 6  # that a challenger should have on average, before another is let in


class Winner(NamedTuple):
    point: Floats
    notes: tuple[str, ...] = ()


def costs_of(search: Search, points: Floats, replication: ArrayLike, length: float = 1.0) -> Floats:
    return np.nan_to_num(search.simulate(points, replication, length), nan=_WORST, posinf=_WORST)


def mean_costs(search: Search, points: Floats, replications: range, length: float = 1.0) -> Floats:
    """Of each point over the replications, all asked for at once."""
    rows, numbers = np.tile(points, (len(replications), 1)), np.repeat(replications, len(points))
    return np.asarray(costs_of(search, rows, numbers, length).reshape(-1, len(points)).mean(axis=0))


def challengers(search: Search, ranked: Floats, runs: int) -> Floats:
    """As many of these points, which come best first, as a run-off of so many runs can tell apart."""
    others = _without_default(search, ranked)
    most = min(max(3, runs // _RUNS_EACH), _MOST_CHALLENGERS, runs // 2 - (search.default is not None))
    return others[: max(1, most)] if len(others) else ranked[:1]


def run_off(search: Search, points: Floats, runs: int, replication: int, length: float = 1.0) -> Winner:
    """The best of the points within so many runs, which OCBA shares out, from this replication on.

    The default takes part, and is kept unless the best point is ahead of it by more than a standard error.
    """
    default = search.default
    designs = points if default is None else np.vstack([default, _without_default(search, points)])
    designs = designs[: max(1, runs)]
    if len(designs) == 1:
        best = 0
    elif runs < 2 * len(designs):
        best = int(costs_of(search, designs, replication, length).argmin())
    else:
        selection = select_in_rounds(
            lambda rows, numbers: costs_of(search, designs[rows], replication + numbers, length),
            len(designs),
            most=runs,
            first=max(2, min(runs // (2 * len(designs)), _RUNS_EACH)),
            least_round=_LEAST_ROUND,
        )
        best = selection.best if default is None or selection.gaps[0] > selection.errors[0] else 0
    if default is not None and best == 0:
        return Winner(default, ("It keeps the default, since nothing that it found was clearly better.",))
    return Winner(designs[best])


def _without_default(search: Search, points: Floats) -> Floats:
    """The distinct points, in their order."""
    distinct = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    return distinct if search.default is None else distinct[(distinct != search.default).any(axis=1)]
