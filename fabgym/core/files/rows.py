"""The rows of a table under its header, the same whether it came from a CSV file or a workbook."""

import functools
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias, TypeVar

from fabgym.core.errors import FabgymWarning, InputError, nearest
from fabgym.core.files.durations import split_unit
from fabgym.core.files.numbers import decimal_marks_in, narrow, parse_integer, parse_number

MOST_ROWS = 2_000_000
MOST_TITLE_LINES = 20  # with the header

T = TypeVar("T")
Line: TypeAlias = tuple[int, list[str]]  # its number, from 1, and its trimmed cells


class BrokenCell(str):
    """A workbook's cell that has no value. The text says why."""


def fold(heading: str) -> str:
    """What is left of a heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_.:-]+", "", narrow(heading)).casefold()


def place_of(path: Path, sheet: str | None) -> str:
    return str(path) if sheet is None else f"{path}, sheet {sheet}"


@dataclass(frozen=True)
class Columns:
    """What a reader looks for in a table."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    labels: Collection[str] = ()  # columns of names, where 4711.1 says nothing about the decimal mark
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)  # other headings, the best first
    times: Collection[str] = ()  # columns whose heading may end with a unit
    most_rows: int = MOST_ROWS

    @functools.cached_property
    def _headings(self) -> list[tuple[str, str]]:
        """Each folded heading with its column. A column's own name goes before any alias."""
        names = (*self.required, *self.optional)
        aliases = [(fold(alias), name) for name in names for alias in self.aliases.get(name, ())]
        return [(fold(name), name) for name in names] + aliases

    def positions(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Where each column is."""
        timed = {heading for heading, name in self._headings if name in self.times}
        free: dict[str, list[int]] = {}
        for position, heading in enumerate(header):
            bare = fold(split_unit(heading)[0]) if timed else ""
            free.setdefault(bare if bare in timed else fold(heading), []).append(position)
        found = {}
        for heading, name in self._headings:
            if name not in found and heading in free:
                found[name] = free.pop(heading)
        return found

    def best_header(self, lines: Iterable[Line]) -> tuple[list[str], int, Line]:
        """The required columns that the likeliest header lacks, how many others it lacks, and that header."""
        candidates = []
        for line in lines:
            found = self.positions(line[1])
            missing = [name for name in self.required if name not in found]
            candidates.append((missing, sum(name not in found for name in self.optional), line))
        nothing: tuple[list[str], int, Line] = (list(self.required), len(self.optional), (1, []))
        return min(candidates, key=lambda each: (len(each[0]), each[1]), default=nothing)

    def check_length(self, place: str, rows: int) -> None:
        if rows > self.most_rows:
            raise InputError(f"{place}: has {rows:,} rows, and the limit is {self.most_rows:,}")


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a sheet. A cell that is empty, or in a column that the file lacks, reads as ""."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_marks: str  # the marks that this table shows to be decimal
    sheet: str | None = None  # in a workbook
    headings: Mapping[str, str] = field(default_factory=dict)  # each column as the file calls it

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def place(self) -> str:
        return f"{place_of(self.path, self.sheet)}, line {self.line}"

    def place_of(self, column: str) -> str:
        return f"{self.place}, column {self.headings.get(column, column)}"

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.place_of(column)}: {cause}")

    def read(self, column: str, parse: Callable[[str], T]) -> T:
        """Parse a cell that may not be empty, and give a `ValueError` its place."""
        if not self[column]:
            raise self.error(column, "is empty")
        try:
            return parse(self[column])
        except ValueError as error:
            raise self.error(column, str(error)) from None

    def text(self, column: str) -> str:
        return self.read(column, str)

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self[column]:
            return default
        return self.read(column, lambda text: parse_number(text, self.decimal_marks))

    def integer(self, column: str, default: int | None = None) -> int:
        if default is not None and not self[column]:
            return default
        return self.read(column, lambda text: parse_integer(text, self.decimal_marks))


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    other_columns: list[str]  # neither required nor optional, and not empty: the caller must speak of them
    place: str  # the file, and the sheet if it is a workbook

    def warn_of_other_columns(self, columns: Columns) -> None:
        """One warning names them all, and for each the column that it may be a misspelling of."""
        absent = [name for name in columns.optional if not any(name in row.cells for row in self.rows[:1])]
        names = [
            f"{heading!r} (did you mean {meant!r}?)" if (meant := nearest(heading, absent)) else repr(heading)
            for heading in self.other_columns
        ]
        if names:
            listed = ", ".join(names).replace("''", "one without a heading")
            message = f"{self.place}: ignored the column{'s' * (len(names) > 1)} {listed}"
            warnings.warn(message, FabgymWarning, stacklevel=2)


def make_sheet(
    path: Path, sheet: str | None, header: Line, body: Iterable[Line], columns: Columns, usual_mark: str = ""
) -> Sheet:
    """Put the lines under their header. `usual_mark` is the decimal mark if no number shows which it is."""
    place, (header_line, headings) = place_of(path, sheet), header
    found = columns.positions(headings)
    if missing := [name for name in columns.required if name not in found]:
        raise InputError(f"{place}: the header has no column {', '.join(missing)}")
    for name in (name for name, positions in found.items() if len(positions) > 1):
        raise InputError(f"{place}, line {header_line}: column {name} appears twice")
    known = {positions[0]: name for name, positions in found.items()}
    keys = [known.get(position, heading) for position, heading in enumerate(headings)]
    # A report that was printed in pages repeats its header.
    lines = [(line, cells) for line, cells in body if any(cells) and (cells != headings or len(cells) == 1)]
    columns.check_length(place, len(lines))

    def cells_at(position: int) -> Iterable[str]:
        return (cells[position] for _, cells in lines if position < len(cells))

    quantities = (cell for at, name in known.items() if name not in columns.labels for cell in cells_at(at))
    marks = decimal_marks_in(quantities) or usual_mark
    renamed = {name: headings[at] for at, name in known.items() if fold(headings[at]) != fold(name)}
    rows = []
    for line, cells in lines:
        if any(cells[len(keys) :]):
            raise InputError(f"{place}, line {line}: has more cells than the header has columns")
        rows.append(Row(path, line, dict(zip(keys, cells, strict=False)), marks, sheet, renamed))
    for row in rows if sheet is not None else ():
        for name in (name for name in found if isinstance(row[name], BrokenCell)):
            raise row.error(name, row[name])
    others = [heading for at, heading in enumerate(headings) if at not in known and any(cells_at(at))]
    return Sheet(rows, list(dict.fromkeys(others)), place)
