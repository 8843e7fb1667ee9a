"""Policies as plain data. Buffers are numbered in the model's order."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from fabgym.core.errors import InputError, PolicyError, look_up
from fabgym.core.schema import Count, Integer, PlainPolicy
from fabgym.network.layout import EXIT
from fabgym.network.model import MOST_BUFFERS, Index, NetworkModel, Weight
from fabgym.network.rule import Basis, Rule, act, simplex_sizes

MOST_STATES = 2_000_000
MOST_TABLE_BUFFERS = 30


class NetworkPolicy(PlainPolicy):
    """Base of the policies that run inside the engine."""

    def __call__(self, observation: Any, info: dict[str, Any]) -> NDArray[np.int64]:
        queues = info["queues"]
        return act(self.compiled(len(queues)), queues, info["waits"], info["stations"], info["action_mask"])

    @property
    def never_idles(self) -> bool:
        """Whether it is known to keep every station that has a lot at work."""
        return self._rule.settings.basis != Basis.TABLE and bool(self._rule.settings.idle_below == -math.inf)

    def compiled(self, buffers: int) -> Rule:
        rule = self._rule
        if rule.settings.basis != Basis.WAITS.value and len(rule.constants) != buffers:
            raise PolicyError(f"the policy is for {len(rule.constants)} buffers, but the model has {buffers}")
        return rule

    @functools.cached_property
    def _rule(self) -> Rule:
        rule = Rule()
        rule.settings.idle_below = -math.inf
        self._fill(rule)
        return rule

    def _fill(self, rule: Rule) -> None:
        raise NotImplementedError


class FifoPolicy(NetworkPolicy):
    """Each station serves the lot that joined one of its buffers first."""

    kind: Literal["network-fifo"] = "network-fifo"

    def _fill(self, rule: Rule) -> None:
        rule.settings.basis = Basis.WAITS


class IndexPolicy(NetworkPolicy):
    """Each station serves its non-empty buffer i of greatest `constants[i] + coefficients[i] @ queues`.

    Buffers are numbered in the model's order, and a tie goes to the later one.

    Args:
        constants: A number for each buffer.
        coefficients: A row for each buffer, with a weight for the length of each buffer.
        idle_below: A station idles when all its non-empty buffers have an index below this. By default it
            never idles.
    """

    kind: Literal["network-index"] = "network-index"
    constants: Annotated[tuple[Weight, ...], Field(min_length=1, max_length=MOST_BUFFERS)]
    coefficients: tuple[tuple[Weight, ...], ...]
    idle_below: Weight | None = None

    @classmethod
    def from_arrays(
        cls, constants: ArrayLike, coefficients: ArrayLike, idle_below: float | None = None
    ) -> Self:
        """Make the policy from numpy arrays."""
        return cls(
            constants=np.asarray(constants).tolist(),
            coefficients=np.asarray(coefficients).tolist(),
            idle_below=idle_below,
        )

    @classmethod
    def priority(cls, model: NetworkModel, order: Sequence[str]) -> Self:
        """Buffer priority, first to last. Buffers that are left out come after the rest."""
        return cls._by_name(model, {name: Index(constant=len(order) - k) for k, name in enumerate(order)})

    @classmethod
    def switch_curve(cls, model: NetworkModel, slopes: Mapping[str, float]) -> Self:
        """A linear switch curve: a buffer's index is its slope times its length."""
        return cls._by_name(model, {name: Index(coefficients={name: slopes[name]}) for name in slopes})

    @classmethod
    def fsmct(cls, model: NetworkModel, mean_queues: ArrayLike | None = None) -> Self:
        """Fluctuation smoothing for mean cycle time (Lu, Ramaswamy and Kumar 1994): least slack first.

        Had lots been released at even intervals, a buffer's first lot would be as old as the lots in and
        before its buffer, over their flow. The index is how far that exceeds the mean age on arrival there.

        The mean buffer lengths default to those of each station as an M/G/1 queue.
        """
        layout = model.layout
        means = layout.typical_queues if mean_queues is None else np.asarray(mean_queues, float)
        if means.shape != (layout.size,):
            raise InputError(f"mean_queues: should have one number for each of the {layout.size} buffers")
        behind = layout.visits.T * (layout.arrival_rate / layout.flows)[:, None]  # in times between releases
        return cls.from_arrays(behind.diagonal() * means - behind @ means, behind)

    @classmethod
    def _by_name(cls, model: NetworkModel, indices: Mapping[str, Index]) -> Self:
        for name in indices:
            look_up("buffer", name, model.buffers)
        rows = [indices.get(name, Index()) for name in model.buffers]
        coefficients = [[row.coefficients.get(name, 0.0) for name in model.buffers] for row in rows]
        return cls.from_arrays([row.constant for row in rows], coefficients)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        size = len(self.constants)
        if len(self.coefficients) != size or any(len(row) != size for row in self.coefficients):
            raise ValueError(f"coefficients: should be {size} rows of {size}, as there are {size} constants")
        return self

    def _fill(self, rule: Rule) -> None:
        rule.constants = np.array(self.constants)
        if np.any(self.coefficients):
            rule.coefficients = np.array(self.coefficients)
        if self.idle_below is not None:
            rule.settings.idle_below = self.idle_below


