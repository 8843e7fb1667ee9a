"""A box of parameters, each point of which is a policy, and the simulations of its points."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fabgym.core.budget import Budget
from fabgym.core.errors import InputError
from fabgym.core.task import Policy

Floats: TypeAlias = NDArray[np.float64]

# A log scale can't reach zero, so a stretch at its low end stands for zero.
_LEAST_SHARE = 0.01  # of `high`: the least number above that stretch
_ZERO_STRETCH = 10.0  # the ratio of its ends
_LEAST_PIECE = 0.1  # of a full run: less is not worth sending to a core


@dataclass(frozen=True)
class Parameter:
    """One coordinate of a search space.

    Args:
        name: Its name in notes and in Optuna's trials.
        low: Its least value.
        high: Its greatest value.
        integer: Whether it takes whole numbers only.
        group: The same for all the weights that one dispatcher adds up.
        default: Its value in the policy that a search has to beat, if the box holds that policy.
        log: Whether good values may lie at any magnitude of the range. With a `low` of 0, they may also
            be exactly zero.
    """

    name: str
    low: float
    high: float
    integer: bool = False
    group: str = ""
    default: float | None = None
    log: bool = False

    def __post_init__(self) -> None:
        if self.log and not (self.low >= 0 and self.high > 0):
            raise InputError(f"{self.name}: a log range should lie at 0 or above, and reach beyond 0")

    @property
    def _holds_zero(self) -> bool:
        return self.log and self.low == 0

    @property
    def _least_drawn_above_zero(self) -> float:
        return 0.5 if self.integer else _LEAST_SHARE * self.high

    @property
    def _ends(self) -> tuple[float, float]:
        """Of the numbers that are drawn for it. A whole number owns all that round to it."""
        low, high = self.low, self.high
        if self.integer:
            low, high = math.ceil(low) - 0.5, math.floor(high) + 0.5
        return self._least_drawn_above_zero / _ZERO_STRETCH if self._holds_zero else low, high

    def _value(self, drawn: ArrayLike) -> Floats:
        values = np.asarray(drawn, float)
        if self._holds_zero:
            values = np.where(values < self._least_drawn_above_zero, 0.0, values)
        if self.integer:
            return np.asarray(values.round().clip(math.ceil(self.low), math.floor(self.high)) + 0.0)  # not -0
        return values.clip(self.low, self.high)

    def _drawn(self, values: ArrayLike) -> Floats:
        """Zero lies in the middle of its stretch."""
        zero = self._least_drawn_above_zero / math.sqrt(_ZERO_STRETCH)
        return np.maximum(values, zero) if self._holds_zero else np.asarray(values, float)

    def _at(self, positions: Floats) -> Floats:
        low, high = self._ends
        return self._value(low * (high / low) ** positions if self.log else low + positions * (high - low))

    def _position(self, values: Floats) -> Floats:
        (low, high), drawn = self._ends, self._drawn(values)
        if low == high:
            return np.full_like(drawn, 0.5)
        return np.log(drawn / low) / math.log(high / low) if self.log else (drawn - low) / (high - low)


class Piece(NamedTuple):
    """Points that are simulated together, on the same random numbers."""

    points: Floats
    seed: int
    length: float


class _Owner(Protocol):
    """What a search needs of its simulator."""

    budget: Budget

    def seed(self, *labels: int | str) -> int: ...
    def _simulate(self, search: "Search", pieces: Sequence[Piece]) -> list[Floats]: ...


class Search(ABC):
    """A box of parameters, each point of which is a policy. Search agents need nothing else of a task.

    A task makes it for one `simulator`, whose budget it spends.

    Attributes:
        parameters: The coordinates of a point, in order.
        run_cost: The budget that a run of length 1 takes.
        shortest: The least length that a run may have.
    """

    _spreads: ClassVar[bool] = False  # whether `_costs` may run on several threads or machines at once

    def __init__(
        self, simulator: _Owner, parameters: tuple[Parameter, ...], run_cost: float, shortest: float = 1.0
    ) -> None:
        self.parameters = parameters
        self.run_cost = run_cost
        self.shortest = shortest
        self._simulator = simulator

    @property
    def default(self) -> Floats | None:
        """The point of the policy that a search has to beat, or None if the box doesn't hold it."""
        values = [each.default for each in self.parameters]
        return None if None in values else np.array(values, float)

    def simulate(self, points: ArrayLike, replication: ArrayLike = 0, length: float = 1.0) -> Floats:
        """The cost of each point, which is to be minimised and includes any penalty.

        The points of one call are spread over the cores or the cluster that the run has, so ask for a whole
        generation at once. The costs are the same wherever they are simulated.

        Args:
            points: One point, or a row for each of many.
            replication: A whole number, or one for each point. Runs with the same one share their random
                numbers, in this call and in others.
            length: The share of a full run. Each point is charged `length * run_cost`.
        """
        if not self.shortest <= length <= 1:
            raise InputError(f"length: should be between {self.shortest:g} and 1, not {length!r}")
        rows = self._checked(points)
        seeds = self._rows_by_seed(replication, len(rows))
        self._simulator.budget.spend(len(rows) * length * self.run_cost)
        size = math.ceil(_LEAST_PIECE / length) if self._spreads else len(rows)
        parts = [
            (seed, own[at : at + size]) for seed, own in seeds.items() for at in range(0, len(own), size)
        ]
        pieces, costs = [Piece(rows[own], seed, length) for seed, own in parts], np.empty(len(rows))
        for (_, own), found in zip(parts, self._simulator._simulate(self, pieces), strict=True):
            costs[own] = found
        return costs

    def policy(self, point: ArrayLike) -> Policy:
        """The policy at a point, as plain data."""
        return self._policy(self._checked(point)[0])

    def from_unit(self, positions: ArrayLike) -> Floats:
        """The points at these positions in the unit cube, which is mapped onto the box.

        An agent that searches the cube honours every parameter's scale: uniform positions give log-uniform
        values, some of them zero, where the box asks for that, and whole numbers where it needs them.
        A position outside the cube gives the nearest point of the box.
        """
        columns = self._rows(positions).clip(0.0, 1.0).T
        points = np.column_stack(list(map(Parameter._at, self.parameters, columns)))
        return points.reshape(np.shape(positions))

    def to_unit(self, points: ArrayLike) -> Floats:
        """The positions of these points in the unit cube: the inverse of `from_unit`."""
        positions = np.column_stack(list(map(Parameter._position, self.parameters, self._checked(points).T)))
        return positions.reshape(np.shape(points))

    def suggest(self, trial: Any) -> list[float]:
        """The point that an Optuna trial suggests, or that a finished one, such as the best, suggested.

        Where a log range holds zero, the trial's own `params` have a small number in its place.
        """
        return [_suggested(each, trial) for each in self.parameters]

    def trial_params(self, point: ArrayLike) -> dict[str, float]:
        """What to give Optuna's `enqueue_trial`, for `suggest` to give this point."""
        pairs = zip(self.parameters, self._checked(point)[0], strict=True)
        return {each.name: float(each._drawn(value)) for each, value in pairs}

    @abstractmethod
    def _costs(self, points: Floats, seed: int, length: float) -> Floats: ...

    @abstractmethod
    def _policy(self, point: Floats) -> Policy: ...

    def _prepare(self) -> None:  # noqa: B027
        """Make whatever the runs share and keep, so that several threads don't make it at once."""

    def _rows(self, points: ArrayLike) -> Floats:
        rows = np.array(points, float, ndmin=2, order="C")
        if rows.shape[1:] != (len(self.parameters),):
            raise InputError(f"a point has {len(self.parameters)} coordinates, but the shape is {rows.shape}")
        return rows

    def _checked(self, points: ArrayLike) -> Floats:
        rows = self._rows(points)
        for values, parameter in zip(rows.T, self.parameters, strict=True):
            valid = (parameter.low <= values) & (values <= parameter.high)
            if parameter.integer:
                valid &= values == values.round()
            if not valid.all():
                kind = "a whole number" if parameter.integer else "a number"
                wanted = f"{kind} in [{parameter.low:g}, {parameter.high:g}]"
                raise InputError(f"{parameter.name}: should be {wanted}, not {values[~valid][0]:g}")
        return rows

    def _rows_by_seed(self, replication: Any, count: int) -> dict[int, list[int]]:
        if np.shape(replication) not in ((), (count,)):
            raise InputError(
                f"replication: should be one number, or one for each of the {count} points, but the shape is"
                f" {np.shape(replication)}"
            )
        rows: dict[int, list[int]] = {}
        for row, each in enumerate(replication if np.ndim(replication) else [replication] * count):
            rows.setdefault(each, []).append(row)
        return {self._simulator.seed("search", each): own for each, own in rows.items()}


def _suggested(parameter: Parameter, trial: Any) -> float:
    name, low, high, log = parameter.name, parameter.low, parameter.high, parameter.log
    if parameter._holds_zero:
        return float(parameter._value(trial.suggest_float(name, *parameter._ends, log=True)))
    if parameter.integer:
        return int(trial.suggest_int(name, math.ceil(low), math.floor(high), log=log))
    return float(trial.suggest_float(name, low, high, log=log))
