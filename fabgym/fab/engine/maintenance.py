"""When maintenance falls due: by the calendar, by wafers, or at the end of a maximum run."""

import math

from fabgym.core.jit import inner
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import Event, Trigger
from fabgym.fab.engine.state import FabState, schedule

_MOST_WAFERS = 1e9  # in one allowance


@inner
def plans_of(fab: FabState, tool: Record) -> range:
    return range(tool.first_plan, tool.first_plan + fab.groups[tool.group].plans)


@inner
def fall_due(fab: FabState, row: int) -> int:
    """Maintenance by calendar is due. Gives its tool."""
    plan = fab.plans[row]
    plan.due, plan.left = plan.due + 1, fab.clock.now + plan.interval
    fab.tools[plan.tool].plans_due += 1
    schedule(fab, plan.left, Event.MAINTENANCE_DUE, row)
    return int(plan.tool)


@inner
def _book_wafers(fab: FabState, tool: Record) -> None:
    """Charge a tool's wafers to its plans, and allow as many more as bring the next of them due."""
    allowed = _MOST_WAFERS
    for row in plans_of(fab, tool):
        plan = fab.plans[row]
        if plan.trigger == Trigger.WAFERS and plan.due == 0:
            plan.left -= tool.wafers_allowed - tool.wafers_left
            allowed = min(allowed, max(plan.left, 0.0))
    tool.wafers_left = tool.wafers_allowed = math.ceil(allowed)


@inner
def count_job(fab: FabState, tool: Record, lots: int) -> None:
    """Bring a tool's plans up to date with a job that it has begun."""
    _book_wafers(fab, tool)
    for row in plans_of(fab, tool):
        plan = fab.plans[row]
        plan.left -= lots if plan.trigger == Trigger.RUN else 0
        if plan.trigger != Trigger.CALENDAR and plan.left <= 0 and plan.due == 0:
            plan.due, tool.plans_due = 1, tool.plans_due + 1


@inner
def restart_runs(fab: FabState, tool: Record) -> None:
    for row in plans_of(fab, tool):
        if fab.plans[row].trigger == Trigger.RUN:
            fab.plans[row].left = fab.plans[row].interval


@inner
def take_due_plan(fab: FabState, tool: Record) -> Record:
    """The first of a tool's plans that is due, whose count starts again."""
    row = tool.first_plan
    while fab.plans[row].due == 0:
        row += 1
    plan = fab.plans[row]
    plan.due, plan.done, tool.plans_due = plan.due - 1, plan.done + 1, tool.plans_due - 1
    if plan.trigger != Trigger.CALENDAR:
        _book_wafers(fab, tool)
        plan.left = plan.interval
        _book_wafers(fab, tool)  # none, but the allowance has changed
    return plan
