"""Giving a state another future: new streams, and new ends for whatever is under way."""

from fabgym.core.calendar import add, clear, take_all
from fabgym.core.compiler.lowering import narrowing
from fabgym.core.jit import inner, kernel
from fabgym.core.maths.distributions import LAW, draw_beyond
from fabgym.core.streams import stream
from fabgym.core.tables import Record
from fabgym.fab.engine.lots import draw_process_time
from fabgym.fab.engine.records import NONE, Event, Outage, Stream
from fabgym.fab.engine.state import FabState, decode
from fabgym.fab.engine.tools import delay_work

_law_of = narrowing(LAW)


@inner
def _change(law: Record, drawn: float, left: float, key: int) -> float:
    """How much longer a time is when drawn again, given only that it has not yet passed."""
    return max(draw_beyond(law, drawn - left, key) - drawn, -left)


@inner
def _redraw_lot(fab: FabState, event: int, index: int, key: int) -> float:
    lot = fab.lots[index]
    step, resumes = fab.steps[lot.at], fab.clock.now
    if event == Event.JOB_END and fab.tools[lot.tool].outage == Outage.REPAIR:
        resumes = fab.tools[lot.tool].up_at
    factor = lot.wafers if event != Event.ARRIVAL and step.per_wafer and not step.cascade_interval else 1
    law = fab.laws[lot.transport_law] if event == Event.ARRIVAL else _law_of(step)
    change = _change(law, lot.drawn, (lot.until - resumes) / factor, key)
    lot.drawn, lot.until = lot.drawn + change, max(lot.until + factor * change, resumes)
    return float(lot.until)


@inner
def _redraw(fab: FabState, time: float, event: int, subject: int, key: int) -> float:
    """An event's new time."""
    now = fab.clock.now
    if event == Event.JOB_END or event == Event.HOLD_END or event == Event.ARRIVAL:
        return _redraw_lot(fab, event, subject, key)
    if event == Event.RELEASE and fab.products[subject].drawn != NONE:
        product = fab.products[subject]
        change = _change(fab.laws[product.interarrival_law], product.drawn, time - now, key)
        product.drawn, product.next_at = product.drawn + change, max(time + change, now)
        return float(product.next_at)
    if event == Event.FAILURE:
        tool = fab.tools[subject]
        law = fab.laws[fab.groups[tool.group].failure_law]
        change = _change(law, tool.failure_drawn, time - now, key)
        tool.failure_drawn += change
        return float(max(time + change, now))
    if event == Event.TOOL_UP:
        return float(fab.tools[subject].up_at)
    return float(fab.tools[subject].intake_until) if event == Event.INTAKE_FREE else time


@inner
def _redraw_queue(fab: FabState, waiting: int) -> None:
    while waiting != NONE:
        lot = fab.lots[waiting]
        draw_process_time(lot, fab.steps[lot.at])
        waiting = lot.after


@kernel
def reseed(fab: FabState, seed: int) -> None:
    clock = fab.clock
    clock.seed = seed
    for lot in fab.lots:
        lot.key = 0 if lot.at == NONE else stream(seed, Stream.LOT, lot.identity)
    for group in fab.groups:
        _redraw_queue(fab, group.first_lot)
    for index, tool in enumerate(fab.tools):
        _redraw_queue(fab, tool.first_lot)
        tool.key = stream(seed, Stream.FAILURE, index)
        if tool.outage != Outage.UP:  # first, since the tool's jobs wait for it
            key = stream(seed, Stream.REDRAW, -1 - index)
            change = _change(fab.laws[tool.outage_law], tool.outage_drawn, tool.up_at - clock.now, key)
            tool.outage_drawn, tool.up_at = tool.outage_drawn + change, max(tool.up_at + change, clock.now)
            if tool.outage == Outage.REPAIR:
                delay_work(fab, tool, change)
    events = take_all(fab)
    clear(fab, clock.now, fab.settings.horizon, Event.HORIZON.value)
    for pending in events:
        event, subject = decode(pending.code)
        if event != Event.HORIZON:
            key = stream(seed, Stream.REDRAW, pending.code)
            add(fab, _redraw(fab, pending.time, event, subject, key), pending.code)
