"""The options that say in what form a command gives its results."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from fabgym.core.errors import InputError, unknown
from fabgym.core.files.plot_formats import copies_of, plot_formats

_MARKUPS = ("markdown", "latex")

Markup = Annotated[
    str | None, Option("--format", metavar="markdown|latex", help="Print the tables in this form.")
]
Plots = Annotated[
    list[str] | None, Option(metavar="svg|pdf", help="With --out, write the plots in this format too.")
]
Top = Annotated[int | None, Option(metavar="N", help="The most tool groups or products to list.")]


def check_forms(
    out: Path | None, plots: Sequence[str] | None, markup: str | None = None, as_json: bool = False
) -> None:
    """Refuse wrong options before the work starts."""
    if markup not in (None, *_MARKUPS):
        raise InputError(f"--format: {unknown('format', markup, _MARKUPS)}")
    if markup and as_json:
        raise InputError("--format: give either this or --json")
    if plots and out is None:
        raise InputError("--plots: needs --out, the folder to write them in")


def check_plots(out: Path, plots: Sequence[str] | None, *names: str) -> None:
    """Make sure that these PNG files can have their copies in other formats."""
    with plot_formats(*plots or ()):
        for name in names:
            copies_of(out / name)


@contextlib.contextmanager
def writing_files(plots: Sequence[str] | None) -> Iterator[list[Path]]:
    """Yield a list for the paths that the block writes, and name them afterwards."""
    from fabgym.cli import output

    paths: list[Path] = []
    with plot_formats(*plots or ()) as copies:
        yield paths
    output.wrote([*paths, *copies])
