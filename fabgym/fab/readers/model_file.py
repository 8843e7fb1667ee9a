"""A fab from a path: a TOML file with the tables that it names, a workbook, or a model of SMT2020."""

import os
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.core.files.sheets import names_a_table, read_table
from fabgym.core.files.text import members, named_after, read_toml
from fabgym.core.files.workbook import SUFFIXES, Workbook
from fabgym.fab.model.fab import Fab
from fabgym.fab.readers.smt2020 import read_smt2020
from fabgym.fab.readers.smt2020.workbook import is_testbed_workbook
from fabgym.fab.readers.tables.book import find_sheets, read_settings
from fabgym.fab.readers.tables.draft import Draft
from fabgym.fab.readers.tables.layouts import SETTINGS, layouts
from fabgym.fab.readers.tables.origins import Origins


def claims(path: Path) -> bool:
    """Whether a path that is no TOML file is a fab's. The reader explains why it can't read an .xls file."""
    return path.is_dir() or path.suffix.lower() in (*SUFFIXES, ".xls", ".zip")


def read_model(path: str | os.PathLike[str]) -> Fab:
    """The fab in a TOML file, a workbook, or a folder or zip archive of SMT2020."""
    path = Path(path)
    if path.is_dir() or path.suffix.lower() == ".zip":
        return read_smt2020(path)
    origins, book = Origins(path), Workbook(path) if claims(path) else None
    if book and is_testbed_workbook(book):
        return read_smt2020(path)
    sheets = find_sheets(book) if book else {}
    if book:
        document = read_settings(book, sheets[SETTINGS], origins) if SETTINGS in sheets else {}
    else:
        document = read_toml(path)
    files = {name: document.pop(name) for name in layouts() if isinstance(document.get(name), str)}
    draft = Draft(path, named_after(path, document), origins)
    for name, layout in layouts().items():
        if book and name in sheets and book.lines(sheets[name]):
            sheet = book.sheet(sheets[name], layout.columns)
            if sheet.rows and name in files:
                raise InputError(
                    f"{sheet.place}: has rows, but {name} is also set to {files[name]}; keep one"
                )
            draft.add(layout, sheet)
        if name in files:
            draft.add(layout, read_table(path.parent / files[name], layout.columns, layout.sheet_names))
    _add_route_files(draft)
    return draft.finish()


def _add_route_files(draft: Draft) -> None:
    """A product's `route` may name a table of its own."""
    layout, products = layouts()["routes"], members(draft.document, "products")
    for name in products:
        route = members(products, name).get("route")
        if isinstance(route, str) and route not in members(draft.document, "routes") and names_a_table(route):
            del products[name]["route"]
            sheet = read_table(draft.path.parent / route, layout.columns, (name, *layout.sheet_names))
            draft.add(layout, sheet, name)
