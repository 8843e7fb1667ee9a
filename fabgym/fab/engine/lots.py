"""A lot's life outside the tools: sampling, transport, holds, rework and completion."""

import math

from fabgym.core.jit import hot, inner
from fabgym.core.maths.distributions import draw
from fabgym.core.streams import uniform
from fabgym.core.tables import Record, Table
from fabgym.fab.engine.codes import NONE, Draw, Event
from fabgym.fab.engine.dedications import redeem
from fabgym.fab.engine.queues import enqueue
from fabgym.fab.engine.run_records import HISTOGRAM_BINS, HISTOGRAM_STEP
from fabgym.fab.engine.state import FabState, draw_number, forecast, schedule, shift


@inner
def time_in_process(step: Record, wafers: int, drawn: float) -> float:
    if not step.per_wafer:
        return drawn
    return float(drawn + (wafers - 1) * step.cascade_interval if step.cascade_interval else wafers * drawn)


@inner
def _track(fab: FabState, lot: Record, row: int) -> None:
    if lot.step != NONE:
        fab.clock.work_left -= forecast(fab, lot, 0).remaining_time
        if row == NONE or row == lot.step + 1:
            fab.passes[lot.step].lots += 1
        else:  # rework, or the start of initial WIP
            for passed in range(min(row, lot.step), max(row, lot.step)):
                fab.passes[passed].lots += 1 if row > lot.step else -1
    if row != NONE:
        fab.clock.work_left += fab.forecasts[lot.forecast_offset + row].remaining_time


@hot
def move_to_step(fab: FabState, lot: Record, row: int) -> None:
    """Row NONE stands for outside the fab."""
    if fab.settings.tracks_steps:
        _track(fab, lot, row)
    lot.step = row


@hot
def take_up_step(fab: FabState, lot: Record) -> None:
    ahead = forecast(fab, lot, 0)
    lot.process_time = ahead.process_time
    if fab.settings.gated:
        fab.clock.gate_load += ahead.gate_load - lot.gate_load
        lot.gate_load = ahead.gate_load


@hot
def draw_process_time(lot: Record, step: Record) -> None:
    lot.drawn = draw(step, lot.key, draw_number(lot, Draw.PROCESS))


@hot
def travel(fab: FabState, index: int, source: int) -> bool:
    """Send a lot from a tool group to the first step, from its own on, that sampling picks.

    Says whether it is there at once.
    """
    lot = fab.lots[index]
    step = fab.steps[lot.step]
    while step.sampling < 1.0 and uniform(lot.key, draw_number(lot, Draw.SAMPLING)) >= step.sampling:
        if step.dedicated_by != NONE:
            redeem(fab, index, step.dedicated_by)
        if step.steps_left == 1:
            _finish(fab, index)
            return False
        move_to_step(fab, lot, lot.step + 1)
        lot.visits += 1
        step = fab.steps[lot.step]
    take_up_step(fab, lot)
    if source == NONE or len(fab.transports) == 0:
        return True
    law = fab.transports[fab.groups[source].place, fab.groups[step.group].place]
    if law == NONE:
        return True
    lot.transport_law, lot.drawn = law, draw(fab.laws[law], lot.key, draw_number(lot, Draw.TRANSPORT))
    lot.until = fab.clock.now + lot.drawn
    fab.clock.moving += 1
    schedule(fab, lot.until, Event.ARRIVAL, index)
    return False


@inner
def begin_step(fab: FabState, lot: Record, step: Record, setup_time: float) -> None:
    if fab.settings.tracing:
        lot.started, lot.setup_time = fab.clock.now, setup_time
    if lot.limit_step == lot.step:
        tally, violated = fab.group_tallies[step.group], fab.clock.now > lot.limit_until
        tally.limits, tally.violations = tally.limits + 1, tally.violations + violated
        fab.totals.violations += violated
        lot.limit_step = NONE


