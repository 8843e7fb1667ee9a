"""A job on a tool: one lot or a batch, from its setup to its unloading."""

import math

from fabgym.core.jit import hot, inner
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE, Event
from fabgym.fab.engine.dedications import dedicate, redeem
from fabgym.fab.engine.lots import begin_step, time_in_process
from fabgym.fab.engine.maintenance import count_job
from fabgym.fab.engine.queues import dequeue
from fabgym.fab.engine.setups import end_setup, set_up
from fabgym.fab.engine.state import FabState, schedule, shift, speed
from fabgym.fab.engine.tools import is_empty, withdraw


@inner
def _time_mixed_batch(fab: FabState, lead: Record) -> None:
    """It takes the time of its longest step, as drawn by the earliest of the lots at that step."""
    longest, member = lead, lead.partner
    while member != NONE:
        lot = fab.lots[member]
        excess = fab.step_details[lot.step].mean_time - fab.step_details[longest.step].mean_time
        if excess > 0.0 or (excess == 0.0 and lot.number < longest.number):
            longest = lot
        member = lot.partner
    lead.timing_step, lead.drawn = longest.step, longest.drawn


@inner
def timing_step(fab: FabState, lead: Record) -> int:
    """The row of the step whose time and speed a job has."""
    return int(lead.timing_step if fab.steps[lead.step].mixed_batch else lead.step)


@hot
def _load_lots(fab: FabState, group: Record, index: int, first: int, setup: float) -> None:
    tool, member, lots = fab.tools[index], first, 0
    while member != NONE:
        lot = fab.lots[member]
        step = fab.steps[lot.step]
        dequeue(fab, group, member)
        begin_step(fab, lot, step, setup)
        lot.tool = index
        if step.dedicated_by != NONE:
            redeem(fab, member, step.dedicated_by)
        if step.dedicates != NONE:
            dedicate(fab, member, index)
        tool.wafers_left -= lot.wafers
        member, lots = lot.partner, lots + 1
    tool.run_left = max(tool.run_left - lots, 0)
    fab.clock.moving += lots
    if (tool.wafers_left <= 0) | group.has_maximum_runs:
        count_job(fab, tool, lots)


@hot
def start_job(fab: FabState, group: Record, index: int, first: int) -> None:
    """Start a lot, and the partners linked to it, on a tool."""
    tool, lead, clock = fab.tools[index], fab.lots[first], fab.clock
    step = fab.steps[lead.step]
    withdraw(fab, index)
    setup = 0.0 if step.setup == NONE else set_up(fab, group, index, lead)
    _load_lots(fab, group, index, first, setup)
    if step.mixed_batch:
        _time_mixed_batch(fab, lead)
    processing = time_in_process(step, lead.wafers, lead.drawn)
    interval = step.cascade_interval * (lead.wafers if step.per_wafer else 1)
    if group.has_qualifications:
        pace = speed(fab, timing_step(fab, lead), tool)
        processing, interval = processing / pace, interval / pace
    delay = setup if tool.intake_until == NONE else tool.intake_until - clock.now
    lead.until = clock.now + (delay + group.load_time + processing + group.unload_time)
    schedule(fab, lead.until, Event.JOB_END, first)
    if is_empty(tool):
        shift(fab.busy[group.index], 1, clock.now)
    if tool.job != NONE:
        tool.earlier_job = tool.job
    tool.job, tool.job_type = first, step.job_type
    if step.cascade_interval:
        intake_until = clock.now + (interval if group.setups_overlap else delay + interval)
        if tool.intake_until == NONE:  # or else its event is in the calendar
            schedule(fab, intake_until, Event.INTAKE_FREE, index)
        tool.intake_until = intake_until
    else:
        tool.intake_until = math.inf
    fab.group_tallies[group.index].jobs += 1
    clock.minimums_lifted = False


@inner
def end_job(fab: FabState, first: int) -> int:
    """Take a job off its tool, and give the tool."""
    index: int = fab.lots[first].tool
    tool = fab.tools[index]
    if fab.groups[tool.group].setups_overlap and fab.lots[first].setup_until != NONE:
        end_setup(fab, tool, fab.lots[first])  # the job took no time after it
    if tool.job == first:
        tool.job = NONE
        if tool.intake_until == math.inf:
            tool.intake_until = NONE
    else:
        tool.earlier_job = NONE
    if is_empty(tool):
        shift(fab.busy[tool.group], -1, fab.clock.now)
    return index
