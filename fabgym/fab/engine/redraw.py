"""Giving a state another future: new streams, and new ends for whatever is under way."""

from fabgym.core.calendar import add, clear, take_all
from fabgym.core.compiler.lowering import narrowing
from fabgym.core.jit import inner, kernel
from fabgym.core.maths.distributions import LAW, draw_beyond
from fabgym.core.streams import stream, substream
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE, Event, Outage, Stream
from fabgym.fab.engine.jobs import timing_step
from fabgym.fab.engine.lots import draw_process_time, time_in_process
from fabgym.fab.engine.state import FabState, decode, speed
from fabgym.fab.engine.tools import delay_work

_law_of = narrowing(LAW)


@inner
def _change(law: Record, drawn: float, left: float, key: int) -> float:
    """How much longer a time is when drawn again, given only that it has not yet passed."""
    return max(draw_beyond(law, drawn - left, key) - drawn, -left)


@inner
def _redraw_setup(fab: FabState, lot: Record, left: float, key: int) -> None:
    """Of a job whose setup time was drawn, and has so long to go."""
    tool = fab.tools[lot.tool]
    change = _change(fab.laws[lot.setup_law], lot.setup_time, left, key)
    lot.setup_time, lot.until = lot.setup_time + change, lot.until + change
    if lot.setup_until != NONE:
        lot.setup_until = max(lot.setup_until + change, fab.clock.now)
    elif tool.intake_until != NONE:
        tool.intake_until += change


@inner
def _redraw_time(lot: Record, law: Record, factor: float, resumes: float, key: int) -> None:
    """`factor` turns the drawn time into the time that the lot takes."""
    change = _change(law, lot.drawn, (lot.until - resumes) / factor, key)
    lot.drawn, lot.until = lot.drawn + change, max(lot.until + factor * change, resumes)


@inner
def _redraw_lot(fab: FabState, event: int, lot: Record, key: int) -> None:
    step, resumes, pace = fab.steps[lot.step], fab.clock.now, 1.0
    if event == Event.ARRIVAL:
        _redraw_time(lot, fab.laws[lot.transport_law], 1.0, resumes, key)
        return
    if event == Event.JOB_END:
        tool, group, row = fab.tools[lot.tool], fab.groups[step.group], timing_step(fab, lot)
        step, pace = fab.steps[row], speed(fab, row, tool)
        resumes = tool.up_at if tool.outage == Outage.REPAIR else resumes
        after_setup = (
            group.load_time + time_in_process(step, lot.wafers, lot.drawn) / pace + group.unload_time
        )
        setup_left = lot.until - resumes - after_setup
        if lot.setup_law != NONE and step.setup != NONE and setup_left > 0.0:
            _redraw_setup(fab, lot, setup_left, substream(key, -1))
    factor = lot.wafers if step.per_wafer and not step.cascade_interval else 1
    _redraw_time(lot, _law_of(step), factor / pace, resumes, key)


@inner
def _redraw(fab: FabState, time: float, event: int, subject: int, key: int) -> float:
    """An event's new time."""
    now = fab.clock.now
    if event == Event.JOB_END or event == Event.HOLD_END or event == Event.ARRIVAL:
        _redraw_lot(fab, event, fab.lots[subject], key)
        return float(fab.lots[subject].until)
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
    if event == Event.SETUP_END:
        return float(now)  # it finds its new time by itself
    if event == Event.TOOL_UP:
        return float(fab.tools[subject].up_at)
    return float(fab.tools[subject].intake_until) if event == Event.INTAKE_FREE else time


@inner
def _redraw_queue(fab: FabState, waiting: int) -> None:
    while waiting != NONE:
        lot = fab.lots[waiting]
        draw_process_time(lot, fab.steps[lot.step])
        waiting = lot.after


@kernel
def reseed(fab: FabState, seed: int) -> None:
    clock = fab.clock
    clock.seed = clock.next_seed = seed
    for lot in fab.lots:
        lot.key = 0 if lot.step == NONE else stream(seed, Stream.LOT, lot.identity)
    for group in fab.groups:
        _redraw_queue(fab, group.first_lot)
    for line in fab.lines:
        _redraw_queue(fab, line.first_lot)
    for index, tool in enumerate(fab.tools):
        _redraw_queue(fab, tool.first_lot)
        tool.key = stream(seed, Stream.FAILURE, tool.identity)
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
