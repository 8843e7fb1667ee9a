"""What `fabgym validate` prints."""

import math
from collections.abc import Mapping, Sequence

from rich.console import Group
from rich.table import Table
from rich.text import Text

from fabgym.core.maths.statistics import Estimate
from fabgym.fab.validation.comparison import CAVEATS, Comparison, Pair
from fabgym.scoring.report import plain_table

_HEADINGS = {
    "wip": "WIP, lots",
    "finished_cycle_time": "cycle time, days",
    "on_time": "on time, %",
    "queue": "queue, lots",
    "utilization": "utilisation, %",
    "availability": "availability, %",
    "setup_share": "setup share, %",
}
_RELATIVE = ("wip", "finished_cycle_time")  # the others' differences are in lots or in points
_GROUPS_SHOWN = {"queue": 10, "utilization": 3, "availability": 3, "setup_share": 5}


def tables(comparison: Comparison, title: str, notes: Sequence[str]) -> Group:
    parts: list[Text | Table] = [Text(f"{title}: fabgym's mean ± 95% beside AutoSched's one run", "bold")]
    streams = {"all lots": comparison.fab} | comparison.streams
    parts += [_table(kpi, streams) for kpi in comparison.fab]
    parts.append(Text("The tool groups that differ most", "bold"))
    for kpi, count in _GROUPS_SHOWN.items():
        groups = {name: comparison.tool_groups[name] for name in comparison.groups_by_gap(kpi)[:count]}
        parts.append(_table(kpi, groups))
        if not all(pairs[kpi].like_for_like for pairs in groups.values()):
            parts.append(Text(f"* {CAVEATS[kpi]}"))
    if comparison.unmatched:
        parts.append(Text(f"In the model or in the reports only: {', '.join(comparison.unmatched)}"))
    return Group(*parts, *map(Text, notes))


def _table(kpi: str, members: Mapping[str, Mapping[str, Pair]]) -> Table:
    heading = _HEADINGS[kpi]
    table = plain_table(heading, "fabgym", "AutoSched", "difference", text=(heading,))
    for name, pairs in members.items():
        table.add_row(Text(name + " *" * (not pairs[kpi].like_for_like)), *cells(kpi, pairs[kpi]))
    return table


def cells(kpi: str, pair: Pair) -> tuple[str, str, str]:
    """Ours, AutoSched's and their difference."""
    scale, ours = 100 if _HEADINGS[kpi].endswith("%") else 1, pair.ours
    shown = Estimate(scale * ours.mean, ours.half_width and scale * ours.half_width)
    if not math.isfinite(pair.gap):
        gap = "-"
    elif kpi in _RELATIVE and pair.autosched:
        gap = f"{pair.gap / pair.autosched:+.1%}"
    else:
        gap = f"{scale * pair.gap:+.1f}"
    return str(shown), f"{scale * pair.autosched:.2f}", gap
