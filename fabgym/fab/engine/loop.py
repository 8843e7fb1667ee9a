"""The event loop: from one decision to the next."""

import math
from enum import IntEnum

from fabgym.core import calendar
from fabgym.core.jit import hot, inner
from fabgym.core.streams import stream
from fabgym.fab.engine import lots, tools
from fabgym.fab.engine.dispatch import choose, first_able_tool, launch
from fabgym.fab.engine.prefetching import fetch_ahead
from fabgym.fab.engine.queues import request_dispatch
from fabgym.fab.engine.records import NONE, Control, Event, Stream
from fabgym.fab.engine.score import reset_statistics
from fabgym.fab.engine.state import FabState, decode, schedule

_SLICE = 2_000_000  # units of work between returns to Python, a small part of a second


class Stop(IntEnum):
    DECISION = 0
    PERIOD = 1
    HORIZON = 2
    DRAINED = 3
    UNSTABLE = 4
    PAUSE = 5


class _Stage(IntEnum):
    LEAVING = 0
    ENTERING = 1
    ARRIVING = 2


@inner
def _empty_the_fab(fab: FabState) -> None:
    for index in range(len(fab.lots)):
        fab.lots[index].at, fab.lots[index].after = NONE, index + 1 if index + 1 < len(fab.lots) else NONE
    for group in fab.groups:
        group.first_lot = group.last_lot = group.first_idle = group.last_idle = NONE
        group.idle_tools, group.queue, group.stuck, group.work, group.pending = 0, 0, 0, 0.0, False
    for index in range(len(fab.type_queues)):
        fab.type_queues[index] = 0
    reset_statistics(fab, True)


@inner
def begin(fab: FabState, seed: int) -> None:
    """Go back to time 0."""
    clock, settings = fab.clock, fab.settings
    clock.now, clock.seed, clock.gate_load, clock.cost = 0.0, seed, 0.0, 0.0
    clock.free_lot = clock.lots_made = clock.next_listed = clock.sources = clock.moving = 0
    clock.operations = clock.charged = clock.periods = clock.traced = fab.question.candidates = 0
    clock.first_held = clock.last_held = clock.first_pending = clock.chosen = fab.question.group = (
        clock.rule
    ) = NONE
    clock.stalled, clock.unstable, clock.warm = False, False, settings.warmup == 0.0
    _empty_the_fab(fab)
    calendar.clear(fab, 0.0, settings.horizon, Event.HORIZON.value)
    if not clock.warm:
        schedule(fab, settings.warmup, Event.WARMUP, 0)
    if settings.period > 0.0:
        schedule(fab, 0.0, Event.PERIOD, 0)
    if len(fab.listed):
        clock.sources += 1
        schedule(fab, fab.listed[0].time, Event.LISTED_LOT, 0)
    for index, product in enumerate(fab.products):
        product.released = 0
        if product.interarrival_law != NONE:
            clock.sources += 1
            lots.schedule_release(fab, index)
    for index, plan in enumerate(fab.plans):
        plan.left, plan.due, plan.done = plan.first, 0, 0
        if not plan.by_wafers:
            schedule(fab, plan.first, Event.MAINTENANCE_DUE, index)
    for index, tool in enumerate(fab.tools):
        tool.job = tool.earlier_job = tool.setup = tool.job_type = tool.first_lot = tool.last_lot = NONE
        tool.run_left = tool.claims = tool.outage = tool.failures = tool.plans_due = 0
        tool.wafers_left = tool.wafers_allowed = 0  # so that its first job looks at its plans
        tool.idle, tool.failed, tool.intake_until = False, False, NONE
        tool.key = stream(seed, Stream.FAILURE, index)
        tools.settle(fab, index)
        if fab.groups[tool.group].failure_law != NONE:
            tools.schedule_failure(fab, index)


@hot
def _move(fab: FabState, first: int, stage: _Stage) -> None:
    """Take a lot, or those of a finished batch, as far as they get at this instant."""
    index = first
    while index != NONE:
        lot = fab.lots[index]
        partner, source, there = NONE, NONE, True
        if stage == _Stage.LEAVING:
            partner, source = lot.partner, fab.steps[lot.at].group
            there = lots.end_step(fab, index)
        if there and stage != _Stage.ARRIVING:
            there = lots.travel(fab, index, source)
        if there:
            lots.arrive(fab, index)
        index = partner


