"""What each field of a fab holds, as far as a reader or a writer needs to know."""

import datetime
import functools
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Annotated, Any, Literal

from pydantic import BaseModel, NaiveDatetime

from fabgym.fab.model.fab import Fab
from fabgym.fab.model.units import TimePoint, TimeSpan

_STEP_REFERENCES = ("step", "to_step", "until_step", "dedicates")


class Kind(Enum):
    TEXT = auto()
    CHOICE = auto()
    BOOLEAN = auto()
    INTEGER = auto()
    NUMBER = auto()
    STEP = auto()  # a step of the same route
    DURATION = auto()
    INSTANT = auto()
    DATE = auto()
    DISTRIBUTION = auto()
    LIST = auto()
    MAPPING = auto()
    RECORD = auto()


TIMES = (Kind.DURATION, Kind.INSTANT, Kind.DISTRIBUTION)


@dataclass(frozen=True)
class Shape:
    kind: Kind
    members: "dict[str, Shape]" = field(default_factory=dict)  # a record's fields, or a collection's "item"
    choices: tuple[Any, ...] = ()
    distributions: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the parameters of each
    keeps_numbers: bool = False  # whether a number differs from a constant distribution

    @property
    def item(self) -> "Shape":
        return self.members["item"]


PLAIN_NUMBER = Shape(Kind.NUMBER)


@functools.cache
def fab_shape() -> Shape:
    return _shape_of(Fab)


def parameter_shape(name: str) -> Shape:
    """A distribution's parameters are durations, but for those that give its form."""
    return Shape(
        {"order": Kind.INTEGER, "shape": Kind.NUMBER, "distribution": Kind.TEXT}.get(name, Kind.DURATION)
    )


def counts_wafers(key: str, given: Callable[[str], object]) -> bool:
    """Whether a field that is otherwise a time is a number of wafers in this record."""
    return key == "first" and bool(given("every_wafers"))


def _shape_of(annotation: Any, marks: tuple[Any, ...] = ()) -> Shape:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _shape_of(arguments[0], (*marks, *arguments[1:]))
    if origin in (typing.Union, types.UnionType):
        return _either([_shape_of(each, marks) for each in arguments if each is not type(None)])
    if origin is Literal:
        return Shape(Kind.CHOICE, choices=arguments)
    if origin in (tuple, dict):
        kind, item = (Kind.LIST, arguments[0]) if origin is tuple else (Kind.MAPPING, arguments[1])
        return Shape(kind, {"item": _shape_of(item)})
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return _record(annotation)
    if TimeSpan in marks or TimePoint in marks:
        return Shape(Kind.DURATION if TimeSpan in marks else Kind.INSTANT)
    plain = {str: Kind.TEXT, bool: Kind.BOOLEAN, int: Kind.INTEGER, float: Kind.NUMBER}
    return Shape((plain | dict.fromkeys((NaiveDatetime, datetime.datetime), Kind.DATE))[annotation])


def _record(schema: type[BaseModel]) -> Shape:
    fields = schema.model_fields
    if "distribution" in fields:
        parameters = tuple(name for name in fields if name != "distribution")
        return Shape(Kind.DISTRIBUTION, distributions={fields["distribution"].default: parameters})
    members = {name: _shape_of(each.annotation, tuple(each.metadata)) for name, each in fields.items()}
    return Shape(
        Kind.RECORD, members | {name: Shape(Kind.STEP) for name in _STEP_REFERENCES if name in fields}
    )


def _either(shapes: list[Shape]) -> Shape:
    """One shape that covers them all. Of a route in place and a route's name, it is the first."""
    if distributions := {name: keys for each in shapes for name, keys in each.distributions.items()}:
        keeps_numbers = any(each.keeps_numbers or each.kind is not Kind.DISTRIBUTION for each in shapes)
        return Shape(Kind.DISTRIBUTION, distributions=distributions, keeps_numbers=keeps_numbers)
    if shapes[0].kind is Kind.CHOICE:
        return Shape(Kind.CHOICE, choices=tuple(choice for each in shapes for choice in each.choices))
    if shapes[0].kind is Kind.RECORD:
        names = dict.fromkeys(name for each in shapes for name in each.members)
        alike = {name: [each.members[name] for each in shapes if name in each.members] for name in names}
        return Shape(Kind.RECORD, {name: _either(members) for name, members in alike.items()})
    return shapes[0]
