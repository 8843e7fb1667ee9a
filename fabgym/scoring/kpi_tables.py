"""The tables of one policy's KPIs."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from fabgym.core.maths.statistics import Estimate
from fabgym.scoring.tables import TextTable

Members: TypeAlias = Mapping[str, Mapping[str, Estimate]]  # the KPIs of each tool group, or of each product

_TOP = 15
_MOST_COLUMNS = 6
_WEIGHTS = ("queue", "wip", "utilization")  # what shows that a member matters, the best sign first


def metrics_table(metrics: Mapping[str, Estimate], flag: str | None) -> TextTable:
    rows = [(name, str(value)) for name, value in metrics.items()]
    return TextTable(("metric", "mean ± 95%"), [*[("flag", str(flag))] * bool(flag), *rows])


def members_table(kind: str, members: Members, top: int | None) -> TextTable:
    """A few members keep the model's order. Of many, those that hold the most lots come first."""
    measured = [(name, value) for member in members.values() for name, value in member.items()]
    kpis = list(dict.fromkeys(name for name, value in measured if abs(value.mean) > 0))
    columns, names, caption = kpis[:_MOST_COLUMNS], list(members), ""
    if kpis and len(names) > min(top or _TOP, _TOP):
        weight = next((name for name in _WEIGHTS if name in kpis), kpis[0])
        columns = columns if weight in columns else [*columns[:-1], weight]
        names = sorted(names, key=lambda name: -size(members[name].get(weight)))[: top or _TOP]
        caption = f"{len(names)} of {len(members)} {words(kind)}, the highest {weight} first"
    rows = [(name, *(str(members[name].get(column, "")) for column in columns)) for name in names]
    return TextTable((kind, *columns), rows, caption=caption)


def estimate_columns(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    """Two columns for each: its mean under its name, and its half-width."""
    return {
        column: figure
        for name, value in estimates.items()
        for column, figure in ((name, value.mean), (f"{name}_half_width", value.half_width))
    }


def size(value: Estimate | None) -> float:
    """To sort by. What was not measured is the smallest."""
    return abs(value.mean) if value and math.isfinite(value.mean) else -1.0


def words(key: str) -> str:
    return key.replace("_", " ")
