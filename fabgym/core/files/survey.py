"""A look at a workbook's XML before calamine reads it.

calamine ends the process if a sheet won't fit in memory, and reads a cell such as #N/A as an empty one.
"""

import posixpath
import re
from collections.abc import Callable
from xml.parsers import expat

from fabgym.core.errors import InputError
from fabgym.core.files.archive import Archive
from fabgym.core.files.text import MOST_BYTES

MOST_CELLS = 20_000_000  # in the rectangle from A1 to a sheet's last row and column

_ADDRESS = re.compile(r"([A-Za-z]{1,3})([1-9][0-9]{0,8})")
_NOT_CALCULATED = "holds a formula that was never calculated; open the workbook in a spreadsheet and save it"


class Survey:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._members = {name.casefold(): name for name in archive.names}
        if "xl/workbook.xml" not in self._members or len(self._members) < len(archive.names):
            raise InputError(f"{archive.path}: is not an .xlsx workbook; save it as one")
        book = self._elements("xl/workbook.xml")
        links = self._elements("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for _, link in links}
        self._sheets = {
            sheet.get("name"): targets.get(sheet.get("id"), "") for tag, sheet in book if tag == "sheet"
        }
        # Libraries that calculate nothing store 0 for each formula, and set this flag.
        self._stale = any(values.get("fullCalcOnLoad") in ("1", "true") for _, values in book)
        self._text_lengths = self._measure_shared_text()

    def broken_cells(self, sheet: str, place: str) -> dict[tuple[int, int], str]:
        """Check a sheet's size. Return why cells have no value, by row and column from 0."""
        target = self._sheets.get(sheet, "")
        member = target.lstrip("/") if target.startswith(("/", "xl/")) else posixpath.normpath(f"xl/{target}")
        broken: dict[tuple[int, int], str] = {}
        row = column = -1
        height = width = letters = 0
        kind, value, formula, filled, in_value = "", "", False, False, False

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column, kind, value, formula, filled, in_value
            if tag == "c":
                row, column = _position(attributes["r"]) if "r" in attributes else (row, column + 1)
                kind, value, formula, filled = attributes.get("t", ""), "", False, False
            elif tag == "row":
                row, column = int(attributes.get("r", row + 2)) - 1, -1
            else:
                formula, filled, in_value = formula or tag == "f", True, tag == "v"

        def text(piece: str) -> None:
            nonlocal value
            value += piece if in_value else ""

        def end(tag: str) -> None:
            nonlocal height, width, letters, in_value
            in_value = False
            if tag != "c" or not filled:
                return
            height, width = max(height, row + 1), max(width, column + 1)
            if kind == "s" and value:
                letters += self._text_lengths[int(value)]
            elif kind == "e":
                broken[row, column] = f"holds the error {value:.20}"
            elif formula and kind != "str" and (not value or (self._stale and value == "0")):
                broken[row, column] = _NOT_CALCULATED

        self._parse(member, start, text, end)
        if height * width > MOST_CELLS:
            raise InputError(
                f"{place}: spans {height:,} lines and {width:,} columns, and the limit is {MOST_CELLS:,}"
                " cells; delete any stray cell far from the table"
            )
        if letters > MOST_BYTES:
            raise InputError(f"{place}: holds more than the limit of {MOST_BYTES / 1e6:g} MB of text")
        return broken

    def _measure_shared_text(self) -> list[int]:
        """The length of each text that cells refer to by number."""
        lengths: list[int] = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if tag == "si":
                lengths.append(0)
            elif int(attributes.get("uniqueCount", 0)) > MOST_CELLS:
                raise ValueError("too many texts")

        def text(piece: str) -> None:
            if lengths:
                lengths[-1] += len(piece)

        for member in ("xl/sharedstrings.xml", "xl/styles.xml"):  # calamine reads both as it opens the file
            if member in self._members:
                self._parse(member, start, text if "strings" in member else None)
        return lengths

    def _elements(self, member: str) -> list[tuple[str, dict[str, str]]]:
        found: list[tuple[str, dict[str, str]]] = []
        self._parse(member, lambda tag, values: found.append((tag, {_local(k): values[k] for k in values})))
        return found

    def _parse(
        self,
        member: str,
        start: Callable[[str, dict[str, str]], None],
        text: Callable[[str], None] | None = None,
        end: Callable[[str], None] | None = None,
    ) -> None:
        def refuse_entities(*_: object) -> None:
            raise ValueError("a workbook has no document type")

        content = self._archive.read(self._members.get(member.casefold(), member))
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = refuse_entities
        parser.StartElementHandler = lambda tag, attributes: start(_local(tag), attributes)
        parser.CharacterDataHandler = text
        parser.EndElementHandler = end and (lambda tag: end(_local(tag)))
        try:
            parser.Parse(content, True)
        except (expat.ExpatError, ValueError, LookupError):
            raise InputError(f"{self._archive.path}: {member} is damaged") from None


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _position(address: str) -> tuple[int, int]:
    """The row and column, from 0, of an address such as B7."""
    if not (match := _ADDRESS.fullmatch(address)):
        raise ValueError(address)
    column = 0
    for letter in match[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1
