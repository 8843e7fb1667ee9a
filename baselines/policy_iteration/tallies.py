"""Running statistics of what has been simulated."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Tally:
    """Sample means and deviations, one for each entry of a mask. Where it is false, the mean is infinite."""

    def __init__(self, present: Mask) -> None:
        self.counts = np.zeros(present.shape, np.int64)
        self.means = np.where(present, 0.0, np.inf)
        self._squares = np.zeros(present.shape)  # about the mean

    def add(self, entries: Mask, count: int, means: Floats, variances: Floats) -> None:
        """Merge in `count` more samples of each of some entries."""
        old, shift = self.counts[entries], means - self.means[entries]
        self._squares[entries] += count * variances + shift**2 * old * count / (old + count)
        self.means[entries] += shift * (count / (old + count))
        self.counts[entries] += count

    @property
    def deviations(self) -> Floats:
        return np.sqrt(self._squares / np.maximum(self.counts - 1, 1))

    @property
    def errors(self) -> Floats:
        """The standard errors of the means."""
        return np.asarray(self.deviations / np.sqrt(np.maximum(self.counts, 1)))


class Transitions:
    """The costs and next states of single steps. No policy changes them, so iterations share them."""

    def __init__(self, admissible: Mask) -> None:
        self.costs = Tally(admissible)
        self._visits = np.zeros((*admissible.shape, len(admissible)), np.int64)

    def add(self, pairs: Mask, visits: NDArray[np.int64], means: Floats, variances: Floats) -> None:
        self._visits[pairs] += visits
        self.costs.add(pairs, int(visits[0].sum()), means, variances)

    def chances(self) -> Floats:
        """The estimates of p_ij(u), by state, control and next state."""
        return np.asarray(self._visits / np.maximum(self.costs.counts, 1)[..., None])
