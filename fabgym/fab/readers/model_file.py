"""A fab from a path: a TOML file with its CSV lists, or an SMT2020 folder."""

import os
from pathlib import Path
from typing import Any

from fabgym.core.errors import InputError, unknown
from fabgym.core.files.sheets import read_sheet
from fabgym.core.files.text import named_after, read_toml
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.rules import RULES
from fabgym.fab.readers.smt2020 import read_smt2020

# The lists that a file may keep in a CSV file beside it, with their required and optional columns.
_LISTS = {
    "initial_wip": (("product", "step"), ("due", "count")),
    "releases": (("product", "time"), ("due", "count")),
}


def read_model(path: str | os.PathLike[str]) -> Fab:
    """The fab in a TOML file or an SMT2020 folder."""
    path = Path(path)
    if path.is_dir():
        return read_smt2020(path)
    data = named_after(path, read_toml(path))
    for key, (required, optional) in _LISTS.items():
        if isinstance(data.get(key), str):
            data[key] = _read_list(path.parent / data[key], required, optional)
    fab = Fab.parse(data, path)
    for name, group in fab.tool_groups.items():
        for rule in {group.rule, *group.weighted_rules} - {None, *RULES}:
            raise InputError(f"{path}: tool_groups.{name}: {unknown('rule', rule, RULES)}")
    return fab


def _read_list(path: Path, required: tuple[str, ...], optional: tuple[str, ...]) -> list[dict[str, Any]]:
    sheet = read_sheet(path, required, (*optional, "lot", "comment"))
    for column in sheet.other_columns:
        raise InputError(f"{path}: {unknown('column', column, (*required, *optional, 'lot', 'comment'))}")
    readers = {"product": "text", "step": "integer", "count": "integer"}
    return [
        {
            name: getattr(row, readers.get(name, "number"))(name)
            for name in (*required, *filter(row.__getitem__, optional))
        }
        for row in sheet.rows
    ]
