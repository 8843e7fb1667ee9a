"""A run's schedule as CSV, one row a lot-step."""

import warnings
from collections.abc import Iterable, Iterator
from itertools import compress
from pathlib import Path

import numpy as np

from fabgym.core.errors import FabgymWarning
from fabgym.core.files.sheets import write_sheet
from fabgym.core.tables import Table
from fabgym.fab.engine.codes import NONE
from fabgym.fab.model.analysis import listed_lots
from fabgym.fab.model.fab import Fab
from fabgym.fab.runs.protocol import Protocol

MANY_GROUPS = 20  # a fab with more is large, and its output shows only what matters most
_EXCERPT_ROWS = 50_000
_COLUMNS = ("lot", "product", "step", "tool_group", "tool", "arrival", "start", "setup_time", "end")


def tool_numbers(fab: Fab) -> list[tuple[str, int]]:
    """The group of each of the engine's tools, and its number there, from 1."""
    groups = ((name, group) for name, group in fab.tool_groups.items() if not group.hold)
    return [(name, number) for name, group in groups for number in range(1, group.tools + 1)]


def excerpt(protocol: Protocol, chunks: Iterable[Table]) -> Iterator[Table]:
    """A small fab's whole trace. Of a large fab's long one, the first lot-steps after the warm-up."""
    if len(protocol.fab.tool_groups) <= MANY_GROUPS:
        yield from chunks
        return
    first: list[Table] = []
    warm: list[Table] = []
    total = kept = 0
    for chunk in chunks:
        is_step = chunk["lot"] != NONE
        if total < _EXCERPT_ROWS:
            first.append(chunk[is_step][: _EXCERPT_ROWS - total])
        if kept < _EXCERPT_ROWS:
            warm.append(chunk[is_step & (chunk["end"] >= protocol.warmup)][: _EXCERPT_ROWS - kept])
            kept += len(warm[-1])
        total += int(is_step.sum())
    rows = np.concatenate(warm if kept and total > _EXCERPT_ROWS else first)  # an unstable run may end cold
    if len(rows) < total:
        warnings.warn(
            f"schedule.csv has {len(rows):,} of the {total:,} lot-steps, which end from"
            f" {rows['end'][0]:.6g} to {rows['end'][-1]:.6g} ({protocol.fab.time_unit});"
            " --whole-schedule, or whole_schedule=True, writes them all",
            FabgymWarning,
            stacklevel=2,
        )
    yield rows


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
