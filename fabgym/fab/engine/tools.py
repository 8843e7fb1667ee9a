"""A tool's life between jobs: idle, under repair or in maintenance."""

import math

from fabgym.core.jit import hot, inner
from fabgym.core.maths.distributions import draw
from fabgym.core.streams import stream
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE, Event, Outage, Stream
from fabgym.fab.engine.links import link_after, unlink
from fabgym.fab.engine.maintenance import take_due_plan
from fabgym.fab.engine.queues import request_dispatch
from fabgym.fab.engine.state import FabState, schedule, shift


@hot
def _make_idle(fab: FabState, index: int) -> None:
    tool = fab.tools[index]
    group = fab.groups[tool.group]
    tool.idle, tool.idle_since = True, fab.clock.now
    before = group.last_idle
    while before > index and fab.tools[before].idle_since == tool.idle_since:
        before = fab.tools[before].before
    group.first_idle, group.last_idle = link_after(
        fab.tools, index, before, group.first_idle, group.last_idle
    )
    group.idle_tools += 1
    group.lots_for_busy_tools -= tool.dedicated_lots
    request_dispatch(fab, group)


@inner
def withdraw(fab: FabState, index: int) -> None:
    """Take a tool out of its group's idle ones."""
    tool = fab.tools[index]
    if tool.idle:
        group = fab.groups[tool.group]
        group.first_idle, group.last_idle = unlink(fab.tools, index, group.first_idle, group.last_idle)
        group.idle_tools -= 1
        group.lots_for_busy_tools += tool.dedicated_lots
        tool.idle = False


@inner
def is_empty(tool: Record) -> bool:
    return bool(tool.job == NONE and tool.earlier_job == NONE)


@inner
def can_load_early(tool: Record, step: Record) -> bool:
    """Whether a cascading tool in the step's setup has room for a lot behind the one that it is taking in."""
    has_room = (tool.job == NONE or tool.earlier_job == NONE) and NONE < tool.intake_until < math.inf
    return bool(has_room and tool.setup == step.setup and tool.outage == Outage.UP and not tool.plans_due)


@inner
def _go_down(fab: FabState, index: int, outage: Outage, law: int, duration: float) -> None:
    tool, now = fab.tools[index], fab.clock.now
    withdraw(fab, index)
    tool.outage, tool.outage_law, tool.outage_drawn = outage.value, law, duration
    tool.down_since, tool.up_at = now, now + duration
    shift(fab.down[tool.group, tool.outage], 1, now)
    schedule(fab, tool.up_at, Event.TOOL_UP, index)


@inner
def delay_work(fab: FabState, tool: Record, delay: float) -> None:
    """The events stay in the calendar, and are put back when they turn out to be early."""
    for job in (tool.job, tool.earlier_job):
        if job != NONE:
            lot = fab.lots[job]
            lot.until += delay
            lot.setup_until += delay if lot.setup_until > fab.clock.now else 0.0
    if tool.intake_until != NONE:
        tool.intake_until += delay


@inner
def _begin_repair(fab: FabState, index: int) -> None:
    tool = fab.tools[index]
    law = fab.groups[tool.group].repair_law
    duration = draw(fab.laws[law], tool.key, 2 * tool.failures + 1)
    tool.failed, tool.failures = False, tool.failures + 1
    _go_down(fab, index, Outage.REPAIR, law, duration)
    delay_work(fab, tool, duration)
    if not is_empty(tool):
        shift(fab.busy[tool.group], -1, fab.clock.now)


@inner
def _begin_maintenance(fab: FabState, index: int) -> None:
    plan = take_due_plan(fab, fab.tools[index])
    key = stream(fab.clock.seed, Stream.MAINTENANCE, plan.identity)
    duration = draw(fab.laws[plan.law], key, plan.done - 1)
    _go_down(fab, index, Outage.MAINTENANCE, plan.law, duration)


@hot
def resume_duty(fab: FabState, index: int) -> None:
    """Put a tool to whatever is next for it: repair, maintenance or the wait for a lot."""
    tool = fab.tools[index]
    if tool.outage != Outage.UP:
        return
    if tool.failed:
        _begin_repair(fab, index)
    elif tool.plans_due:
        withdraw(fab, index)
        if is_empty(tool):
            _begin_maintenance(fab, index)
    elif not tool.idle and tool.intake_until == NONE and (tool.job == NONE or tool.earlier_job == NONE):
        _make_idle(fab, index)


@inner
def schedule_failure(fab: FabState, index: int) -> None:
    tool = fab.tools[index]
    tool.failure_drawn = draw(fab.laws[fab.groups[tool.group].failure_law], tool.key, 2 * tool.failures)
    schedule(fab, fab.clock.now + tool.failure_drawn, Event.FAILURE, index)


@inner
def come_up(fab: FabState, index: int) -> None:
    tool, clock = fab.tools[index], fab.clock
    shift(fab.down[tool.group, tool.outage], -1, clock.now)
    if fab.settings.tracing:
        row = fab.trace[clock.traced]
        clock.traced += 1
        row.lot = row.product = row.step = row.listed = NONE
        row.group, row.tool, row.outage, row.wip = tool.group, index, tool.outage, fab.wip.level
        row.arrival, row.start, row.setup, row.end = tool.down_since, tool.down_since, 0.0, clock.now
    if tool.outage == Outage.REPAIR:
        schedule_failure(fab, index)
    if not is_empty(tool):
        shift(fab.busy[tool.group], 1, clock.now)
    tool.outage = Outage.UP.value