class TablePolicy(NetworkPolicy):
    """A decision for each state of up to `wip_limit` lots, and buffer priorities for the states beyond.

    `find_optimum` makes these. States are in order of WIP, then of the lots in all buffers but the last, and
    so on. The table is run-length coded.

    Args:
        wip_limit: The most lots in a state of the table.
        served: For each run of states, a number whose bits say which buffers are served.
        repeats: For each run, how many states it has.
        priorities: A number for each buffer. Beyond the table, a station serves the greatest.
    """

    kind: Literal["network-table"] = "network-table"
    wip_limit: Count
    served: tuple[Annotated[Integer, Field(ge=0)], ...] = Field(repr=False)
    repeats: tuple[Count, ...] = Field(repr=False)
    priorities: Annotated[tuple[Weight, ...], Field(min_length=1, max_length=MOST_TABLE_BUFFERS)]

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        states = math.comb(self.wip_limit + len(self.priorities), len(self.priorities))
        if states > MOST_STATES:
            raise ValueError(f"wip_limit: gives more than the limit of {MOST_STATES:,} states")
        if len(self.repeats) != len(self.served) or sum(self.repeats) != states:
            raise ValueError(f"repeats: should be as many as served, and add up to the {states:,} states")
        return self

    def _fill(self, rule: Rule) -> None:
        rule.settings.basis, rule.settings.wip_limit = Basis.TABLE, self.wip_limit
        rule.constants = np.array(self.priorities)
        rule.served = np.repeat(self.served, self.repeats)
        rule.simplex = simplex_sizes(len(self.priorities), self.wip_limit)


def _ranked(*keys: NDArray[Any]) -> IndexPolicy:
    """Priority to the greatest first key, then to the greatest second key, then to the later buffer."""
    size = len(keys[0])
    return IndexPolicy.from_arrays(np.lexsort(keys[::-1]).argsort(), np.zeros((size, size)))


def fbfs(model: NetworkModel) -> IndexPolicy:
    return _ranked(model.layout.steps_left)


def _max_weight(model: NetworkModel) -> IndexPolicy:
    return IndexPolicy.from_arrays(np.zeros(model.layout.size), np.diag(model.layout.service_rates))


def _max_pressure(model: NetworkModel) -> IndexPolicy:
    layout = model.layout
    pressures = np.diag(layout.service_rates)
    feeding = np.flatnonzero(layout.successors != EXIT)
    pressures[feeding, layout.successors[feeding]] = -layout.service_rates[feeding]
    return IndexPolicy.from_arrays(np.zeros(layout.size), pressures, idle_below=0.0)


RULES: dict[str, tuple[str, Callable[[NetworkModel], NetworkPolicy]]] = {
    "fifo": ("the lot that reached the station first", lambda _: FifoPolicy()),
    "lbfs": ("last buffer first: fewest steps left", lambda model: _ranked(-model.layout.steps_left)),
    "fbfs": ("first buffer first: most steps left", fbfs),
    "c-mu": (
        "greatest service rate, then fewest steps left",
        lambda model: _ranked(model.layout.service_rates, -model.layout.steps_left),
    ),
    "max-weight": ("greatest service rate times buffer length", _max_weight),
    "max-pressure": ("greatest service rate times excess over the next buffer; may idle", _max_pressure),
    "fsmct": ("fluctuation smoothing for mean cycle time", IndexPolicy.fsmct),
}


def rules_of(model: NetworkModel) -> dict[str, NetworkPolicy]:
    """The built-in rules and the model's own, which replace any of the same name."""
    own = {name: IndexPolicy._by_name(model, indices) for name, indices in model.policies.items()}
    return {name: make(model) for name, (_, make) in RULES.items()} | own
