"""The rows of a table under its header, the same whether it came from a CSV file or a workbook."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from fabgym.core.errors import InputError

MOST_ROWS = 2_000_000
MOST_TITLE_LINES = 20  # with the header
NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")

Line: TypeAlias = tuple[int, list[str]]  # its number, from 1, and its trimmed cells


class NumberCell(str):
    """A cell that a workbook holds as a number, so that its point is certainly a decimal point."""


class BrokenCell(str):
    """A workbook's cell that has no value. The text says why."""


def parse_number(text: str, decimal_marks: str = ".") -> float:
    """Raise `ValueError` unless `text` is one finite number, and can be no other."""
    if isinstance(text, NumberCell) and math.isfinite(value := float(text)):
        return value
    text = text.replace("\N{MINUS SIGN}", "-")
    if not NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"{text!r:.60} is not a plain number, such as 1250.5")
    if _MAYBE_THOUSANDS.fullmatch(text) and text[-4] != decimal_marks:
        thousands = text[:-4] + text[-3:]
        raise ValueError(f"{text!r} could be {value:g} or {thousands}; write {text}0 or {thousands}")
    return value


def fold(heading: str) -> str:
    """What is left of a heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_.:-]+", "", heading).casefold()


def place_of(path: Path, sheet: str | None) -> str:
    return str(path) if sheet is None else f"{path}, sheet {sheet}"


@dataclass(frozen=True)
class Columns:
    """What a reader looks for in a table."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    labels: Collection[str] = ()  # columns of names, where 4711.1 says nothing about the decimal mark
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)  # other headings, the best first
    most_rows: int = MOST_ROWS

    def positions(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Where each column is. A column's own name goes before any alias."""
        free: dict[str, list[int]] = {}
        for position, heading in enumerate(header):
            free.setdefault(fold(heading), []).append(position)
        names = (*self.required, *self.optional)
        found = {name: free.pop(fold(name)) for name in names if fold(name) in free}
        for name in names:
            for alias in map(fold, self.aliases.get(name, ())):
                if name not in found and alias in free:
                    found[name] = free.pop(alias)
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

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.place}, column {self.headings.get(column, column)}: {cause}")

    def text(self, column: str) -> str:
        if not self[column]:
            raise self.error(column, "is empty")
        return str(self[column])

    def number(self, column: str, default: float | None = None) -> float:
        if not self[column]:
            if default is None:
                raise self.error(column, "is empty")
            return default
        try:
            return parse_number(self[column], self.decimal_marks)
        except ValueError as error:
            raise self.error(column, str(error)) from None

    def integer(self, column: str, default: int | None = None) -> int:
        value = self.number(column, default)
        if value != int(value):
            raise self.error(column, f"{self[column]!r} is not a whole number")
        return int(value)


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    other_columns: list[str]  # neither required nor optional, and not empty: the caller must speak of them
    place: str  # the file, and the sheet if it is a workbook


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

    quantities = {cell for at, name in known.items() if name not in columns.labels for cell in cells_at(at)}
    marks = _decimal_marks(quantities) or usual_mark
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


def _decimal_marks(cells: Iterable[str]) -> str:
    """The marks in numbers such as 0,5, which can't be grouping thousands."""
    typed = (cell for cell in cells if not isinstance(cell, NumberCell))
    clear = "".join(cell for cell in typed if NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell))
    return "".join(mark for mark in ".," if mark in clear)
