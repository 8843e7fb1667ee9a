"""A tool's life: jobs, setups, failures and maintenance."""

import math

from fabgym.core.jit import hot, inner
from fabgym.core.maths.distributions import draw
from fabgym.core.streams import stream
from fabgym.core.tables import Record
from fabgym.fab.engine.links import link_after, unlink
from fabgym.fab.engine.lots import begin_step, time_in_process
from fabgym.fab.engine.queues import dequeue, request_dispatch
from fabgym.fab.engine.records import NONE, Event, Outage, Stream
from fabgym.fab.engine.state import FabState, schedule, shift

_MOST_WAFERS = 1e9  # in one allowance


@inner
def changeover_time(fab: FabState, group: Record, tool: Record, step: Record) -> float:
    """The setup time by the group's table alone."""
    if step.setup == NONE:
        return 0.0
    return float(fab.changeovers[group.first_changeover + (tool.setup + 1) * group.setups + step.setup])


@inner
def setup_time(fab: FabState, group: Record, tool: Record, step: Record) -> float:
    if step.setup == NONE or step.setup == tool.setup:
        return 0.0
    return changeover_time(fab, group, tool, step) if step.setup_time == NONE else float(step.setup_time)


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
    group.idle_tools, group.stuck = group.idle_tools + 1, group.stuck - tool.claims
    request_dispatch(fab, group)


@inner
def _withdraw(fab: FabState, index: int) -> None:
    tool = fab.tools[index]
    if tool.idle:
        group = fab.groups[tool.group]
        group.first_idle, group.last_idle = unlink(fab.tools, index, group.first_idle, group.last_idle)
        group.idle_tools, group.stuck = group.idle_tools - 1, group.stuck + tool.claims
        tool.idle = False


@inner
def _is_empty(tool: Record) -> bool:
    return bool(tool.job == NONE and tool.earlier_job == NONE)


@inner
def can_load_early(tool: Record, step: Record) -> bool:
    """Whether a cascading tool in the step's setup has room for a lot behind the one that it is taking in."""
    has_room = (tool.job == NONE or tool.earlier_job == NONE) and NONE < tool.intake_until < math.inf
    return bool(has_room and tool.setup == step.setup and tool.outage == Outage.UP and not tool.plans_due)


@inner
def _go_down(fab: FabState, index: int, outage: Outage, law: int, duration: float) -> None:
    tool, now = fab.tools[index], fab.clock.now
    _withdraw(fab, index)
    tool.outage, tool.outage_law, tool.outage_drawn = outage.value, law, duration
    tool.down_since, tool.up_at = now, now + duration
    shift(fab.down[tool.group, tool.outage], 1, now)
    schedule(fab, tool.up_at, Event.TOOL_UP, index)


@inner
def delay_work(fab: FabState, tool: Record, delay: float) -> None:
    """The events stay in the calendar, and are put back when they turn out to be early."""
    for job in (tool.job, tool.earlier_job):
        if job != NONE:
            fab.lots[job].until += delay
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
    if not _is_empty(tool):
        shift(fab.busy[tool.group], -1, fab.clock.now)


@inner
def _begin_maintenance(fab: FabState, index: int) -> None:
    tool = fab.tools[index]
    row = tool.first_plan
    while fab.plans[row].due == 0:
        row += 1
    plan = fab.plans[row]
    duration = draw(fab.laws[plan.law], stream(fab.clock.seed, Stream.MAINTENANCE, row), plan.done)
    plan.due, plan.done, tool.plans_due = plan.due - 1, plan.done + 1, tool.plans_due - 1
    if plan.by_wafers:
        book_wafers(fab, tool)
        plan.left = plan.interval
        book_wafers(fab, tool)  # none, but the allowance has changed
    _go_down(fab, index, Outage.MAINTENANCE, plan.law, duration)


@hot
def settle(fab: FabState, index: int) -> None:
    """Put a tool to whatever is next for it: repair, maintenance or the wait for a lot."""
    tool = fab.tools[index]
    if tool.outage != Outage.UP:
        return
    if tool.failed:
        _begin_repair(fab, index)
    elif tool.plans_due:
        _withdraw(fab, index)
        if _is_empty(tool):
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
        row.wip = fab.wip.level
        row.lot, row.product, row.step, row.group, row.tool, row.outage = (
            NONE,
            NONE,
            NONE,
            tool.group,
            index,
            tool.outage,
        )
        row.arrival, row.start, row.setup, row.end = tool.down_since, tool.down_since, 0.0, clock.now
    if tool.outage == Outage.REPAIR:
        schedule_failure(fab, index)
    if not _is_empty(tool):
        shift(fab.busy[tool.group], 1, clock.now)
    tool.outage = Outage.UP.value


