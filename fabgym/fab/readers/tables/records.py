"""The rows of one table as the records of a fab's document."""

import dataclasses
import functools
from typing import Any

from fabgym.core.errors import unknown
from fabgym.core.files.clock import Clock
from fabgym.core.files.durations import seconds_in
from fabgym.core.files.rows import Row, fold
from fabgym.fab.readers.tables.cells import read_cell
from fabgym.fab.readers.tables.headings import STEP_NAME
from fabgym.fab.readers.tables.layouts import UNIT_COLUMN, Layout
from fabgym.fab.readers.tables.shapes import PLAIN_NUMBER, Kind, counts_wafers
from fabgym.fab.readers.tables.steps import StepName

_UNITS = ("second", "minute", "hour", "day", "week")


class RecordReader:
    def __init__(self, layout: Layout, rows: list[Row], clock: Clock) -> None:
        self._layout, self._has_units = layout, UNIT_COLUMN in layout.columns.optional
        self._used = {name: field for name, field in layout.fields.items() if any(row[name] for row in rows)}
        instants = [name for name in layout.of_kind(Kind.INSTANT) if name in self._used]
        self._clocks = {
            name: clock.for_column(rows, name, instants if name in instants else ()) for name in self._used
        }
        for name in instants if layout.listed else ():
            self._clocks[name].question_column(rows, name)
        self._steps_by_name = bool(rows) and fold(rows[0].headings.get("step", "")) in map(fold, STEP_NAME)

    def read(self, row: Row) -> Any:
        """A record without the fields whose cells are empty, or the row's one plain value."""
        for name in self._layout.columns.required:
            row.text(name)
        record: dict[str, Any] = {}
        for name, field in self._used.items():
            if row[name]:
                shape = PLAIN_NUMBER if counts_wafers(name, row.__getitem__) else field.shape
                clock = with_unit_of(row, self._clocks[name]) if self._has_units else self._clocks[name]
                value = row.read(name, functools.partial(read_cell, shape=shape, clock=clock))
                if not field.path:
                    return value
                put(record, field.path, StepName(value) if name == "step" and self._steps_by_name else value)
        return record


def with_unit_of(row: Row, clock: Clock) -> Clock:
    """Give plain numbers the unit in the row's own column, unless their heading has one."""
    if not (unit := row[UNIT_COLUMN]) or clock.number_unit:
        return clock
    if not seconds_in(unit):
        raise row.error(UNIT_COLUMN, unknown("unit of time", unit, _UNITS))
    return dataclasses.replace(clock, number_unit=unit)


def put(record: dict[str, Any], path: tuple[str, ...], value: object) -> None:
    for key in path[:-1]:
        record = record.setdefault(key, {})
    record[path[-1]] = value
