"""What `fabgym benchmark` does when it is given a suite's name."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fabgym.cli import output
from fabgym.core.errors import InputError
from fabgym.scoring.suites.definitions import SUITES
from fabgym.scoring.suites.running import benchmark_suite


def names_a_suite(names: Sequence[str]) -> bool:
    """Whether the command's arguments are a suite, which has to stand alone."""
    suite = next((name for name in names if name in SUITES), None)
    if suite and len(names) > 1:
        raise InputError(f"{suite}: a suite is benchmarked by itself, without other tasks or suites")
    return suite is not None


def show_suite(
    suite: str,
    agents: Sequence[str] | None,
    changes: Mapping[str, object],
    out: Path | None,
    json: bool,
    markup: str | None,
    **options: Any,
) -> None:
    """Run a suite and print its summary.

    Args:
        suite: The suite's name.
        agents: Those of `--agent`.
        changes: The options that would change a task, by name. Any that is not None is refused.
        out: The folder of `--out`.
        json: Whether to print JSON.
        markup: That of `--format`.
        options: The others of `benchmark_suite`.
    """
    for name in (name for name, value in changes.items() if value is not None):
        raise InputError(
            f"{name}: a suite's scale holds only for its tasks as they are, so name the tasks instead:"
            f" {' '.join(SUITES[suite].tasks)}"
        )
    with output.working("benchmarking") as progress:
        report = benchmark_suite(suite, agents or None, out=out, progress=progress, **options)
    output.show_pages(report.to_dict(), [report._page()], json, markup)
    if out:
        output.wrote([out])
