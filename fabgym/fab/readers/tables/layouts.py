"""The tables of a fab. Each list or mapping in the schema is one, and each field in it is a column."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

from fabgym.core.files.rows import Columns
from fabgym.fab.model.limits import MOST_LISTED_LOTS
from fabgym.fab.readers.tables.headings import ALIASES, COLUMN_NAMES, KEY_COLUMNS, OTHER_SHEET_NAMES, REQUIRED
from fabgym.fab.readers.tables.shapes import TIMES, Kind, Shape, fab_shape

SETTINGS = "fab"
UNIT_COLUMN = "time_unit"

_QUANTITIES = (Kind.INTEGER, Kind.NUMBER, *TIMES)


class Key(str):
    """A column that holds a mapping's key, such as the name of a tool group."""


@dataclass(frozen=True)
class Field:
    path: tuple[str, ...]  # within a row's record; empty if the row holds one plain value
    shape: Shape


@dataclass(frozen=True)
class Layout:
    name: str
    path: tuple[str, ...]  # from the fab to a row, where a `Key` stands for the row's cell in that column
    listed: bool  # whether the rows at one path make a list
    fields: dict[str, Field]  # by column

    @property
    def keys(self) -> list[str]:
        return [part for part in self.path if isinstance(part, Key)]

    @property
    def sheet_names(self) -> tuple[str, ...]:
        return self.name, *OTHER_SHEET_NAMES.get(self.name, ())

    def of_kind(self, *kinds: Kind) -> list[str]:
        return [column for column, each in self.fields.items() if each.shape.kind in kinds]

    @functools.cached_property
    def columns(self) -> Columns:
        values = [column for column, each in self.fields.items() if not each.path]
        required = REQUIRED.get(self.name, (*self.keys, *values))
        extra = ["product", "step"] if self.name == "routes" else []
        extra += [UNIT_COLUMN] if self.of_kind(Kind.DURATION, Kind.DISTRIBUTION) else []
        every = dict.fromkeys((*self.keys, *extra, *self.fields, "comment"))
        return Columns(
            required,
            [column for column in every if column not in required],
            every.keys() - self.of_kind(*_QUANTITIES),
            ALIASES[None] | ALIASES.get(self.name, {}),
            self.of_kind(*TIMES),
            MOST_LISTED_LOTS,
        )


@functools.cache
def layouts() -> dict[str, Layout]:
    """By name, each after the table that owns it."""
    return {layout.name: layout for layout in _tables_in(fab_shape(), ())}


@functools.cache
def settings() -> dict[str, Field]:
    """The fab's fields that are in no table. In a workbook each is a row of the first sheet."""
    return _fields_of(SETTINGS, fab_shape())


def _is_table(shape: Shape) -> bool:
    return shape.kind is Kind.MAPPING or (shape.kind is Kind.LIST and shape.item.kind is Kind.RECORD)


def _tables_in(record: Shape, above: tuple[str, ...]) -> Iterator[Layout]:
    for name, shape in record.members.items():
        if not _is_table(shape) or name == "route":  # a product's own route goes with the shared ones
            continue
        path, keys = (*above, name), iter(KEY_COLUMNS.get(name, ("key", "second_key")))
        while shape.kind is Kind.MAPPING:
            path, shape = (*path, Key(next(keys))), shape.item
        listed = _is_table(shape)
        shape = shape.item if listed else shape
        yield Layout(name, path, listed, _fields_of(name, shape))
        if not listed:
            yield from _tables_in(shape, path) if shape.kind is Kind.RECORD else ()


def _fields_of(table: str, shape: Shape) -> dict[str, Field]:
    def leaves(shape: Shape, path: tuple[str, ...]) -> Iterator[Field]:
        if shape.kind is Kind.RECORD:
            for name, member in shape.members.items():
                yield from leaves(member, (*path, name))
        elif path == ("route",):
            yield Field(path, Shape(Kind.TEXT))
        elif not _is_table(shape):
            yield Field(path, shape)

    names = COLUMN_NAMES.get(table, {})
    fields = {".".join(each.path): each for each in leaves(shape, ())}
    # A name reads best beside the row's keys.
    ordered = sorted(fields, key=lambda column: column != "name")
    return {names.get(column, column or "value"): fields[column] for column in ordered}
