"""A rule's parameters: their ranges, and values that may differ by tool group."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from fabgym.core.errors import InputError
from fabgym.core.search import Parameter
from fabgym.fab.model.selectors import GroupLabels

Value: TypeAlias = float | Mapping[str, float]  # for the whole fab, or by selector of tool groups
Scope: TypeAlias = Literal["fab", "area", "tool_group"]
SCOPES = ("fab", "area", "tool_group")


@dataclass(frozen=True)
class RuleParameter:
    name: str
    default: float
    low: float
    high: float
    log: bool = False
    by: Scope = "fab"  # a search gives it one value for each of these

    def at(self, group: GroupLabels, value: Value | None) -> float:
        if not isinstance(value, Mapping):
            return self.default if value is None else value
        selector = group.closest(value)
        return self.default if selector is None else value[selector]

    def scope_of(self, group: GroupLabels) -> str:
        """The selector of the tool groups that share a searched value with this one."""
        return {"fab": "", "area": group.area, "tool_group": group.name}[self.by]


@dataclass(frozen=True)
class Knob:
    """One number that a search or an agent sets: a parameter of a rule, at some tool groups."""

    name: str
    scope: str  # a tool group or an area, or "" for the whole fab
    tool_groups: tuple[str, ...]
    parameter: Parameter

    @property
    def reach(self) -> tuple[float, float, bool]:
        return self.parameter.low, self.parameter.high, self.parameter.log


def knobs(
    parameters: Sequence[RuleParameter], values: Mapping[str, Value], groups: Sequence[GroupLabels]
) -> Iterator[Knob]:
    for each in parameters:
        for scope in dict.fromkeys(map(each.scope_of, groups)) if each.low < each.high else ():
            members = [group for group in groups if each.scope_of(group) == scope]
            default = min(max(each.at(members[0], values.get(each.name)), each.low), each.high)
            label = f"{scope}.{each.name}" if scope else each.name
            parameter = Parameter(label, each.low, each.high, default=default, log=each.log)
            yield Knob(each.name, scope, tuple(group.name for group in members), parameter)


def values_at(settings: Sequence[Knob], point: Sequence[float]) -> dict[str, Value]:
    values: dict[str, dict[str, float]] = {}
    for knob, value in zip(settings, point, strict=True):
        values.setdefault(knob.name, {})[knob.scope] = float(value)
    return {name: by_scope.get("", by_scope) for name, by_scope in values.items()}


def shown(value: Value) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{selector!r}: {each:.6g}" for selector, each in value.items()) + "}"
    return f"{value:.6g}"


def checked_value(name: str, value: object) -> Value:
    if isinstance(value, Mapping):
        return {str(selector): _number(f"{name}[{selector!r}]", each) for selector, each in value.items()}
    return _number(name, value)


def _number(place: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{place}: should be a finite number, not {value!r:.60}")
    return float(value)
