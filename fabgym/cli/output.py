"""What the commands print. Results go to standard output, and everything else to standard error."""

import contextlib
import dataclasses
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from numba.core import event
from rich.console import Console, Group, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from fabgym.core.errors import printable
from fabgym.core.files.text import to_json
from fabgym.core.references import Bounds
from fabgym.core.task import Task
from fabgym.core.terminal import Printable
from fabgym.scoring.evaluation import Score
from fabgym.scoring.report import references_table
from fabgym.scoring.tables import Page, plain_table

_PIPED_WIDTH = 200
_SECONDS_BETWEEN_LINES = 5


def show(document: object, tables: RenderableType, as_json: bool) -> None:
    if as_json:
        print(to_json(document))
    else:
        Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH, highlight=False).print(Printable(tables))


def show_pages(document: object, pages: Sequence[Page], as_json: bool, markup: str | None) -> None:
    if markup is None:
        show(document, spaced(pages), as_json)
    else:
        print("\n".join(page.latex() if markup == "latex" else page.markdown() for page in pages), end="")


def spaced(parts: Sequence[RenderableType]) -> Group:
    return Group(*[each for part in parts for each in ("", part)][1:])


def wrote(paths: Sequence[Path]) -> None:
    print("wrote", printable(", ".join(map(str, paths))), file=sys.stderr)


@contextlib.contextmanager
def working(verb: str) -> Iterator[Callable[[int, int], None]]:
    """Show progress: a bar on a terminal, or a line now and then. A user's own prints go there too."""
    console = Console(stderr=True)
    columns = TextColumn(verb), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    job = bar.add_task(verb, total=None)
    last_line = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal last_line
        bar.update(job, completed=done, total=total)
        if bar.disable and time.monotonic() > last_line + _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            print(f"{verb}: {done}/{total}", file=sys.stderr)

    with (
        contextlib.nullcontext() if bar.disable else bar,
        contextlib.redirect_stdout(sys.stderr),
        event.install_listener("numba:compile", _CompileNotice()),
    ):
        yield update


class _CompileNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, compilation: Any) -> None:
        if not _CompileNotice.given and compilation.data["dispatcher"].stats.cache_path:
            _CompileNotice.given = True
            print("Compiling the engine. This takes up to a minute, and happens once.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


def listing_tables(entries: Mapping[str, Sequence[Mapping[str, str]]]) -> Group:
    tables = []
    for title, members in entries.items():
        keys = ["name", "family"] if any(member["family"] for member in members) else ["name"]
        headings = (title, *keys[1:], "")
        table = plain_table(*headings, text=headings)
        for member in members:
            description = member["description"][:1].upper() + member["description"][1:]
            table.add_row(*(Text(member[key]) for key in keys), Text(description))
        tables.append(table)
    return Group(*tables)


def score_page(task: Task, policy: str, score: Score, top: int | None) -> Page:
    return dataclasses.replace(
        score._page(top), title=f"{task.name} under {policy}: {task.objective} {score}"
    )


def bounds_tables(
    task: Task, policy: str | None, bounds: Bounds, tightest: Mapping[str, float | None]
) -> Group:
    values = ", ".join(f"{kind} {value:.6g}" for kind, value in tightest.items() if value is not None)
    title = f"{task.name}: {task.objective} under {policy or 'any policy'}: {values or 'no bound found'}"
    return Group(Text(title, "bold"), references_table(bounds, methods=True))
