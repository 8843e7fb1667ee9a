"""Writing tables as an .xlsx workbook in which text stays text and numbers stay exact."""

import datetime
import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import xlsxwriter

from fabgym.core.errors import InputError
from fabgym.core.files.numbers import spell_number
from fabgym.core.files.survey import MOST_CELLS
from fabgym.core.files.text import writing

Cell: TypeAlias = str | float | bool | datetime.datetime | None

_MOST_LINES = 1_048_576
_MOST_LETTERS = 32_767  # in a cell
_WIDEST_COLUMN = 40


def write_workbook(path: Path, sheets: Mapping[str, Sequence[Sequence[Cell]]]) -> None:
    """The first row of each sheet is its header. A workbook is for editing, so none is ever replaced."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook's name should end with .xlsx")
    if os.path.lexists(path):
        raise InputError(f"{path}: exists, and may hold your edits; delete it, or choose another name")
    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True})
    heading = book.add_format({"bold": True, "bg_color": "#E8EDF3", "bottom": 1})
    date_format = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
    right = book.add_format({"align": "right"})
    for name, rows in sheets.items():
        if len(rows) > min(_MOST_LINES, MOST_CELLS // len(rows[0])):
            raise InputError(f"{path}: the {len(rows) - 1:,} rows of {name} don't fit on a sheet")
        sheet = book.add_worksheet(name)
        sheet.freeze_panes(1, 1)
        for column, cells in enumerate(zip(*rows, strict=True)):
            longest = max(len(str(cell)) for cell in cells if cell is not None)
            if longest > _MOST_LETTERS:
                raise InputError(f"{path}: a text of {longest:,} characters in {name} doesn't fit in a cell")
            sheet.set_column(column, column, min(longest + 2, _WIDEST_COLUMN))
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                match cell:
                    case None | "":
                        pass
                    case str():
                        sheet.write_string(line, column, cell, None if line else heading)
                    case bool():
                        sheet.write_boolean(line, column, cell)
                    case datetime.datetime():
                        sheet.write_datetime(line, column, cell, date_format)
                    case _ if float(f"{cell:.15g}") != cell:  # a spreadsheet keeps 15 digits of a number
                        sheet.write_string(line, column, spell_number(cell), right)
                    case _:
                        sheet.write_number(line, column, cell)
    book.close()
    with writing(path) as scratch:
        scratch.write_bytes(content.getvalue())
