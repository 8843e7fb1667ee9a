"""Means with 95% confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_UPPER_QUANTILE = 0.975


@dataclass(frozen=True)
class Estimate:
    """A mean and the half-width of its 95% interval, which is None after a single replication."""

    mean: float
    half_width: float | None

    def covers(self, value: float) -> bool:
        return abs(self.mean - value) <= (self.half_width or 0.0)

    def __str__(self) -> str:
        if not math.isfinite(self.mean):
            return "-"
        if not self.half_width:
            return f"{self.mean:.6g}"
        decimals = min(6, max(0, 1 - math.floor(math.log10(self.half_width))))
        return f"{self.mean:.{decimals}f} ± {self.half_width:.{decimals}f}"


def estimate(values: ArrayLike) -> Estimate:
    """Student's interval for independent replications, or for a matrix of runs by replications.

    In a matrix every run is scored on the same replications, so its entries are not independent. The
    variances of the row means and of the column means are added, with Satterthwaite's degrees of freedom.
    That counts the interaction twice, and so errs on the wide side.
    """
    matrix = np.array(values, float, ndmin=2)
    if matrix.size == 1 and math.isfinite(value := matrix.item()):
        return Estimate(value, None)
    if not matrix.size or not np.isfinite(matrix).all():
        return Estimate(math.nan, None)
    from scipy.special import stdtrit

    mean = float(matrix.mean())
    margins = [means for means in (matrix.mean(axis=0), matrix.mean(axis=1)) if len(means) > 1]
    variances = np.array([(means - means[0]).var(ddof=1) / len(means) for means in margins])
    if not variances.any():
        return Estimate(mean, 0.0)
    shares = variances / variances.sum()
    freedom = 1 / sum(share**2 / (len(means) - 1) for share, means in zip(shares, margins, strict=True))
    return Estimate(mean, float(stdtrit(freedom, _UPPER_QUANTILE)) * math.sqrt(variances.sum()))
