"""The testbed's files and cells: tables, units, dates, and whatever in them we don't model."""

import datetime
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError, unknown
from fabgym.core.files.sheets import Row, read_sheet
from fabgym.core.files.text import read_text

SOURCE = "https://p2schedgen.fernuni-hagen.de/downloads/simulation"

_DAYS_IN = {"sec": 1 / 86_400, "min": 1 / 1440, "hr": 1 / 24, "day": 1.0, "week": 7.0}
_DATE_FORMATS = [
    f"{day}{time}" for day in ("%m/%d/%y", "%m/%d/%Y", "%Y-%m-%d") for time in (" %H:%M:%S", " %H:%M", "")
]
_LABELS = (
    "IGNORE",
    "TRACE",
    "ORDER",
    "DESC",
    "STN",
    "PARTGRP",
    "PARTFAM",
    "STNFAMSTEP_ACTLIST",
    "PRERULERWL",
)


def find_model(root: Path, model: str) -> Path:
    """The folder of HVLM or LVHM: `root` itself, or one below it that is named so."""
    if not root.is_dir():
        raise InputError(f"{root}: no such folder. SMT2020 is at {SOURCE}")
    found = [file.parent for depth in range(5) for file in sorted(root.glob("*/" * depth + "part.txt"))]
    other = "LVHM" if model == "HVLM" else "HVLM"
    for folder in found:
        words = re.split(r"[^A-Z0-9]+", str(folder.relative_to(root)).upper())
        if (folder == root and other not in root.resolve().name.upper()) or (
            model in words and "E" not in words
        ):
            return folder
    raise InputError(f"{root}: holds no {model} folder with a part.txt. SMT2020 is at {SOURCE}")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._files = {file.name.lower(): file for file in path.iterdir()}
        self._unmodelled: dict[str, None] = {}

    def has(self, name: str) -> bool:
        return name.lower() in self._files

    def order_files(self) -> list[str]:
        """Those that options.def lists and doesn't switch off with a tilde, or else the usual two."""
        lines = read_text(self._files["options.def"]).splitlines() if self.has("options.def") else []
        key, names = "", []
        for cells in (line.split("\t") for line in lines):
            key = cells[0].strip().upper() or key
            words = " ".join(cells[1:]).split()
            if key == "ORDER_FILES":
                names += [word for word in words if word.lower().endswith(".txt") and word[0] != "~"]
            elif key == "SEQ_ADDS_SETUP_DELAYS" and words[:1] == ["Y"]:
                self.leave_out(f"options.def: {key} = Y")
        chosen = names or ["order.txt", "WIP.txt"]
        known = {name.lower() for name in chosen} | {
            word.lstrip("~").lower() for line in lines for word in line.split()
        }
        for name in sorted(self._files.keys() - known):
            if re.fullmatch(r".*(order|wip).*\.txt", name):
                self.leave_out(f"{name}, since no options.def lists it")
        return chosen

    def rows(self, name: str, required: str, optional: str = "", needed: bool = True) -> list[Row]:
        if not self.has(name):
            if needed:
                raise InputError(
                    f"{self.path}: has no {name}, so it is not an SMT2020 model. SMT2020 is at {SOURCE}"
                )
            self.leave_out(f"{name} is missing, and is taken as empty")
            return []
        columns = required.split()
        others = [column for column in (*optional.split(), *_LABELS) if column not in columns]
        sheet = read_sheet(self._files[name.lower()], columns, others)
        for column in sheet.other_columns:
            self.leave_out(f"{name}: column {column or 'without a name'}")
        return sheet.rows

    def leave_out(self, what: str) -> None:
        self._unmodelled[what] = None

    def expect(self, row: Row, column: str, *modelled: str) -> None:
        """Name a value that is set, but is none of those that we model."""
        if row[column] and row[column].lower() not in map(str.lower, modelled):
            self.leave_out(f"{row.path.name}: {column} = {row[column]}")

    def report(self) -> None:
        if self._unmodelled:
            message = f"{self.path}: not modelled, so results may differ: {'; '.join(self._unmodelled)}"
            warnings.warn(message, FabgymWarning, stacklevel=2)


def choice(row: Row, column: str, valid: Iterable[str]) -> str:
    """A keyword, in lower case."""
    if (word := row.text(column).lower()) not in valid:
        raise row.error(column, unknown("value", row[column], valid))
    return word


def reference(row: Row, column: str, what: str, valid: Iterable[str]) -> str:
    if row.text(column) not in valid:
        raise row.error(column, unknown(what, row[column], valid))
    return row[column]


def amount(row: Row, column: str, default: float | None = None) -> float:
    if (value := row.number(column, default)) < 0:
        raise row.error(column, f"should be 0 or more, not {row[column]}")
    return value


def days(row: Row, column: str, units: str, default: float | None = None) -> float:
    value = amount(row, column, default)
    return value * _DAYS_IN[choice(row, units, _DAYS_IN)] if value else 0.0


def distribution(row: Row, kind: str, first: str, second: str, units: str) -> dict[str, Any]:
    mean = days(row, first, units)
    match choice(row, kind, ("constant", "exponential", "uniform")) if row[kind] else "constant":
        case "exponential" if mean:
            return {"distribution": "exponential", "mean": mean}
        case "uniform":
            if (half_width := days(row, second, units)) > mean:
                raise row.error(second, f"is a half-width, so it can't exceed {first}")
            return {"distribution": "uniform", "low": mean - half_width, "high": mean + half_width}
    return {"distribution": "constant", "value": mean}


def date(row: Row, column: str) -> datetime.datetime:
    text = re.sub(r"(?<=\d)T(?=\d)", " ", row.text(column))
    for form in _DATE_FORMATS:
        try:
            return datetime.datetime.strptime(text, form)
        except ValueError:
            continue
    raise row.error(column, f"{text!r} is not a date with the month first, as in 01/31/18 07:29:20")


def fill_down(rows: Sequence[Row], column: str) -> list[tuple[str, Row]]:
    """Each row with its key, which continuation rows leave empty."""
    keyed: list[tuple[str, Row]] = []
    for row in rows:
        keyed.append((keyed[-1][0] if keyed and not row[column] else row.text(column), row))
    return keyed
