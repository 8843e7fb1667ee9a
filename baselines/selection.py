"""Ranking and selection: which of several designs has the least mean cost, and how sure is that?

`apcs` and `ocba` take the statistics of independent samples. `select` is a whole sequential procedure
for designs that share their random numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fabgym import InputError

__all__ = ["Selection", "apcs", "ocba", "select"]

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]

_GROWTH = 0.25  # a round of `select` adds this share of the replications so far
_MOST_NOISE = 1e6  # deviation over gap: at this, two designs are as good as tied


def apcs(means: ArrayLike, deviations: ArrayLike, counts: ArrayLike, indifference: float = 0.0) -> float:
    """The approximate probability of correct selection (Chang et al. 2005, eq. 3.3).

    Selecting the least sample mean is correct if no design is truly better by more than `indifference`.

    Args:
        means: Each design's sample mean.
        deviations: The standard deviation of one replication of each.
        counts: The replications that each has had.
        indifference: A difference in mean cost that is too small to matter.
    """
    from scipy.special import ndtr

    means = np.asarray(means, float)
    variances = np.square(np.asarray(deviations, float)) / counts
    best = means.argmin()
    scores = _standardised(means - means[best] + indifference, np.sqrt(variances + variances[best]))
    return float(ndtr(np.delete(scores, best)).prod())


def ocba(
    means: ArrayLike, deviations: ArrayLike, counts: ArrayLike, extra: int, indifference: float = 0.0
) -> Counts:
    """Share `extra` replications among the designs by optimal computing budget allocation.

    A rival's total is in proportion to (deviation / gap)², and the best design's is its deviation times
    the root of the sum of (total / deviation)² over its rivals. `means`, `deviations`, `counts` and
    `indifference` are as for `apcs`.
    """
    means, deviations = np.asarray(means, float), np.asarray(deviations, float)
    best = means.argmin()
    gaps = np.maximum(means - means[best] + indifference, deviations.max() / _MOST_NOISE or 1.0)
    gaps[best] = np.inf
    weights = (deviations / gaps) ** 2
    weights[best] = deviations[best] * np.linalg.norm(deviations / gaps**2)
    if not weights.any():  # no rival is noisy
        weights[best] = 1.0
    return _share(weights, np.broadcast_to(counts, means.shape), extra)


@dataclass(frozen=True)
class Selection:
    """What `select` found.

    Attributes:
        best: The design with the least mean cost.
        confidence: The APCS that was reached.
        counts: The replications of each design.
        gaps: Each design's mean cost over the best one's, on the replications that they share.
        errors: The standard error of each gap.
    """

    best: int
    confidence: float
    counts: Counts
    gaps: Floats
    errors: Floats = field(default_factory=lambda: np.zeros(0))


def select(
    sample: Callable[[int, range], ArrayLike],
    designs: int,
    *,
    most: int,
    confidence: float = 0.95,
    indifference: float = 0.0,
    first: int = 10,
) -> Selection:
    """Sample by OCBA until the APCS reaches `confidence`, or `most` replications in all are spent.

    Gaps and deviations are those of paired differences to the leader, which is kept at least as well
    sampled as any rival. Of designs that tie, the first wins.

    Args:
        sample: `sample(design, replications)` gives one cost for each replication. A replication's random
            numbers are the same for every design.
        designs: How many there are. They are numbered from 0.
        most: The replications that may be spent, over all designs.
        confidence: The APCS at which to stop.
        indifference: A difference in mean cost that is too small to matter.
        first: The replications that every design gets at the start.
    """

    def sample_round(rows: Counts, numbers: Counts) -> Floats:
        costs = np.zeros(len(rows))
        for design in np.unique(rows).tolist():
            own = numbers[rows == design].tolist()
            costs[rows == design] = sample(design, range(own[0], own[-1] + 1))
        return costs

    return select_in_rounds(
        sample_round, designs, most=most, confidence=confidence, indifference=indifference, first=first
    )


def select_in_rounds(
    sample: Callable[[Counts, Counts], Floats],
    designs: int,
    *,
    most: int,
    confidence: float = 0.95,
    indifference: float = 0.0,
    first: int = 10,
    least_round: int = 0,
) -> Selection:
    """As `select`, but `sample` is given a whole round at once: the design and replication of each run."""
    from scipy.special import stdtr

    if first < 2 or most < designs * first:
        raise InputError(f"select: needs 2 or more first replications of each of {designs}, within {most}")
    costs = np.zeros((designs, first))
    counts, more = np.zeros(designs, np.int64), np.full(designs, first)
    while True:
        if (missing := (counts + more).max() - costs.shape[1]) > 0:
            costs = np.pad(costs, ((0, 0), (0, missing)))
        rows = np.repeat(np.arange(designs), more)
        numbers = np.concatenate(list(map(np.arange, counts, counts + more)))
        costs[rows, numbers] = sample(rows, numbers)
        counts = counts + more
        best, gaps, deviations = _paired(costs, counts)
        errors = deviations / np.sqrt(counts)
        reached = float(stdtr(counts - 1, _standardised(gaps + indifference, errors)).prod())
        extra = min(max(math.ceil(_GROWTH * counts.sum()), least_round), most - int(counts.sum()))
        if reached >= confidence or extra < 2:
            return Selection(best, reached, counts, gaps, errors)
        margins = np.maximum(np.abs(gaps + indifference), deviations.max() / _MOST_NOISE or 1.0)
        weights = np.where(gaps + indifference < 0, _MOST_NOISE, deviations / margins) ** 2
        more = _paired_share(weights, counts, best, extra)


def _standardised(margins: Floats, errors: Floats) -> Floats:
    """Margins in standard errors. Without noise, an exact tie counts as settled."""
    return np.divide(margins, errors, out=np.where(margins < 0, -np.inf, np.inf), where=errors > 0)


def _paired(costs: Floats, counts: Counts) -> tuple[int, Floats, Floats]:
    """The leader among the most sampled designs, and the mean and deviation of each difference to it."""
    best = int(np.where(counts == counts.max(), costs.sum(axis=1), np.inf).argmin())
    sampled = np.arange(costs.shape[1]) < counts[:, None]
    differences = costs - costs[best]
    return best, differences.mean(axis=1, where=sampled), differences.std(axis=1, ddof=1, where=sampled)


def _paired_share(weights: Floats, counts: Counts, best: int, extra: int) -> Counts:
    """Half of `extra` goes to the rivals, and the leader takes what it needs to stay level with them."""
    more = np.minimum(_share(weights, counts, extra // 2), counts)  # early estimates are rough: only double
    more[best] = max(0, (counts + more).max() - counts[best])
    return more


def _share(weights: Floats, counts: Counts, extra: int) -> Counts:
    """Split `extra` in proportion to how far each count falls short of its weight's share of the total."""
    shortfalls = np.maximum(weights / weights.sum() * (counts.sum() + extra) - counts, 0)
    edges: Counts = np.rint(shortfalls.cumsum() / (shortfalls.sum() or 1.0) * extra).astype(np.int64)
    return np.diff(edges, prepend=0)
