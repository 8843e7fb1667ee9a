"""The tables from which features tell how crowded a lot's route is."""

import numpy as np

from fabgym.core.tables import Table
from fabgym.fab.engine import records
from fabgym.fab.layout.steps import StepLayout
from fabgym.fab.model.analysis import Analysis, process_time
from fabgym.fab.model.fab import Fab

BUSY = 0.8  # of the highest load
FADING = 8.0  # steps, after which a delay counts for 1 / e of itself


def look_ahead_tables(fab: Fab, analysis: Analysis, layout: StepLayout) -> dict[str, Table]:
    steps = layout.steps
    flow, work = np.zeros((2, len(steps)))  # that each step gets in a unit of time
    for product, rate in analysis.rates.items():
        route, first = fab.route(product), layout.first_row(product)
        lots = rate * np.array(analysis.visits[product])
        flow[first : first + len(route)] += lots
        work[first : first + len(route)] += lots * [
            process_time(fab, s, analysis.wafers[product]) for s in route
        ]
    loads, waits = (
        np.array([each[name] for name in fab.tool_groups]) for each in (analysis.loads, analysis.waits)
    )
    group_work = np.bincount(steps["group"], work, len(loads))
    # A group that gets this much work at this load can clear `group_work / loads` in a unit of time.
    is_busy = (loads >= BUSY * loads.max()) & (loads > 0) & (group_work > 0)
    delay_per_work = np.divide(loads, group_work, out=np.zeros(len(loads)), where=is_busy)
    return {
        "stretches": _stretches(steps, work + flow * waits[steps["group"]]),  # Little's law
        "busy_steps": _busy_steps(steps, delay_per_work),
    }


def _stretches(steps: Table, planned_wip: Table) -> Table:
    table, up_to = np.zeros(len(steps), records.STRETCHES), np.cumsum(planned_wip)
    for name, length in (("near", records.NEAR_STEPS), ("far", records.FAR_STEPS)):
        ends = np.arange(len(steps)) + np.minimum(steps["steps_left"] - 1, length)
        table[f"{name}_end"], table[f"{name}_share"] = ends, (up_to[ends] - up_to) / up_to[-1]
    return table


def _busy_steps(steps: Table, delay_per_work: Table) -> Table:
    table, rows = np.zeros((len(steps), records.BUSY_STEPS), records.BUSY_STEP), np.arange(len(steps))
    # The last row stands for a step beyond every route.
    busy_rows = np.append(np.flatnonzero(delay_per_work[steps["group"]]), len(steps))
    places = np.searchsorted(busy_rows, rows, "right")[:, None] + np.arange(records.BUSY_STEPS)
    ahead = busy_rows[places.clip(max=len(busy_rows) - 1)]
    on_route = ahead < (rows + steps["steps_left"])[:, None]
    ahead = np.where(on_route, ahead, rows[:, None])
    up_to, chances = np.cumsum(steps["sampling"]), steps["sampling"][ahead]
    between = up_to[ahead] - chances - up_to[:, None]
    table["group"] = steps["group"][ahead]
    table["delay_per_work"] = on_route * chances * np.exp(-between / FADING) * delay_per_work[table["group"]]
    return table.ravel()
