"""A fab as the sheets of a workbook, which read back as the same fab."""

import datetime
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from fabgym.core.files.clock import Clock
from fabgym.core.files.durations import seconds_in
from fabgym.core.files.workbook_writer import Cell, write_workbook
from fabgym.fab.model.fab import Fab
from fabgym.fab.readers.tables.cells import write_cell, write_name
from fabgym.fab.readers.tables.layouts import SETTINGS, Field, Key, Layout, layouts, settings
from fabgym.fab.readers.tables.shapes import TIMES, Kind, counts_wafers
from fabgym.fab.readers.tables.steps import StepFinder

_Entry = tuple[dict[str, Cell], Any]  # the cells that say whose row it is, and its record


def write_template(fab: Fab, path: Path) -> None:
    """Every table gets a sheet with all its columns, even if the fab doesn't use them."""
    write_workbook(
        path, {SETTINGS: _settings(fab)} | {name: _sheet(fab, layout) for name, layout in layouts().items()}
    )


def _settings(fab: Fab) -> list[list[Cell]]:
    rows: list[list[Cell]] = [["key", "value", "unit"]]
    for key, field in settings().items():
        unit = fab.time_unit if field.shape.kind in TIMES and seconds_in(fab.time_unit) else None
        rows += [[key, _cell(_value_at(fab, field)[0], field), unit]] if key != "kind" else []
    return rows


def _sheet(fab: Fab, layout: Layout) -> list[list[Cell]]:
    is_routes = layout.name == "routes"
    entries = list(_route_entries(fab) if is_routes else _entries(fab, layout.path, layout.listed, {}))
    keys = ("product", "route", "step") if is_routes else layout.keys
    columns: list[list[Cell]] = [[str(key), *(cells.get(key) for cells, _ in entries)] for key in keys]
    clock, finders = Clock(fab.time_unit, fab.start), _Finders(fab)
    for heading, field in layout.fields.items():
        found = [_value_at(record, field) for _, record in entries]
        # A column shows its default only beside other values, or where a table must have it.
        shown = heading in layout.columns.required or not all(is_default for _, is_default in found)
        cells = [_cell(value, field) if shown else None for value, _ in found]
        if field.shape.kind is Kind.STEP:
            cells = [
                finders.of(*entry).reference(value) if value else None
                for entry, (value, _) in zip(entries, found, strict=True)
            ]
        given = [record for (_, record), (value, _) in zip(entries, found, strict=True) if value is not None]
        in_wafers = given and all(counts_wafers(heading, functools.partial(getattr, each)) for each in given)
        if field.shape.kind is Kind.INSTANT and (dates := _as_dates(cells, clock)):
            cells = dates
        elif field.shape.kind in TIMES and seconds_in(fab.time_unit) and not in_wafers:
            heading = f"{heading} ({fab.time_unit})"
        columns.append([heading, *cells])
    return [list(row) for row in zip(*columns, strict=True)]


def _entries(node: Any, path: tuple[str, ...], listed: bool, keys: dict[str, Cell]) -> Iterator[_Entry]:
    if not path:
        yield from ((keys, record) for record in (node if listed else [node]))
    elif not isinstance(path[0], Key):
        yield from _entries(getattr(node, path[0]), path[1:], listed, keys)
    else:
        for name, member in node.items():
            its_keys = keys | {path[0]: write_name(name)}
            yield from [(its_keys, None)] if member == {} else _entries(member, path[1:], listed, its_keys)


def _route_entries(fab: Fab) -> Iterator[_Entry]:
    own = {
        name: product.route for name, product in fab.products.items() if not isinstance(product.route, str)
    }
    for column, routes in (("product", own), ("route", fab.routes)):
        for name, route in routes.items():
            for number, step in enumerate(route, 1):
                yield {column: write_name(name), "step": number}, step


class _Finders:
    def __init__(self, fab: Fab) -> None:
        routes = {("product", name): fab.route(name) for name in fab.products}
        routes |= {("route", name): route for name, route in fab.routes.items()}
        self._finders = {
            (column, write_name(name)): StepFinder([step.name for step in route])
            for (column, name), route in routes.items()
        }

    def of(self, keys: dict[str, Cell], record: Any) -> StepFinder:
        """For the route that a row's step, or its lot, is on."""
        column, name = next(iter(keys.items())) if keys else ("product", write_name(record.product))
        return self._finders[column, str(name)]


def _value_at(record: Any, field: Field) -> tuple[Any, bool]:
    """A field's value, and whether a blank cell would give it too."""
    is_default = record is None
    for depth, key in enumerate(field.path):
        if not isinstance(record, BaseModel) or key not in type(record).model_fields:
            return None, True
        # An inner record's first field is always written, so that the record is there at all.
        opens_record = depth > 0 and key == next(iter(type(record).model_fields))
        default, record = type(record).model_fields[key].default, getattr(record, key)
        is_default = record == default and not opens_record
    return record, is_default


def _cell(value: Any, field: Field) -> Cell:
    is_own_route = field.shape.kind is Kind.TEXT and not isinstance(value, str)
    return None if value in (None, ()) or is_own_route else write_cell(value, field.shape)


def _as_dates(times: list[Cell], clock: Clock) -> list[Cell] | None:
    """The column as dates, if each of them is exact and a spreadsheet can hold it."""
    dates: list[Cell] = [clock.date_at(time) if isinstance(time, float) else None for time in times]
    exact = all(
        isinstance(date, datetime.datetime) and date.year > 1900
        for time, date in zip(times, dates, strict=True)
        if time is not None
    )
    return dates if exact and clock.start else None
