"""Reading a table from a CSV file or a workbook, whichever the file turns out to be, and writing CSV."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.core.files.delimited import parse_delimited, quoted
from fabgym.core.files.rows import Columns
from fabgym.core.files.rows import Row as Row
from fabgym.core.files.rows import Sheet as Sheet
from fabgym.core.files.text import decode_text, read_bytes, writing
from fabgym.core.files.workbook import Workbook, is_workbook


def read_sheet(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), content: bytes | None = None
) -> Sheet:
    """Read a table whose header holds the required columns. Give `content` for a member of an archive."""
    return read_table(path, Columns(required, optional), content=content)


def read_table(path: Path, columns: Columns, sheet: str | None = None, content: bytes | None = None) -> Sheet:
    """Of a workbook, read the named `sheet`, or else the only one that has the required columns."""
    content = read_bytes(path) if content is None else content
    if is_workbook(content):
        workbook = Workbook(path, content)
        return workbook.sheet(workbook.find_sheet(columns) if sheet is None else sheet, columns)
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheet {sheet!r}")
    return parse_delimited(decode_text(content, path), path, columns)


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], overwrite: bool = False
) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a quote, which `read_sheet` drops."""
    with writing(path, overwrite) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(quoted, header))
        writer.writerows(map(quoted, row) for row in rows)
