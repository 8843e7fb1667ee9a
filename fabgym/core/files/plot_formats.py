"""Asking for plots as SVG and PDF, whichever code draws them."""

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from fabgym.core.errors import InputError, unknown
from fabgym.core.files.text import read_bytes

CREATOR = "fabgym"  # in a plot's metadata, by which fabgym knows it as its own
_SIGNS = {"svg": f"<dc:title>{CREATOR}</dc:title>", "pdf": f"/Creator ({CREATOR})"}
_FORMATS = ("png", *_SIGNS)

_suffixes: ContextVar[tuple[str, ...]] = ContextVar("suffixes", default=())
_written: ContextVar[list[Path]] = ContextVar("written")


@contextlib.contextmanager
def plot_formats(*formats: str) -> Iterator[list[Path]]:
    """Within this `with` block, every plot that fabgym writes as PNG is written in other formats too.

    Args:
        *formats: "svg", "pdf" or both.

    Yields:
        A list that gets the path of each further file, which lies beside its PNG.
    """
    for each in formats:
        if each not in _FORMATS:
            raise InputError(unknown("plot format", each, _FORMATS))
    written: list[Path] = []
    tokens = _suffixes.set(tuple(f".{each}" for each in _SIGNS if each in formats)), _written.set(written)
    try:
        yield written
    finally:
        _suffixes.reset(tokens[0])
        _written.reset(tokens[1])


def copies_of(plot: Path) -> list[Path]:
    """The further files that are wanted of a plot. Raises if one would replace a file of the user's."""
    copies = [plot.with_suffix(suffix) for suffix in _suffixes.get() if plot.suffix == ".png"]
    for copy in filter(os.path.isfile, copies):
        if _SIGNS[copy.suffix[1:]].encode() not in read_bytes(copy):
            raise InputError(
                f"{copy}: is not a file that fabgym wrote, so it won't be replaced; move it first"
            )
    return copies


def note_written(copy: Path) -> None:
    _written.get().append(copy)
