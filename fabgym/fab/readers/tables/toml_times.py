"""Durations and dates in a fab's TOML file."""

from pathlib import Path
from typing import Any

from fabgym.core.files.clock import Clock, is_spelt_time
from fabgym.fab.readers.tables.cells import read_cell
from fabgym.fab.readers.tables.layouts import layouts
from fabgym.fab.readers.tables.shapes import (
    PLAIN_NUMBER,
    TIMES,
    Kind,
    Shape,
    counts_wafers,
    fab_shape,
    parameter_shape,
)


def convert_times(document: dict[str, Any], clock: Clock, path: Path) -> None:
    """Put numbers in their place, before validation. A `ValueError` begins with the key."""
    for name in ("initial_wip", "releases"):
        if isinstance(lots := document.get(name), list):
            for key in layouts()[name].of_kind(Kind.INSTANT):
                clock.question_key(lots, key, name, path)
    _converted(document, fab_shape(), clock, "")


def _converted(value: Any, shape: Shape, clock: Clock, place: str) -> Any:
    if isinstance(value, list) and shape.kind is Kind.LIST:
        return [_converted(item, shape.item, clock, f"{place}[{index}]") for index, item in enumerate(value)]
    if isinstance(value, dict):
        for key, member in value.items():
            if inner := _shape_at(shape, key, value):
                value[key] = _converted(member, inner, clock, f"{place}.{key}".removeprefix("."))
    elif shape.kind in TIMES and is_spelt_time(value):
        try:
            return read_cell(str(value), shape, clock)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
    return value


def _shape_at(shape: Shape, key: str, table: dict[str, Any]) -> Shape | None:
    if shape.kind is Kind.RECORD:
        return PLAIN_NUMBER if counts_wafers(key, table.get) else shape.members.get(key)
    if shape.kind is Kind.DISTRIBUTION:
        return parameter_shape(key)
    return shape.item if shape.kind is Kind.MAPPING else None
