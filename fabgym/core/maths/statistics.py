"""Means with 95% confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

_UPPER_QUANTILE = 0.975


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% confidence interval. It prints as `12.3 ± 0.4`.

    Attributes:
        mean: The mean over the replications.
        half_width: Half the width of the interval, or None if there was only one replication.
    """

    mean: float
    half_width: float | None

    def covers(self, value: float) -> bool:
        """Whether `value` lies in the interval."""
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

    error, freedom = _standard_error(matrix)
    return Estimate(float(matrix.mean()), error * float(stdtrit(freedom, _UPPER_QUANTILE)))


def p_value(mean: float, values: ArrayLike) -> float:
    """The two-sided chance of a mean this far from 0 by the noise of `values`, taken as in `estimate`."""
    from scipy.special import stdtr

    error, freedom = _standard_error(np.array(values, float, ndmin=2))
    return 2 * float(stdtr(freedom, -abs(mean) / error)) if error else float(mean == 0)


def _standard_error(matrix: NDArray[np.float64]) -> tuple[float, float]:
    """With its degrees of freedom."""
    margins = [means for means in (matrix.mean(axis=0), matrix.mean(axis=1)) if len(means) > 1]
    variances = np.array([(means - means[0]).var(ddof=1) / len(means) for means in margins])
    if not variances.any():
        return 0.0, 1.0
    shares = variances / variances.sum()
    freedom = 1 / sum(share**2 / (len(means) - 1) for share, means in zip(shares, margins, strict=True))
    return math.sqrt(variances.sum()), freedom
