"""What each tool group and each area adds to a KPI of the whole fab."""

import math
from collections.abc import Mapping

from fabgym.core.tables import Table
from fabgym.fab.model.fab import Fab

_ROUNDING = 1e-9
_WORK = "(outside the queues)"
_BACKLOG = "(held back from release)"
_EARLIER = "(before time 0)"
_ELSEWHERE = "(elsewhere)"


def group_parts(
    fab: Fab, metrics: Mapping[str, float], mean_queues: Table, earlier: float, counts: Mapping[str, Table]
) -> dict[str, dict[str, dict[str, float]]]:
    """By KPI, then by "tool_groups" and "areas". Whatever the groups leave of a KPI has a row of its own.

    Args:
        fab: The model.
        metrics: The KPIs of the whole fab.
        mean_queues: Each group's mean queue, in lots.
        earlier: The share of the cycle time that the initial WIP had spent before the run.
        counts: For further KPIs, each group's part.
    """
    # Little's law: a place's share of the cycle time is its share of the WIP.
    wip = metrics["wip"] or math.nan
    queues, backlog = mean_queues / wip, metrics.get("backlog", 0.0) / wip
    areas, parts = [fab.area(name) for name in fab.tool_groups], {}
    for kpi in ("cycle_time", "flow_factor", "wip"):
        before = 0.0 if kpi == "wip" else earlier * metrics[kpi]
        within = metrics[kpi] - before
        outside = {_BACKLOG: backlog * within, _EARLIER: before}
        parts[kpi] = _split(fab, areas, metrics[kpi], queues * within, outside, _WORK)
    for kpi in filter(metrics.__contains__, counts):
        parts[kpi] = _split(fab, areas, metrics[kpi], counts[kpi], {}, _ELSEWHERE)
    return parts


def _split(
    fab: Fab, areas: list[str], total: float, amounts: Table, outside: Mapping[str, float], rest: str
) -> dict[str, dict[str, float]]:
    by_group: dict[str, float] = {}
    by_area: dict[str, float] = {}
    for (name, group), area, amount in zip(fab.tool_groups.items(), areas, amounts.tolist(), strict=True):
        if not group.hold:
            by_group[name], by_area[area] = amount, by_area.get(area, 0.0) + amount
    kinds = {"tool_groups": by_group} | ({"areas": by_area} if 1 < len(by_area) < len(by_group) else {})
    others = {**outside, rest: total - sum(by_group.values()) - sum(outside.values())}
    for parts in kinds.values():
        for name, amount in others.items():
            if abs(amount) > _ROUNDING * abs(total):
                parts[name] = parts.get(name, 0.0) + amount
    return kinds
