"""Telling fabgym's own files from the user's, so that an output folder never loses one of the user's."""

import os
import re
import tempfile
from fnmatch import fnmatch
from pathlib import Path

from fabgym.core.errors import InputError

_TOP_BYTES = 100_000
_HEADERS = (
    rb"lot,.*tool_group,tool,.*setup_time,end",
    rb"tool,position,job,ends_batch,recipe,load_port,start,completion",
    rb"job,operation,machine,start,completion",
    rb'time,.* serves"?\r?\n',
    rb"wafer,lot,good_dies,retests,overkills",
    rb"rank,(agent|name),mean,half_width,",
)
_PLOTS = ("results", "curves", "gantt", "wip", "utilization", "queues", "bins", "policy")
_PLOT_SIGN = rb"pHYs\0\0\x13\xfe\0\0\x13\xfe\x01[\s\S]{8}IDAT"  # 130 dots an inch, and no text before it

# What shows that a file under one of fabgym's names was written by this release or an earlier one.
_SIGNS = {
    "*.csv": rb"\A(" + b"|".join(_HEADERS) + b")",
    **{f"{name}.png": rb"\A\x89PNG[\s\S]{33}" + _PLOT_SIGN for name in _PLOTS},
    "results.json": rb'"format_version": \d+,',
    "policy.json": rb'\A{\s+"(kind|version)": .*\s+"(kind|version)": ',
    "README.md": rb"Made by `fabgym leaderboard`",
    "index.html": rb'href="data:,">\s*<link rel="stylesheet" href="(\.\./)?site\.css">',
    "plot.svg": rb"95% interval",
    "site.css": rb"\Abody { margin: 0; color: #1c2330;",
    "sort.js": rb"\A// A click on a heading sorts by its column",
}


def check_replaceable(path: Path, new: Path | None = None) -> None:
    """Refuse if `path` is under one of fabgym's names but is the user's. `new` is what would replace it."""
    sign = next((sign for pattern, sign in _SIGNS.items() if fnmatch(path.name, pattern)), None)
    if sign is None or not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long name)
        return
    old = _top(path)
    if not old or re.search(sign, old):
        return
    extent = 1 if path.suffix == ".csv" else None  # a table is also known by the very same header
    if new is None or old.splitlines()[:extent] != _top(new).splitlines()[:extent]:
        raise InputError(
            f"{path}: is not a file that fabgym wrote, so it won't be replaced; move it, or choose another"
            " folder for the output"
        )


def check_folder(folder: Path, *names: str) -> None:
    """Before the work starts, make sure that its results can go in `folder` under these names."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: can't be written: {error.strerror}") from None
    for name in names:
        check_replaceable(folder / name)


def _top(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_TOP_BYTES)
    except OSError as error:
        raise InputError(f"{path}: can't be read, so it won't be replaced: {error.strerror}") from None