@inner
def fall_due(fab: FabState, row: int) -> int:
    """Maintenance by calendar is due. Gives its tool."""
    plan = fab.plans[row]
    plan.due += 1
    fab.tools[plan.tool].plans_due += 1
    schedule(fab, fab.clock.now + plan.interval, Event.MAINTENANCE_DUE, row)
    return int(plan.tool)


@inner
def book_wafers(fab: FabState, tool: Record) -> None:
    """Charge a tool's wafers to its plans, and allow as many more as bring the next of them due."""
    allowed = _MOST_WAFERS
    for row in range(tool.first_plan, tool.first_plan + fab.groups[tool.group].plans):
        plan = fab.plans[row]
        if plan.by_wafers and plan.due == 0:
            plan.left -= tool.wafers_allowed - tool.wafers_left
            allowed = min(allowed, max(plan.left, 0.0))
    tool.wafers_left = tool.wafers_allowed = math.ceil(allowed)


@inner
def _fall_due_by_wafers(fab: FabState, tool: Record) -> None:
    book_wafers(fab, tool)
    for row in range(tool.first_plan, tool.first_plan + fab.groups[tool.group].plans):
        plan = fab.plans[row]
        if plan.by_wafers and plan.left <= 0 and plan.due == 0:
            plan.due, tool.plans_due = 1, tool.plans_due + 1


@inner
def _set_up(fab: FabState, group: Record, tool: Record, step: Record) -> float:
    if step.setup == NONE or step.setup == tool.setup:
        return 0.0
    time, tally = setup_time(fab, group, tool, step), fab.group_tallies[group.index]
    tool.setup, tool.run_left = step.setup, step.minimum_run
    tally.setups += 1
    tally.setup_time += time
    fab.totals.setup_time += time * group.focus
    return time


@hot
def start_job(fab: FabState, group: Record, index: int, first: int) -> None:
    """Start a lot, and the partners linked to it, on a tool."""
    tool, lead, clock = fab.tools[index], fab.lots[first], fab.clock
    step = fab.steps[lead.at]
    _withdraw(fab, index)
    setup = _set_up(fab, group, tool, step)
    member = first
    while member != NONE:
        lot = fab.lots[member]
        own_step = fab.steps[lot.at]
        dequeue(fab, group, member)
        begin_step(fab, lot, own_step, setup)
        lot.tool = index
        if own_step.dedicates != NONE:
            fab.dedications[member, own_step.dedicates] = index
        tool.run_left, tool.wafers_left = max(tool.run_left - 1, 0), tool.wafers_left - lot.wafers
        clock.moving += 1
        member = lot.partner
    if tool.wafers_left <= 0:
        _fall_due_by_wafers(fab, tool)
    processing = time_in_process(step, lead.wafers, lead.drawn)
    delay = setup if tool.intake_until == NONE else tool.intake_until - clock.now
    lead.until = clock.now + (delay + group.load_time + processing + group.unload_time)
    schedule(fab, lead.until, Event.JOB_END, first)
    if _is_empty(tool):
        shift(fab.busy[group.index], 1, clock.now)
    if tool.job != NONE:
        tool.earlier_job = tool.job
    tool.job, tool.job_type = first, step.job_type
    if step.cascade_interval:
        intake_until = clock.now + (delay + step.cascade_interval * (lead.wafers if step.per_wafer else 1))
        if tool.intake_until == NONE:  # or else its event is in the calendar
            schedule(fab, intake_until, Event.INTAKE_FREE, index)
        tool.intake_until = intake_until
    else:
        tool.intake_until = math.inf
    fab.group_tallies[group.index].jobs += 1
    clock.stalled = False


@inner
def end_job(fab: FabState, first: int) -> int:
    """Take a job off its tool, and give the tool."""
    index: int = fab.lots[first].tool
    tool = fab.tools[index]
    if tool.job == first:
        tool.job = NONE
        if tool.intake_until == math.inf:
            tool.intake_until = NONE
    else:
        tool.earlier_job = NONE
    if _is_empty(tool):
        shift(fab.busy[tool.group], -1, fab.clock.now)
    return index