@hot
def _handle(fab: FabState, event: int, subject: int) -> tuple[int, _Stage]:
    """Gives the lot that the event has set moving, if any."""
    now, tool, lot, stage = fab.clock.now, NONE, NONE, _Stage.LEAVING
    if event == Event.JOB_END:
        if fab.lots[subject].until > now:  # a repair held it up
            schedule(fab, fab.lots[subject].until, Event.JOB_END, subject)
        else:
            tool, lot = tools.end_job(fab, subject), subject
    elif event == Event.ARRIVAL:
        fab.clock.moving -= 1
        lot, stage = subject, _Stage.ARRIVING
    elif event == Event.INTAKE_FREE:
        if fab.tools[subject].intake_until > now:
            schedule(fab, fab.tools[subject].intake_until, Event.INTAKE_FREE, subject)
        else:
            tool, fab.tools[subject].intake_until = subject, NONE
    elif event == Event.RELEASE:
        lots.release(fab, subject)
    elif event == Event.HOLD_END:
        lot = subject
    elif event == Event.FAILURE:
        tool, fab.tools[subject].failed = subject, True
    elif event == Event.TOOL_UP:
        tool = subject
        tools.come_up(fab, tool)
    elif event == Event.MAINTENANCE_DUE:
        tool = tools.fall_due(fab, subject)
    elif event == Event.LISTED_LOT:
        lot, stage = lots.release_listed(fab), _Stage.ARRIVING
    else:
        fab.clock.warm = True
        reset_statistics(fab, False)
    if tool != NONE:
        tools.settle(fab, tool)
    return lot, stage


@hot
def _dispatch(fab: FabState) -> bool:
    """Start one job at the first group that is waiting to dispatch. Says whether the agent must decide."""
    clock = fab.clock
    group = fab.groups[clock.first_pending]
    clock.first_pending, group.pending = group.next_pending, False
    tool, first = group.first_idle, group.first_lot
    asks = group.controlled and fab.settings.control == Control.LOT
    if tool == NONE or group.queue == 0:
        return False
    if asks and clock.chosen != NONE:
        tool, first, clock.chosen = clock.tool, clock.chosen, NONE
    elif asks or group.selective or not (group.settled or group.queue == 1):
        tool, count = first_able_tool(fab, group, 1 if group.settled and not asks else len(fab.candidates))
        if count == 0:
            return False
        if asks and (count > 1 or (group.may_wait and not clock.stalled)):
            fab.question.group, clock.tool, fab.question.candidates = group.index, tool, count
            return True
        first = choose(fab, group, tool, count)
    launch(fab, group, tool, first)
    request_dispatch(fab, group)
    return False


@inner
def _lift_minimums(fab: FabState) -> bool:
    """With every lot waiting, lift minimum batches and runs if no other lot can come. Says whether it did."""
    clock = fab.clock
    if clock.stalled or fab.wip.level == 0 or (clock.sources and lots.gate_is_open(fab)):
        return False
    clock.stalled = True
    for index in range(len(fab.groups) - 1, -1, -1):
        request_dispatch(fab, fab.groups[index])
    return True


@inner
def _needs_room(fab: FabState) -> bool:
    trace_is_full = fab.settings.tracing and fab.clock.traced + fab.settings.largest_batch > len(fab.trace)
    return bool(fab.clock.free_lot == NONE or trace_is_full)


@inner
def advance(fab: FabState) -> Stop:
    """Within an instant: the events, then releases through the gate, then dispatching."""
    clock, settings = fab.clock, fab.settings
    work = 0
    while work < _SLICE and not _needs_room(fab):
        work, lot, stage = work + 1, NONE, _Stage.ENTERING
        upcoming = calendar.first(fab)
        if upcoming.time > clock.now:
            if fab.wip.level > settings.wip_limit:
                clock.unstable = True
                return Stop.UNSTABLE
            if (clock.first_held != NONE or settings.closed) and lots.gate_is_open(fab):
                if clock.first_held == NONE:
                    lots.release(fab, lots.next_in_mix(fab))
                lot = lots.admit(fab)
            elif clock.first_pending != NONE:
                work += fab.groups[clock.first_pending].queue >> 2
                if _dispatch(fab):
                    return Stop.DECISION
                continue
            elif clock.moving == 0 and _lift_minimums(fab):
                continue
            elif fab.wip.level == 0 and clock.sources == 0 and settings.horizon == math.inf:
                return Stop.DRAINED
        if lot == NONE:
            clock.now = upcoming.time
            event, subject = decode(upcoming.code)
            if event == Event.HORIZON:
                return Stop.HORIZON
            calendar.remove_first(fab)
            if not fab.agenda.few:
                fetch_ahead(fab)
            if event == Event.PERIOD:
                clock.periods += 1
                schedule(fab, clock.periods * settings.period, Event.PERIOD, 0)
                return Stop.PERIOD
            lot, stage = _handle(fab, event, subject)
        _move(fab, lot, stage)
    return Stop.PAUSE
