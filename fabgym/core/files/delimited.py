"""CSV as spreadsheets save it, with any delimiter, and written so that spreadsheets leave it alone."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.core.files.numbers import NUMBER
from fabgym.core.files.rows import MOST_TITLE_LINES, Columns, Line, Sheet, make_sheet

_DELIMITERS = ",;\t|"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def parse_delimited(text: str, path: Path, columns: Columns) -> Sheet:
    top = [f"{line}\n" for line in text.split("\n", MOST_TITLE_LINES)[:MOST_TITLE_LINES]]
    headers = {delimiter: columns.best_header(_loose_lines(top, delimiter)) for delimiter in _DELIMITERS}
    delimiter = min(headers, key=lambda each: (len(headers[each][0]), headers[each][1]))
    missing, _, header = headers[delimiter]
    if missing:
        return make_sheet(path, None, header, (), columns)
    below = text.split("\n", header[0] - 1)[-1]
    if below.count("\n") > columns.most_rows:  # count first, which is many times faster than reading
        with contextlib.suppress(csv.Error):
            columns.check_length(str(path), _count_rows(below, delimiter))
    lines = _lines(path, io.StringIO(below).readlines(), header[0], delimiter)
    return make_sheet(path, None, next(lines), lines, columns, "." if delimiter == "," else "")


def quoted(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a quote, which the reader drops."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def _unquoted(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _count_rows(text: str, delimiter: str) -> int:
    """Those below the header that are not blank."""
    if '"' in text:
        return sum(map(any, _reader(io.StringIO(text), delimiter))) - 1
    return text.count("\n") - len(re.findall(rf"\n[ {delimiter}]*(?=\n|\Z)", text))


def _loose_lines(top: list[str], delimiter: str) -> Iterator[Line]:
    """The row that would start at each line, so that a quote in a title hides no header."""
    for index in range(len(top)):
        with contextlib.suppress(csv.Error):
            yield index + 1, [_unquoted(cell.strip()) for cell in next(_reader(top[index:], delimiter))]


def _lines(path: Path, text: list[str], first_line: int, delimiter: str) -> Iterator[Line]:
    # The extra line is swallowed by a quote that is still open at the end of the file.
    reader = csv.reader(itertools.chain(text, "\n"), delimiter=delimiter, skipinitialspace=True)
    start = 0

    def open_quote() -> InputError:
        return InputError(
            f"{path}, line {first_line + start}: a quote opens here and is not closed, so it would swallow"
            " the rows below; close it or take it out"
        )

    try:
        for cells in reader:
            end = reader.line_num
            if end > start + 1 and not _is_one_row(text[start:end], delimiter):
                raise open_quote()
            if not (len(cells) == 1 and cells[0].strip() == "```"):  # left over from copying out of Markdown
                yield first_line + start, [_unquoted(cell.strip()) for cell in cells]
            start = end
    except csv.Error as error:
        if reader.line_num > start + 1:
            raise open_quote() from None
        raise InputError(f"{path}, line {first_line + start}: {error}") from None


def _is_one_row(lines: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is meant, or two stray quotes have caught the rows between them."""
    try:
        (whole,) = _reader(lines, delimiter, strict=True)
    except (csv.Error, ValueError):
        return False
    before_quote = next(index for index, cell in enumerate(whole) if "\n" in cell)

    def shape(cells: list[str]) -> tuple[int, list[bool]]:
        return len(cells), [bool(NUMBER.fullmatch(cell.strip())) for cell in cells[:before_quote]]

    if len(whole) == 1:
        return True
    # A row that opens with a cell of several lines ends like a whole row, so its last line proves nothing.
    inner = lines[1:] if before_quote else lines[1:-1]
    return all(shape(line.split(delimiter)) != shape(whole) for line in inner)
