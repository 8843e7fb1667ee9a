"""A run's schedule as CSV, one row a lot-step."""

from collections.abc import Iterable, Iterator
from itertools import compress
from pathlib import Path

from fabgym.core.files.sheets import write_sheet
from fabgym.core.tables import Table
from fabgym.fab.engine.codes import NONE
from fabgym.fab.model.analysis import listed_lots
from fabgym.fab.model.fab import Fab

_COLUMNS = ("lot", "product", "step", "tool_group", "tool", "arrival", "start", "setup_time", "end")


def tool_numbers(fab: Fab) -> list[tuple[str, int]]:
    """The group of each of the engine's tools, and its number there, from 1."""
    groups = ((name, group) for name, group in fab.tool_groups.items() if not group.hold)
    return [(name, number) for name, group in groups for number in range(1, group.tools + 1)]


def write_schedule(path: Path, fab: Fab, chunks: Iterable[Table]) -> None:
    """A model that names any of its lots or steps gets a further column for each."""
    products, groups, tools = list(fab.products), list(fab.tool_groups), tool_numbers(fab)
    lot_names = [lot.name for _, lot in listed_lots(fab)]
    step_names = [[step.name for step in fab.route(product)] for product in products]
    named = any(lot_names), any(map(any, step_names))

    def rows() -> Iterator[tuple[object, ...]]:
        for chunk in chunks:
            for lot, product, step, group, tool, _, *times, _, listed in chunk[chunk["lot"] != NONE].tolist():
                names = None if listed == NONE else lot_names[listed], step_names[product][step - 1]
                number = None if tool == NONE else tools[tool][1]
                yield lot, products[product], step, groups[group], number, *times, *compress(names, named)

    write_sheet(path, (*_COLUMNS, *compress(("lot_name", "step_name"), named)), rows())
