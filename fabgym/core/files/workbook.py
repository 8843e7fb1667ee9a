"""The sheets of an .xlsx workbook, as the same rows that a CSV file gives."""

import contextlib
import datetime
import io
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fabgym.core.errors import InputError, unknown
from fabgym.core.files.archive import Archive, is_archive
from fabgym.core.files.numbers import NumberCell
from fabgym.core.files.rows import (
    MOST_TITLE_LINES,
    BrokenCell,
    Columns,
    Line,
    Sheet,
    fold,
    make_sheet,
    place_of,
)
from fabgym.core.files.survey import MOST_CELLS, Survey
from fabgym.core.files.text import read_bytes

SUFFIXES = (".xlsx", ".xlsm")

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"  # the container of both .xls files and encrypted .xlsx files


def is_workbook(content: bytes) -> bool:
    return is_archive(content) or content.startswith(_OLD_OR_LOCKED)


class Workbook:
    """A workbook at `path`, or in `content`, which errors then call `path`.

    A date reads as `2026-12-21 08:00:00`, a time or a duration as `1:30:00`, and a formula as its last
    value. Cells that are merged down a column each have the value.
    """

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        content = read_bytes(path) if content is None else content
        if content.startswith(_OLD_OR_LOCKED):
            raise InputError(f"{path}: is an .xls workbook or has a password; save it as a plain .xlsx")
        if not is_archive(content):
            raise InputError(f"{path}: is not an .xlsx workbook; save it as one")
        self.path = path
        self._survey = Survey(Archive(path, content))
        with _reading(str(path)):
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [each for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        self.sheet_names = [each.name for each in sheets]
        self._visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        self._last_read: tuple[str, list[Line]] | None = None

    def sheet(self, name: str, columns: Columns) -> Sheet:
        """The table on a sheet. As in a heading, the name's letter case and spaces don't matter."""
        name = self._real_name(name)
        lines = self.lines(name)
        header = columns.best_header(lines[:MOST_TITLE_LINES])[2]
        return make_sheet(self.path, name, header, (line for line in lines if line[0] > header[0]), columns)

    def sheets_named(self, names: Iterable[str]) -> list[str]:
        folded = set(map(fold, names))
        return [name for name in self.sheet_names if fold(name) in folded]

    def find_sheet(self, columns: Columns, usual_names: Iterable[str] = ()) -> str:
        """The one sheet with a usual name, or else the one visible sheet that has the required columns."""
        if len(named := self.sheets_named(usual_names)) == 1:
            return named[0]
        if len(self._visible) == 1:
            return self._visible[0]
        fitting = [
            name for name in self._visible if not columns.best_header(self.lines(name)[:MOST_TITLE_LINES])[0]
        ]
        if not fitting:
            raise InputError(f"{self.path}: no sheet has the columns {', '.join(columns.required)}")
        if len(fitting) > 1:
            raise InputError(
                f"{self.path}: the sheets {', '.join(fitting)} could each be meant; name one,"
                f" as in {self.path.name}#{fitting[0]}"
            )
        return fitting[0]

    def lines(self, name: str) -> list[Line]:
        """The lines of a sheet that are not blank, for a sheet that is not one table under one header."""
        name = self._real_name(name)
        if self._last_read is None or self._last_read[0] != name:
            numbered = enumerate(self._cells(name), 1)
            self._last_read = name, [(line, cells) for line, cells in numbered if any(cells)]
        return self._last_read[1]

    def _real_name(self, name: str) -> str:
        alike = [each for each in self.sheet_names if fold(each) == fold(name)]
        if name not in alike and len(alike) != 1:
            raise InputError(f"{self.path}: {unknown('sheet', name, self.sheet_names)}")
        return name if name in alike else alike[0]

    def _cells(self, name: str) -> list[list[str]]:
        place = place_of(self.path, name)
        broken = self._survey.broken_cells(name, place)
        with _reading(place):
            sheet = self._book.get_sheet_by_name(name)
            values, merged = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []
        cells = [[_text(value) for value in line] for line in values]
        for (row, column), cause in broken.items():
            cells += [[] for _ in range(row + 1 - len(cells))]
            cells[row] += [""] * (column + 1 - len(cells[row]))
            cells[row][column] = BrokenCell(cause)
        spans = [(top, min(bottom + 1, len(cells)), column) for (top, column), (bottom, _) in merged]
        if sum(max(0, end - top) for top, end, _ in spans) > MOST_CELLS:
            raise InputError(f"{place}: is damaged: its merged cells overlap")
        for top, end, column in spans:
            for line in cells[top + 1 : end]:
                if column < min(len(line), len(cells[top])):
                    line[column] = cells[top][column]
        return cells


@contextlib.contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no `Exception`
        raise InputError(f"{place}: is damaged: {error!s:.100}") from None


def _text(value: object) -> str:
    match value:
        case str():
            return unicodedata.normalize("NFC", value.strip())
        case bool():
            return str(value).lower()
        case int() | float():
            return NumberCell(repr(value).removesuffix(".0"))
        case datetime.time():
            return _text(datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min)
        case datetime.timedelta():
            minutes, seconds = divmod(abs(value).total_seconds(), 60)
            clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
            return f"-{clock}" if value.days < 0 else clock
    return str(value)