@hot
def arrive(fab: FabState, index: int, time: float) -> None:
    """Join the step's queue or hold. `time` is now, except for initial WIP that has already waited."""
    lot = fab.lots[index]
    step = fab.steps[lot.step]
    group = fab.groups[step.group]
    lot.arrival = time
    lot.tool = NONE if step.dedicated_by == NONE else fab.dedications[index, step.dedicated_by].tool
    fab.group_tallies[step.group].arrivals += 1
    draw_process_time(lot, step)  # early, so that the next event needn't wait for it
    if group.hold:
        begin_step(fab, lot, step, 0.0)
        lot.partner = NONE
        lot.until = fab.clock.now + time_in_process(step, lot.wafers, lot.drawn)
        fab.clock.moving += 1
        schedule(fab, lot.until, Event.HOLD_END, index)
    else:
        enqueue(fab, group, index)


@inner
def _trace_step(fab: FabState, lot: Record, step: Record) -> None:
    row = fab.trace[fab.clock.traced]
    fab.clock.traced += 1
    row.lot, row.product, row.step, row.listed = lot.number, lot.product, step.number, lot.listed
    row.group, row.tool, row.outage, row.wip = step.group, lot.tool, 0, fab.wip.level
    row.arrival, row.start, row.setup, row.end = lot.arrival, lot.started, lot.setup_time, fab.clock.now


@hot
def end_step(fab: FabState, index: int) -> bool:
    """Book a lot's step as done, and turn it to the next. Says whether it has one."""
    lot = fab.lots[index]
    step = fab.steps[lot.step]
    fab.clock.moving -= 1
    fab.clock.operations += 1
    fab.group_tallies[step.group].moves += 1
    fab.totals.moves += fab.groups[step.group].in_focus
    if fab.settings.tracing:
        _trace_step(fab, lot, step)
    if step.limit_step != NONE:
        lot.limit_step, lot.limit_until = step.limit_step, fab.clock.now + step.limit
    if step.rework > 0.0 and uniform(lot.key, draw_number(lot, Draw.REWORK)) < step.rework:
        move_to_step(fab, lot, step.rework_to)
    elif step.steps_left == 1:
        _finish(fab, index)
        return False
    else:
        move_to_step(fab, lot, lot.step + 1)
    lot.visits += 1
    return True


@inner
def lateness(fab: FabState, lot: Record, now: float) -> float:
    """How long a lot has been late since the warm-up."""
    return float(
        max(0.0, now - max(lot.due, fab.settings.warmup if fab.clock.warm else 0.0, lot.release, 0.0))
    )


@inner
def _finish(fab: FabState, index: int) -> None:
    clock, lot = fab.clock, fab.lots[index]
    tally, late, on_time = (
        fab.product_tallies[lot.product],
        lateness(fab, lot, clock.now),
        clock.now <= lot.due,
    )
    tally.finished, fab.totals.finished = tally.finished + 1, fab.totals.finished + 1
    tally.on_time, fab.totals.on_time = tally.on_time + on_time, fab.totals.on_time + on_time
    tally.tardiness, fab.totals.tardiness = tally.tardiness + late, fab.totals.tardiness + late
    fab.totals.weighted_tardiness += late * fab.products[lot.product].weight
    if lot.release_known:
        time_lot(tally, fab.histograms[lot.product], fab.settings.smallest_bin, clock.now - lot.release)
    shift(fab.wip, -1, clock.now)
    shift(fab.product_wip[lot.product], -1, clock.now)
    clock.gate_load -= lot.gate_load
    move_to_step(fab, lot, NONE)
    lot.after, clock.free_lot = clock.free_lot, index


@inner
def time_lot(tally: Record, histogram: Table, smallest_bin: float, cycle_time: float) -> None:
    tally.least = min(tally.least, cycle_time) if tally.timed else cycle_time
    tally.most = max(tally.most, cycle_time)
    tally.timed += 1
    tally.total += cycle_time
    tally.squares += cycle_time * cycle_time
    position = math.log(max(cycle_time / smallest_bin, 1.0)) / HISTOGRAM_STEP
    histogram[min(int(position), HISTOGRAM_BINS - 1)] += 1
