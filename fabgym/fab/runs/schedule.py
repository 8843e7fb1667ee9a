"""A run's schedule as CSV, one row a lot-step."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from fabgym.core.files.sheets import write_sheet
from fabgym.core.tables import Table
from fabgym.fab.engine.records import NONE
from fabgym.fab.model.fab import Fab

_COLUMNS = ("lot", "product", "step", "tool_group", "tool", "arrival", "start", "setup_time", "end")


def tool_numbers(fab: Fab) -> list[tuple[str, int]]:
    """The group of each of the engine's tools, and its number there, from 1."""
    groups = ((name, group) for name, group in fab.tool_groups.items() if not group.hold)
    return [(name, number) for name, group in groups for number in range(1, group.tools + 1)]


def write_schedule(path: Path, fab: Fab, chunks: Iterable[Table]) -> None:
    products, groups, tools = list(fab.products), list(fab.tool_groups), tool_numbers(fab)

    def rows() -> Iterator[tuple[object, ...]]:
        for chunk in chunks:
            for lot, product, step, group, tool, _, *times, _ in chunk[chunk["lot"] != NONE].tolist():
                yield (
                    lot,
                    products[product],
                    step,
                    groups[group],
                    None if tool == NONE else tools[tool][1],
                    *times,
                )

    write_sheet(path, _COLUMNS, rows())
