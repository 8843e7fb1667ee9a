"""Reading a table from a CSV file or a workbook, whichever the file turns out to be, and writing CSV."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from fabgym.core.files.delimited import parse_delimited, quoted
from fabgym.core.files.rows import Columns
from fabgym.core.files.rows import Row as Row
from fabgym.core.files.rows import Sheet as Sheet
from fabgym.core.files.text import decode_text, read_bytes, writing
from fabgym.core.files.workbook import SUFFIXES, Workbook, is_workbook

_NAMED_SHEET = re.compile(r"(.+?\.xls[xm])#(.+)", re.IGNORECASE)


def read_sheet(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), content: bytes | None = None
) -> Sheet:
    """Read a table whose header holds the required columns. Give `content` for a member of an archive."""
    return read_table(path, Columns(required, optional), content=content)


def read_table(
    path: Path, columns: Columns, usual_sheets: Iterable[str] = (), content: bytes | None = None
) -> Sheet:
    """Read a CSV file or a workbook's sheet.

    A path such as `fab.xlsx#WIP` names the sheet. Otherwise it is the one that has a name in `usual_sheets`,
    or else the only one that has the required columns.
    """
    sheet = None
    if not os.path.exists(path) and (named := _NAMED_SHEET.fullmatch(str(path))):  # noqa: PTH110
        path, sheet = Path(named[1]), named[2]
    content = read_bytes(path) if content is None else content
    if not is_workbook(content) and sheet is None:
        return parse_delimited(decode_text(content, path), path, columns)
    workbook = Workbook(path, content)
    return workbook.sheet(sheet or workbook.find_sheet(columns, usual_sheets), columns)


def names_a_table(name: str) -> bool:
    """Whether a name is that of a CSV file, a workbook or a sheet of one."""
    return name.lower().endswith((".csv", ".tsv", *SUFFIXES)) or bool(_NAMED_SHEET.fullmatch(name))


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], overwrite: bool = False
) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a quote, which `read_sheet` drops."""
    with writing(path, overwrite) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(quoted, header))
        writer.writerows(map(quoted, row) for row in rows)
