"""A lot's life outside the tools: release, sampling, transport, holds, rework and completion."""

import math

from fabgym.core.jit import hot, inner
from fabgym.core.maths.distributions import draw
from fabgym.core.streams import stream, uniform
from fabgym.core.tables import Record
from fabgym.fab.engine.links import link_after, unlink
from fabgym.fab.engine.queues import enqueue
from fabgym.fab.engine.records import HISTOGRAM_BINS, HISTOGRAM_STEP, NONE, Draw, Event, Stream
from fabgym.fab.engine.state import FabState, draw_number, schedule, shift

_ROUNDING = 1e-9


@inner
def identity(source: int, count: int) -> int:
    """Of the lot that is number `count` from a product's stream, or from the list, which is source NONE."""
    return ((source + 1) << 40) + count


@inner
def time_in_process(step: Record, wafers: int, drawn: float) -> float:
    if not step.per_wafer:
        return drawn
    return float(drawn + (wafers - 1) * step.cascade_interval if step.cascade_interval else wafers * drawn)


@inner
def forecast(fab: FabState, lot: Record) -> Record:
    product = fab.products[lot.product]
    return fab.forecasts[product.first_forecast + lot.at - product.first_step]


@inner
def _new_lot(fab: FabState, product_index: int, lot_identity: int, due: float) -> int:
    clock, product = fab.clock, fab.products[product_index]
    index: int = clock.free_lot
    lot = fab.lots[index]
    clock.free_lot = lot.after
    clock.lots_made += 1
    lot.number, lot.identity, lot.key = (
        clock.lots_made,
        lot_identity,
        stream(clock.seed, Stream.LOT, lot_identity),
    )
    lot.product, lot.priority, lot.wafers = product_index, product.priority, product.wafers
    lot.at, lot.visits, lot.limit_step, lot.load, lot.initial = product.first_step, 0, NONE, 0.0, False
    lot.level, lot.release = product.priority, clock.now
    lot.smoothed_release = (clock.lots_made - 1 - fab.settings.initial_lots) * fab.settings.mean_interarrival
    allowance = draw(fab.laws[product.due_law], lot.key, draw_number(lot, Draw.DUE_DATE))
    lot.due = clock.now + allowance if math.isnan(due) else due
    for column in range(fab.dedications.shape[1]):
        fab.dedications[index, column] = NONE
    shift(fab.wip, 1, clock.now)
    shift(fab.product_wip[product_index], 1, clock.now)
    return index


@inner
def _hold_back(fab: FabState, index: int) -> None:
    """Every new lot passes through the backlog, if only for an instant."""
    clock = fab.clock
    fab.totals.arrivals += 1
    fab.product_tallies[fab.lots[index].product].arrivals += 1
    clock.first_held, clock.last_held = link_after(
        fab.lots, index, clock.last_held, clock.first_held, clock.last_held
    )
    shift(fab.backlog, 1, clock.now)


@inner
def schedule_release(fab: FabState, index: int) -> None:
    product = fab.products[index]
    releases, part = divmod(product.released, product.lots_per_release)
    if product.released == product.lots_in_all:
        fab.clock.sources -= 1
        return
    product.drawn = NONE
    if releases == 0 and product.first_release != NONE:
        product.next_at = product.first_release
    elif part == 0:
        key = stream(fab.clock.seed, Stream.INTERARRIVAL, index)
        product.drawn = draw(fab.laws[product.interarrival_law], key, releases)
        product.next_at = fab.clock.now + product.drawn
    schedule(fab, product.next_at, Event.RELEASE, index)


@inner
def release(fab: FabState, index: int) -> None:
    product = fab.products[index]
    _hold_back(fab, _new_lot(fab, index, identity(index, product.released), math.nan))
    product.released += 1
    if not fab.settings.closed:
        schedule_release(fab, index)


@inner
def release_listed(fab: FabState) -> int:
    """Make the next lot of the list. If it is initial WIP, give it, to join its queue."""
    clock = fab.clock
    listed = fab.listed[clock.next_listed]
    index = _new_lot(fab, listed.product, identity(NONE, clock.next_listed), listed.due)
    clock.next_listed += 1
    if clock.next_listed < len(fab.listed):
        schedule(fab, fab.listed[clock.next_listed].time, Event.LISTED_LOT, 0)
    else:
        clock.sources -= 1
    if listed.step == NONE:
        _hold_back(fab, index)
        return NONE
    lot = fab.lots[index]
    lot.at, lot.initial = lot.at + listed.step, True
    lot.release = lot.smoothed_release = -forecast(fab, lot).planned_age  # the real one is unknown
    if math.isnan(listed.due):
        lot.due += lot.release
    _take_up_step(fab, lot)
    return index


@inner
def gate_is_open(fab: FabState) -> bool:
    return bool(not fab.settings.gated or fab.clock.gate_load < fab.settings.gate_limit * (1 - _ROUNDING))


