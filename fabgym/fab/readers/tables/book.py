"""What only a whole fab in one workbook has: its settings, and sheets that are known by their names."""

import dataclasses
import functools
import warnings
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError, nearest, unknown
from fabgym.core.files.clock import Clock
from fabgym.core.files.rows import Columns, Row, fold
from fabgym.core.files.workbook import Workbook
from fabgym.fab.model.fab import Fab
from fabgym.fab.readers.tables.cells import read_cell
from fabgym.fab.readers.tables.layouts import SETTINGS, UNIT_COLUMN, Field, layouts, settings
from fabgym.fab.readers.tables.origins import Origins
from fabgym.fab.readers.tables.records import put, with_unit_of
from fabgym.fab.readers.tables.shapes import TIMES, Kind, Shape

_COLUMNS = Columns(
    ("key", "value"),
    (UNIT_COLUMN, "comment"),
    ("key", "value", "comment"),
    {"key": ("setting", "name"), UNIT_COLUMN: ("unit",)},
)


def find_sheets(book: Workbook) -> dict[str, str]:
    """The sheet of each table that the workbook has. One warning names the other sheets."""
    names = {SETTINGS: (SETTINGS, "settings")} | {name: each.sheet_names for name, each in layouts().items()}
    sheets = {}
    for table, its_names in names.items():
        found = book.sheets_named(its_names)
        if len(found) > 1:
            raise InputError(f"{book.path}: the sheets {' and '.join(found)} could each be its {table}")
        if found:
            sheets[table] = found[0]
    if not sheets.keys() & {SETTINGS, "tool_groups"}:
        raise InputError(
            f"{book.path}: has no sheet tool_groups, so it is not a fab; for one that is, run"
            " fabgym template minifab --out minifab.xlsx"
        )
    others = [
        f"{name!r} (did you mean {meant!r}?)"
        if (meant := nearest(name, names.keys() - sheets.keys()))
        else repr(name)
        for name in book.sheet_names
        if name not in sheets.values()
    ]
    if others:
        message = f"{book.path}: ignored the sheet{'s' * (len(others) > 1)} {', '.join(others)}"
        warnings.warn(message, FabgymWarning, stacklevel=2)
    return sheets


def read_settings(book: Workbook, name: str, origins: Origins) -> dict[str, Any]:
    """The sheet's keys and values, as a TOML file would give them. A table's key may name another file."""
    fields = settings() | {key: Field((key,), Shape(Kind.TEXT)) for key in ("date_order", *layouts())}
    keys, sheet = {fold(key): key for key in fields}, book.sheet(name, _COLUMNS)
    sheet.warn_of_other_columns(_COLUMNS)
    rows: dict[str, Row] = {}
    for row in sheet.rows:
        if (key := keys.get(fold(row.text("key")))) is None:
            raise row.error("key", unknown("key", row["key"], fields))
        if rows.setdefault(key, row) is not row:
            raise row.error("key", f"{key} is also in line {rows[key].line}")
        if row["value"] and key not in layouts():
            origins.note(key, row, {"value": Field((), fields[key].shape)})
    document: dict[str, Any] = {}

    def read(key: str, clock: Clock) -> None:
        parse = functools.partial(
            read_cell, shape=fields[key].shape, clock=dataclasses.replace(clock, decimal_marks="")
        )
        put(document, fields[key].path, rows[key].read("value", parse))

    given = [key for key, row in rows.items() if row["value"]]
    times = [key for key in given if fields[key].shape.kind in TIMES]
    for key in (key for key in given if key not in times):
        read(key, Clock(""))
    try:  # the times need the unit and the start
        clock = Clock.of(dict(document), Fab.model_fields["time_unit"].default)
    except ValueError as error:
        raise origins.error(str(error)) from None
    for key in times:
        read(key, with_unit_of(rows[key], clock))
    return document
