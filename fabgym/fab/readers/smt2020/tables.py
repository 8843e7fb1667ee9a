"""A model's tables under AutoSched AP's names, and the list of whatever in them we don't model."""

import re
import warnings
from abc import ABC, abstractmethod
from pathlib import Path

from fabgym.core.errors import FabgymWarning, InputError
from fabgym.core.files.sheets import Row, read_sheet
from fabgym.core.files.text import decode_text
from fabgym.fab.readers.smt2020.package import SOURCE, StoredModel

STREAMS = "order.txt"

_COMMENT = "~"
_MOST_NAMED = 20
_LABELS = "IGNORE TRACE ORDER DESC STN PARTGRP PARTFAM STNFAMSTEP_ACTLIST PRERULERWL"


class Tables(ABC):
    setups_overlap = True  # all of the testbed's models have SEQ_ADDS_SETUP_DELAYS = N

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unmodelled: dict[str, None] = {}

    @abstractmethod
    def rows(self, name: str, required: str, optional: str = "", needed: bool = True) -> list[Row]:
        """Those of a table such as `part.txt`, given the names of its columns with spaces between."""

    @abstractmethod
    def order_tables(self) -> list[str]:
        """The names of those that hold the releases and the initial WIP."""

    def leave_out(self, what: str) -> None:
        self._unmodelled[what] = None

    def expect(self, row: Row, column: str, *modelled: str) -> None:
        """Name a value that is set, but is none of those that we model."""
        if row[column] and row[column].lower() not in map(str.lower, modelled):
            self.leave_out(f"{table_of(row)}: {row.headings.get(column, column)} = {row[column]}")

    def unused(self, row: Row, cause: str) -> None:
        self.leave_out(f"{table_of(row)}, line {row.line}: is not used, since {cause}")

    def report(self) -> None:
        if things := list(self._unmodelled):
            more = [f"and {len(things) - _MOST_NAMED} more"] * (len(things) > _MOST_NAMED)
            listed = "; ".join(things[:_MOST_NAMED] + more)
            warnings.warn(f"{self.path}: not modelled, so results may differ: {listed}", FabgymWarning, 2)


def table_of(row: Row) -> str:
    return row.sheet or row.path.name


class Folder(Tables):
    """AutoSched's own files, or PySCFabSim's copy of them."""

    def __init__(self, model: StoredModel) -> None:
        super().__init__(model.path)
        self._package, self._files = model.package, model.package.files_in(model.place)
        if "tool.txt.1l" in self._files:
            self._files.setdefault("tool.txt", self._files["tool.txt.1l"])
        self._options = self._read_options()
        self.setups_overlap = self._option("SEQ_ADDS_SETUP_DELAYS") != "Y"
        for key in ("USE_CALENDARS(Y/N)", "USE_PREV_MAIN_FILE(Y/N)"):
            if self._option(key) == "N":
                self.leave_out(f"options.def: {key} = N")

    def rows(self, name: str, required: str, optional: str = "", needed: bool = True) -> list[Row]:
        if (file := self._files.get(name.lower())) is None:
            if needed:
                raise InputError(f"{self.path}: has no {name}, which the model needs. SMT2020 is at {SOURCE}")
            self.leave_out(f"{name} is missing, and is taken as empty")
            return []
        columns = required.split()
        others = [column for column in f"{optional} {_LABELS}".split() if column not in columns]
        sheet = read_sheet(self.path / file.name, columns, others, self._package.read(file))
        for column in sheet.other_columns:
            self.leave_out(f"{file.name}: column {column or 'without a name'}")
        return [row for row in sheet.rows if not next(iter(row.cells.values())).startswith(_COMMENT)]

    def order_tables(self) -> list[str]:
        """Those that options.def lists and doesn't switch off with a tilde, or else the usual two."""
        listed = [word for word in self._options.get("ORDER_FILES", []) if word.lower().endswith(".txt")]
        chosen = [name for name in listed if not name.startswith(_COMMENT)]
        if missing := [name for name in chosen if name.lower() not in (*self._files, "wip.txt")]:
            raise InputError(
                f"{self.path}: has no {' and no '.join(missing)}, which options.def lists. The smt2020 tasks"
                f" run without lists of lots: name one, and give this folder with --data"
            )
        chosen = chosen or [STREAMS, "WIP.txt"]
        known = {name.lstrip(_COMMENT).lower() for name in (*chosen, *listed)}
        for name in sorted(self._files.keys() - known):
            if re.fullmatch(r".*(order|wip).*\.txt", name):
                self.leave_out(f"{name}, since no options.def lists it")
        return chosen

    def _option(self, key: str) -> str:
        return "".join(self._options.get(key, [])[:1]).upper()

    def _read_options(self) -> dict[str, list[str]]:
        """The words after each key, which may go on over the lines below."""
        file, key = self._files.get("options.def"), ""
        options: dict[str, list[str]] = {}
        for line in decode_text(self._package.read(file), self.path / file.name).splitlines() if file else ():
            first, *rest = (cell.strip('" ') for cell in line.split("\t"))
            key = first.upper() or key
            options.setdefault(key, []).extend(filter(None, rest))
        return options
