"""Open multiclass queueing networks: Poisson arrivals, exponential service, one server a station."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from fabgym.core.errors import look_up, unknown
from fabgym.core.files.text import named_after, read_toml
from fabgym.core.schema import Model, Name, NonNegative, Number, Positive, Schema
from fabgym.network.layout import EXIT, Layout

MOST_BUFFERS = 300
_RATES = (1e-9, 1e9)

Weight = Annotated[Number, Field(ge=-1e100, le=1e100)]


class Buffer(Schema):
    """Where lots wait for one step, in order of arrival.

    Args:
        station: The name of the station that serves it. A station has one server.
        service_rate: The rate of its exponential service times.
        next: The buffer that its lots join afterwards. Without one they leave.
        arrival_rate: The rate of Poisson arrivals from outside.
    """

    station: Name
    service_rate: Positive
    next: Name | None = None
    arrival_rate: NonNegative = 0.0

    @field_validator("service_rate", "arrival_rate")
    @classmethod
    def _within_limits(cls, rate: float) -> float:
        if rate and not _RATES[0] <= rate <= _RATES[1]:
            raise ValueError(f"should be between {_RATES[0]:g} and {_RATES[1]:g}, not {rate:g}")
        return rate


class Index(Schema):
    """A buffer's index in a policy that comes with a model. A station serves the greatest index.

    Args:
        constant: The index when all buffers are empty.
        coefficients: By buffer, what each lot in that buffer adds to the index.
    """

    constant: Weight = 0.0
    coefficients: dict[Name, Weight] = Field(default_factory=dict)


class NetworkModel(Model):
    """An open multiclass queueing network, with Poisson arrivals and exponential service times.

    Args:
        preemptive: Whether a station may leave a service and resume it later.
        buffers: The buffers, by name. Routes may merge, but not loop.
        policies: Index policies that become rules of the task. Each has a name, and an `Index` by buffer.
    """

    kind: Literal["network"] = "network"
    preemptive: StrictBool = True
    buffers: dict[Name, Buffer]
    policies: dict[Name, dict[Name, Index]] = Field(default_factory=dict)

    @functools.cached_property
    def stations(self) -> tuple[str, ...]:
        """The stations' names, in the order in which the buffers first mention them."""
        return tuple(dict.fromkeys(buffer.station for buffer in self.buffers.values()))

    @functools.cached_property
    def layout(self) -> Layout:
        numbers = {name: number for number, name in enumerate(self.buffers)}
        buffers = self.buffers.values()
        return Layout(
            [buffer.arrival_rate for buffer in buffers],
            [buffer.service_rate for buffer in buffers],
            [EXIT if buffer.next is None else numbers[buffer.next] for buffer in buffers],
            [self.stations.index(buffer.station) for buffer in buffers],
        )

    @model_validator(mode="after")
    def _check_across_buffers(self) -> Self:
        if not 1 <= len(self.buffers) <= MOST_BUFFERS:
            raise ValueError(f"buffers: there should be 1 to {MOST_BUFFERS}, not {len(self.buffers)}")
        for name, buffer in self.buffers.items():
            self._check_names(f"buffers.{name}.next", [buffer.next] if buffer.next else [])
        fed = {buffer.next for buffer in self.buffers.values()}
        for name, buffer in self.buffers.items():
            self._check_exit(name)
            if not buffer.arrival_rate and name not in fed:
                raise ValueError(f"buffers.{name}: no lot reaches it; it needs an arrival_rate or a way in")
        for policy, indices in self.policies.items():
            self._check_names(f"policies.{policy}", indices)
            for name, index in indices.items():
                self._check_names(f"policies.{policy}.{name}.coefficients", index.coefficients)
        return self

    def _check_names(self, place: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.buffers:
                raise ValueError(f"{place}: {unknown('buffer', name, self.buffers)}")

    def _check_exit(self, name: str) -> None:
        seen = {name}
        while (following := self.buffers[name].next) is not None:
            if following in seen:
                raise ValueError(f"buffers.{name}.next: {following!r} closes a loop, so lots never leave")
            seen.add(name := following)


def read_model(path: Path) -> NetworkModel:
    return NetworkModel.parse(named_after(path, read_toml(path)), path)


# The arrival rate of each route, and the second station's service rate.
REGIMES = {
    "IL": (0.3, 1.5),
    "BL": (0.3, 1.0),
    "IM": (0.6, 1.5),
    "BM": (0.6, 1.0),
    "IH": (0.9, 1.5),
    "BH": (0.9, 1.0),
}


def criss_cross(regime: str = "IM") -> NetworkModel:
    """The criss-cross network, imbalanced or balanced (I, B), in light, medium or heavy traffic (L, M, H)."""
    regime = str(regime).upper()
    arrival_rate, second_rate = look_up("regime", regime, REGIMES)
    return NetworkModel(
        name=f"criss-cross-{regime.lower()}",
        description=f"The criss-cross network in Dai and Gluzman's regime {regime}",
        buffers={
            "b1": Buffer(station="s1", service_rate=2, next="b2", arrival_rate=arrival_rate),
            "b2": Buffer(station="s2", service_rate=second_rate),
            "b3": Buffer(station="s1", service_rate=2, arrival_rate=arrival_rate),
        },
    )


def dai_gluzman(classes: int) -> NetworkModel:
    """Dai and Gluzman's extended six-class network. One route passes every station twice, the other once."""
    buffers = {}
    for number in range(1, classes + 1):
        station, place = divmod(number - 1, 3)
        following = number + 3 if number + 3 <= classes else 2 if place == 0 else None
        buffers[f"b{number}"] = Buffer(
            station=f"s{station + 1}",
            service_rate=1 / ((8, 2, 4), (6, 7, 1))[station % 2][place],
            next=f"b{following}" if following else None,
            arrival_rate=9 / 140 if number in (1, 3) else 0.0,
        )
    return NetworkModel(
        name=f"dai-gluzman-{classes}",
        description=f"Dai and Gluzman's network of {classes} classes: two routes, load 0.9, preemption",
        buffers=buffers,
    )


def _shipped(name: str) -> Callable[[], NetworkModel]:
    return functools.partial(read_model, Path(__file__).parent / "models" / f"{name}.toml")


MODELS: dict[str, Callable[[], NetworkModel]] = {
    "reentrant-line": _shipped("reentrant-line"),
    "criss-cross": criss_cross,
    **{f"criss-cross-{regime.lower()}": functools.partial(criss_cross, regime) for regime in REGIMES},
    "six-class": _shipped("six-class"),
    "lu-kumar": _shipped("lu-kumar"),
    **{f"dai-gluzman-{classes}": functools.partial(dai_gluzman, classes) for classes in range(6, 22, 3)},
}
