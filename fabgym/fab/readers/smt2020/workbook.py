"""The testbed's workbook, turned into AutoSched's tables. An error still names the sheet and its heading."""

import dataclasses
import re
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.core.files.rows import MOST_TITLE_LINES, Columns, Row, fold, make_sheet
from fabgym.core.files.workbook import Workbook
from fabgym.fab.readers.smt2020.headings import (
    BREAKDOWNS,
    KEYWORDS,
    MAINTENANCE,
    RELEASES,
    ROUTE,
    SETUPS,
    TOOLS,
    TRANSPORT,
    Headings,
)
from fabgym.fab.readers.smt2020.tables import STREAMS, Tables

_SHEETS = ("Toolgroups", "Lotrelease", "Lotrelease Engineering", "Setups", "Breakdown", "PM", "Transport")
_ENGINEERING_LOTS = "E_order.txt"
_ROUTE_PREFIX = "Route_Product_"


def is_testbed_workbook(book: Workbook) -> bool:
    return bool(book.sheets_named(["Lotrelease"])) and any(map(_is_route, book.sheet_names))


def _is_route(sheet: str) -> bool:
    return fold(sheet).startswith(fold(_ROUTE_PREFIX))


class Sheets(Tables):
    def __init__(self, path: Path, book: Workbook) -> None:
        super().__init__(path)
        if not is_testbed_workbook(book):
            raise InputError(f"{path}: has no sheets Lotrelease and {_ROUTE_PREFIX}..., as SMT2020's has")
        self._book = book
        self._streams = self._lots("Lotrelease")

    def order_tables(self) -> list[str]:
        known = self._book.sheets_named(_SHEETS)
        for sheet in self._book.sheet_names:
            if not (sheet in known or _is_route(sheet) or fold(sheet).startswith("setupmatrix")):
                self.leave_out(f"sheet {sheet}")
        return [STREAMS, *[_ENGINEERING_LOTS] * bool(self._book.sheets_named(["Lotrelease Engineering"]))]

    def rows(self, name: str, required: str, optional: str = "", needed: bool = True) -> list[Row]:
        match name:
            case "part.txt":
                return list({row["PART"]: row for row in self._streams}.values())
            case "order.txt":  # it names the engineering streams too, with no dates
                return [row for row in self._streams if row["START"] or row["REPEAT"]]
            case "E_order.txt":
                return self._lots("Lotrelease Engineering")
            case "tool.txt":
                return [_tool_group(row) for row in self._sheet("Toolgroups", TOOLS)]
            case "setup.txt":
                return self._sheet("Setups", SETUPS)
            case "setupgrp.txt":
                return [
                    _with(row, SETUP=row["NEWSETUP"]) for row in self.rows("setup.txt", "") if row["MINRUN"]
                ]
            case "downcal.txt":
                rows = self._sheet("Breakdown", BREAKDOWNS)
                return [_with(row, CALNAME=row["DOWNCALNAME"], CALTYPE="down") for row in rows]
            case "pmcal.txt":
                rows = self._sheet("PM", MAINTENANCE)
                return [_with(row, CALNAME=row["PMCALNAME"], CALTYPE="pm") for row in rows]
            case "attach.txt":
                return self.rows("downcal.txt", "") + self.rows("pmcal.txt", "")
            case "fromto.txt":
                return self._sheet("Transport", TRANSPORT)
        return [_step(row) for row in self._sheet(name, ROUTE)]

    def _lots(self, sheet: str) -> list[Row]:
        return [_release(row) for row in self._sheet(sheet, RELEASES)]

    def _sheet(self, name: str, headings: Headings) -> list[Row]:
        required, optional = headings
        aliases = {column: [heading] for column, heading in (required | optional).items()}
        columns, lines = Columns(list(required), list(optional), aliases=aliases), self._book.lines(name)
        top, header = columns.best_header(lines[:MOST_TITLE_LINES])[2]
        # A route has two columns called OFFSET. The second is that of the setup time.
        header = [
            "SETUP OFFSET" if fold(heading) == "offset" and "offset" in map(fold, header[:at]) else heading
            for at, heading in enumerate(header)
        ]
        if missing := [required[column] for column in required if column not in columns.positions(header)]:
            raise InputError(f"{self.path}, sheet {name}: the header has no column {', '.join(missing)}")
        sheet = make_sheet(self.path, name, (top, header), (line for line in lines if line[0] > top), columns)
        for column in sheet.other_columns:
            self.leave_out(f"{name}: column {column or 'without a name'}")
        for row in sheet.rows:
            for column in KEYWORDS.keys() & row.cells.keys():
                row.cells[column] = KEYWORDS[column].get(fold(row[column]), row[column])
        return sheet.rows


def _with(row: Row, **cells: str) -> Row:
    return dataclasses.replace(row, cells=row.cells | cells)


def _tool_group(row: Row) -> Row:
    ranks = (KEYWORDS["RANK"].get(fold(row[key]), row[key]) for key in ("RANK1", "RANK2", "RANK3"))
    return _with(row, FWLRANK=";".join(filter(None, ranks)))


def _step(row: Row) -> Row:
    """One column holds both kinds of cascading interval."""
    kind = "Part" if row["PTPER"] == "per_piece" else "Batch"
    names = {f"{kind}Interval": "INTERVAL", f"{kind}IntUnits": "INTUNITS"}
    step = _with(row, SVESTN="yes" * bool(row["FORSTEP"]), **{new: row[old] for new, old in names.items()})
    headings = {new: row.headings.get(old, old) for new, old in names.items()}
    return dataclasses.replace(step, headings={**row.headings, **headings})


def _release(row: Row) -> Row:
    """With the names in the tables: part_E3 for its part, and O_E_Lot_3 as Engineering_Lot_3_17's label."""
    part = re.sub(f"(?i)^{_ROUTE_PREFIX}", "part_", row.text("ROUTE"))
    stream = re.sub(r"^Regular_|(?<=\d)_\d+$", "", row["LOT"]).replace("Engineering_", "E_")
    if stream == "SuperHotLot":
        stream += part.removeprefix("part")
    return _with(row, PART=part, ROUTEFILE=row["ROUTE"], ORDER=f"O_{stream}")
