"""Groups of weights, and the tree's input variables for each (Table 2)."""

import itertools
import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import FloatDistribution, IntDistribution

Array: TypeAlias = NDArray[np.float64]
Range: TypeAlias = FloatDistribution | IntDistribution

_LEAST_WEIGHT = 1e-9  # as a share of the largest; it keeps ratios finite


class Feature(NamedTuple):
    """An input variable, of one or two members of a group."""

    kind: Literal["value", "share", "ratio", "product", "exponential"]
    a: int
    b: int = 0

    def of(self, shares: Array) -> Array:
        match self.kind:
            case "ratio":
                return shares[:, self.a] / shares[:, self.b]
            case "product":
                return shares[:, self.a] * shares[:, self.b]
            case "exponential":
                return np.exp(-shares[:, self.a])
        return shares[:, self.a]


class Group:
    """The weights of one dispatcher, of which only the ratios matter. A group of one is a plain number.

    A weight set is held as its position in the unit cube, which the parameters' ranges are mapped onto.
    """

    def __init__(self, ranges: Mapping[str, Range]) -> None:
        self.names = tuple(ranges)
        self._ranges = tuple(ranges.values())

    def features(self) -> list[Feature]:
        members = range(len(self.names))
        if len(members) == 1:
            return [Feature("value", 0)]
        pairs = list(itertools.combinations(members, 2))
        return [
            *(Feature("share", a) for a in members),
            *(Feature("ratio", a, b) for a, b in pairs),
            *(Feature("product", a, b) for a, b in pairs),
            *(Feature("exponential", a) for a in members),
        ]

    def position(self, params: Mapping[str, float]) -> list[float]:
        return [_position(each, params[name]) for name, each in zip(self.names, self._ranges, strict=True)]

    def params(self, position: Array) -> dict[str, float]:
        return dict(zip(self.names, map(param_at, self._ranges, position), strict=True))

    def shares(self, positions: Array) -> Array:
        """Each row's weights, scaled to sum to 1. A range that goes below zero counts from its low end."""
        values = np.column_stack(list(map(_values, self._ranges, positions.T)))
        if len(self.names) == 1:
            return values
        weights = values - [min(each.low, 0) for each in self._ranges]
        weights = np.maximum(
            weights, _LEAST_WEIGHT * max(each.high - min(each.low, 0) for each in self._ranges)
        )
        shares: Array = weights / weights.sum(axis=1, keepdims=True)
        return shares

    def words(self, feature: Feature, low: float, high: float) -> str:
        """Say that a feature lies between two bounds, either of which may be infinite."""
        a, b = self.names[feature.a], self.names[feature.b]
        match feature.kind:
            case "value":
                return f"{a} is {_between(low, high, '.4g')}"
            case "ratio":
                return f"{a} is {_between(low, high, '.3g')} times {b}"
            case "product":
                return f"the shares of {a} and {b} multiply to {_between(low, high, '.2g')}"
        return f"{a} has {_between(low, high, '.1%')} of its group's weight"


def param_at(within: Range, position: float) -> float:
    """The parameter at a position in [0, 1], as the type that Optuna expects."""
    value = float(_values(within, np.array(position)))
    return round(value) if isinstance(within, IntDistribution) else value


def _ends(within: Range) -> tuple[float, float]:
    margin = (within.step or 0) / 2  # so that the first and last steps are as wide as the others
    low, high = within.low - margin, within.high + margin
    return (math.log(low), math.log(high)) if within.log else (low, high)


def _values(within: Range, positions: Array) -> Array:
    low, high = _ends(within)
    values = low + positions * (high - low)
    if within.log:
        values = np.exp(values)
    if within.step:
        values = within.low + within.step * np.round((values - within.low) / within.step)
    return np.clip(values, within.low, within.high)


def _position(within: Range, value: float) -> float:
    low, high = _ends(within)
    value = min(max(value, within.low), within.high)  # an enqueued trial may lie outside
    return ((math.log(value) if within.log else value) - low) / (high - low)


def _between(low: float, high: float, style: str) -> str:
    if math.isinf(low):
        return f"at most {high:{style}}"
    return f"at least {low:{style}}" if math.isinf(high) else f"between {low:{style}} and {high:{style}}"