@inner
def next_in_mix(fab: FabState) -> int:
    """The product that a closed loop releases next."""
    chance = uniform(stream(fab.clock.seed, Stream.MIX, 0), fab.clock.lots_made)
    index = 0
    while index + 1 < len(fab.products) and chance >= fab.products[index].share_below:
        index += 1
    return index


@inner
def admit(fab: FabState) -> int:
    """Let the first lot of the backlog in."""
    clock = fab.clock
    index: int = clock.first_held
    clock.first_held, clock.last_held = unlink(fab.lots, index, clock.first_held, clock.last_held)
    shift(fab.backlog, -1, clock.now)
    return index


@inner
def _take_up_step(fab: FabState, lot: Record) -> None:
    step, ahead = fab.steps[lot.at], forecast(fab, lot)
    lot.step, lot.steps_left = step.number, step.steps_left
    lot.process_time, lot.remaining_time, lot.planned_age = (
        ahead.process_time,
        ahead.remaining_time,
        ahead.planned_age,
    )
    if fab.settings.needs_random:
        lot.random = uniform(lot.key, draw_number(lot, Draw.RANDOM_RULE))
    if fab.settings.gated:
        fab.clock.gate_load += ahead.load - lot.load
        lot.load = ahead.load


@hot
def draw_process_time(lot: Record, step: Record) -> None:
    lot.drawn = draw(step, lot.key, draw_number(lot, Draw.PROCESS))


@hot
def travel(fab: FabState, index: int, source: int) -> bool:
    """Send a lot from a tool group to the first step, from its own on, that sampling picks.

    Says whether it is there at once.
    """
    lot = fab.lots[index]
    step = fab.steps[lot.at]
    while step.sampling < 1.0 and uniform(lot.key, draw_number(lot, Draw.SAMPLING)) >= step.sampling:
        if step.steps_left == 1:
            _finish(fab, index)
            return False
        lot.at, lot.visits = lot.at + 1, lot.visits + 1
        step = fab.steps[lot.at]
    _take_up_step(fab, lot)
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
    if lot.limit_step == lot.at:
        fab.group_tallies[step.group].violations += fab.clock.now > lot.limit_until
        lot.limit_step = NONE


@hot
def arrive(fab: FabState, index: int) -> None:
    lot = fab.lots[index]
    step = fab.steps[lot.at]
    group = fab.groups[step.group]
    lot.arrival = fab.clock.now
    lot.tool = NONE if step.dedicated_by == NONE else fab.dedications[index, step.dedicated_by]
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
def _trace_step(fab: FabState, lot: Record, group: int) -> None:
    row = fab.trace[fab.clock.traced]
    fab.clock.traced += 1
    row.wip = fab.wip.level
    row.lot, row.product, row.step, row.group, row.tool, row.outage = (
        lot.number,
        lot.product,
        lot.step,
        group,
        lot.tool,
        0,
    )
    row.arrival, row.start, row.setup, row.end = lot.arrival, lot.started, lot.setup_time, fab.clock.now


@hot
def end_step(fab: FabState, index: int) -> bool:
    """Book a lot's step as done, and turn it to the next. Says whether it has one."""
    lot = fab.lots[index]
    step = fab.steps[lot.at]
    fab.clock.moving -= 1
    fab.clock.operations += 1
    fab.group_tallies[step.group].moves += 1
    fab.totals.moves += fab.groups[step.group].focus
    if fab.settings.tracing:
        _trace_step(fab, lot, step.group)
    if step.limit_step != NONE:
        lot.limit_step, lot.limit_until = step.limit_step, fab.clock.now + step.limit
    if step.rework > 0.0 and uniform(lot.key, draw_number(lot, Draw.REWORK)) < step.rework:
        lot.at = step.rework_to
    elif step.steps_left == 1:
        _finish(fab, index)
        return False
    else:
        lot.at += 1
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
    if not lot.initial:
        _time_lot(fab, lot.product, clock.now - lot.release)
    shift(fab.wip, -1, clock.now)
    shift(fab.product_wip[lot.product], -1, clock.now)
    clock.gate_load -= lot.load
    lot.at, lot.after, clock.free_lot = NONE, clock.free_lot, index


@inner
def _time_lot(fab: FabState, product: int, cycle_time: float) -> None:
    tally = fab.product_tallies[product]
    tally.least = min(tally.least, cycle_time) if tally.timed else cycle_time
    tally.most = max(tally.most, cycle_time)
    tally.timed += 1
    tally.total += cycle_time
    tally.squares += cycle_time * cycle_time
    position = math.log(max(cycle_time / fab.settings.smallest_bin, 1.0)) / HISTOGRAM_STEP
    fab.histograms[product, min(int(position), HISTOGRAM_BINS - 1)] += 1
