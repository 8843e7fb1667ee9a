"""Tables of text, read as spreadsheets save them and written so that spreadsheets leave them alone."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.core.files.text import read_text, writing

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Row:
    """One line of a sheet. A cell that is empty, or in a column that the file lacks, reads as ""."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_marks: str  # the marks that this file shows to be decimal

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}, column {column}: {cause}")

    def text(self, column: str) -> str:
        if not self[column]:
            raise self.error(column, "is empty")
        return self[column]

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self[column]:
            return default
        text = self.text(column).replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise self.error(column, f"{text!r} is not a plain number, such as 1250.5")
        if _MAYBE_THOUSANDS.fullmatch(text) and text[-4] != self.decimal_marks:
            thousands = text[:-4] + text[-3:]
            raise self.error(
                column, f"{text!r} could be {value:g} or {thousands}; write {text}0 or {thousands}"
            )
        return value

    def integer(self, column: str, default: int | None = None) -> int:
        value = self.number(column, default)
        if value != int(value):
            raise self.error(column, f"{self[column]!r} is not a whole number")
        return int(value)


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    other_columns: list[str]  # neither required nor optional, and not empty: the caller must speak of them


def read_sheet(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Sheet:
    """Read a table whose header holds the required columns, in any letter case and with any delimiter."""
    text = read_text(path)
    delimiter, header_line = _find_header(path, text, required)
    lines = [
        (line, cells) for line, cells in _split(path, text, delimiter) if line >= header_line and any(cells)
    ]
    known = {_fold(name): name for name in (*required, *optional)}
    header = [known.get(_fold(cell), cell) for cell in lines[0][1]]
    if twice := [name for name in known.values() if header.count(name) > 1]:
        raise InputError(f"{path}, line {header_line}: column {twice[0]} appears twice")
    marks = _decimal_marks((cell for _, cells in lines[1:] for cell in cells), delimiter)
    rows = []
    for line, cells in lines[1:]:
        if any(cells[len(header) :]):
            raise InputError(f"{path}, line {line}: has more cells than the header has columns")
        rows.append(Row(path, line, dict(zip(header, cells, strict=False)), marks))
    others = [name for name in header if name not in known.values() and any(row[name] for row in rows)]
    return Sheet(rows, others)


def write_sheet(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a quote, which `read_sheet` drops."""
    with writing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_quoted, header))
        writer.writerows(map(_quoted, row) for row in rows)


def _quoted(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def _unquoted(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def _fold(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _split(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [_unquoted(cell.strip()) for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, int]:
    top = "\n".join(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES])
    missing = list(required)
    for delimiter in _DELIMITERS:
        for line, cells in _split(path, top, delimiter):
            present = set(map(_fold, cells))
            missing = min(missing, [name for name in required if _fold(name) not in present], key=len)
            if not missing:
                return delimiter, line
    raise InputError(f"{path}: the header has no column {', '.join(missing)}")


def _decimal_marks(cells: Iterable[str], delimiter: str) -> str:
    """The marks in numbers such as 0,5, which can't be grouping thousands."""
    clear = "".join(
        cell for cell in cells if _NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)
    )
    return "".join(mark for mark in ".," if mark in clear) or ("." if delimiter == "," else "")
