"""Drawing weights whose order of priority is near that of a leaf's best trial (section 3.5)."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .features import Array
from .regions import Region

Ranks: TypeAlias = NDArray[np.int64]


def priorities(weights: Array) -> Ranks:
    """Each weight's rank within its row, where the largest is 1."""
    return 1 + (-weights).argsort(kind="stable").argsort()


def distances(listed: Ranks, best: Ranks) -> Ranks:
    """Weighted Manhattan distances: moving a rule counts for more the higher the best trial ranks it."""
    moves: Ranks = np.abs(listed - best)
    return moves @ (len(best) + 1 - best)


def probabilities(listed: Ranks, best: Ranks) -> Array:
    """Table 3. The farthest priority is never drawn, unless all are equally far."""
    far = distances(listed, best)
    scores = far.max() - far if np.ptp(far) else np.ones(len(far))
    chances: Array = scores / scores.sum()
    return chances


def draw(region: Region, rng: np.random.Generator) -> Array:
    """Steps 5.1 to 5.5, for one group.

    The priorities listed are those of points spread over the region. Each can thus be met, and a large
    group gets a random sample of its priorities where the paper would list them all.
    """
    points = region.spread(rng)
    listed, listed_as = np.unique(priorities(points), axis=0, return_inverse=True)
    chosen = rng.choice(len(listed), p=probabilities(listed, priorities(region.trials[0])))
    point: Array = rng.choice(points[listed_as.ravel() == chosen])
    return point
