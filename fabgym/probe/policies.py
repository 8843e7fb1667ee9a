"""The threshold rule of Horng and Lin, as plain data."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from fabgym.core.errors import PolicyError
from fabgym.core.schema import Integer, PlainPolicy
from fabgym.probe.engine import is_retested

Threshold = Annotated[Integer, Field(ge=0)]


class Thresholds(PlainPolicy):
    """The retest rule of Horng and Lin (2009), as a policy that is plain data.

    Args:
        good_dies: All of a wafer's failed dies are retested if fewer dies than this passed.
        bins: A threshold for each bin. The bin is retested if it holds more dies than that.
    """

    kind: Literal["retest-thresholds"] = "retest-thresholds"
    good_dies: Threshold
    bins: tuple[Threshold, ...]

    @classmethod
    def of(cls, setting: ArrayLike) -> Self:
        """The policy at a point of the search space."""
        values = np.ravel(setting).tolist()
        return cls.parse({"good_dies": next(iter(values), None), "bins": values[1:]}, "setting")

    def setting(self, bins: int) -> NDArray[np.int64]:
        """Its point in the search space of a model with so many bins."""
        if len(self.bins) != bins:
            raise PolicyError(
                f"the policy has thresholds for {len(self.bins)} bins, but the model has {bins}"
            )
        return np.array([self.good_dies, *self.bins], np.int64)

    def __call__(self, observation: Any, info: dict[str, Any]) -> NDArray[np.int64]:
        counts = info["bin_counts"]
        tests: Any = np.arange(len(counts))
        retested = is_retested(self.setting(len(counts)), info["good_dies"], tests, counts)
        return np.asarray(retested & (counts > 0), np.int64)
