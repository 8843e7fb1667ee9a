"""The optimised Latin hypercube that a search starts from (section 3.1)."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

_SWAPS_PER_POINT = 10
_MOST_DISTANCES = 5 * 10**6  # that the swaps of one column may compute


@functools.lru_cache(maxsize=1024)
def latin_hypercube(seed: int, points: int, columns: int) -> NDArray[np.float64]:
    """A design in the unit cube, which stays the same when more columns are asked for.

    Optuna reveals a study's parameters one by one, so SciPy's optimiser, which needs them all, won't do.
    Each new column is improved by swaps that lower the centred discrepancy of the columns so far.
    """
    if columns == 0:
        return np.empty((points, 0))
    rng = np.random.default_rng([seed, columns])
    column = (rng.permutation(points) + rng.random(points)) / points
    design = np.column_stack([latin_hypercube(seed, points, columns - 1), column])
    least = qmc.discrepancy(design)
    swaps = min(_SWAPS_PER_POINT * points, _MOST_DISTANCES // (points**2 * columns))
    for pair in rng.integers(points, size=(swaps, 2)):
        swapped = design.copy()
        swapped[pair, -1] = design[pair[::-1], -1]
        if (discrepancy := qmc.discrepancy(swapped)) < least:
            design, least = swapped, discrepancy
    return design
