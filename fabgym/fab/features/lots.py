"""A lot by itself: what it is, where it is on its route, and how urgent it is."""

from fabgym.core.streams import uniform
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import Draw
from fabgym.fab.engine.state import FabState, draw_number, forecast
from fabgym.fab.features.feature import Size, of_lot

_TINY = 1e-12


@of_lot(settled=True)
def number(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """Its place in the order of release, from 1"""
    return int(lot.number)


@of_lot(settled=True)
def product(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """Its product's place in the model, from 0"""
    return int(lot.product)


@of_lot(settled=True)
def priority(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """As in the model"""
    return int(lot.priority)


@of_lot(Size.LOTS, settled=True)
def wafers(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """The wafers that it holds"""
    return int(lot.wafers)


@of_lot(settled=True)
def step(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """Its step's number, from 1"""
    return int(fab.steps[lot.step].number)


@of_lot(settled=True)
def steps_left(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """The steps left, this one included"""
    return int(fab.steps[lot.step].steps_left)


@of_lot(Size.SHARE, settled=True)
def progress(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """Its step's number over the number of steps in its route"""
    own = fab.steps[lot.step]
    return float(own.number / (own.number + own.steps_left - 1))


@of_lot(settled=True)
def release(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """When it was released"""
    return float(lot.release)


@of_lot(settled=True)
def smoothed_release(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """When it would have been released if releases were evenly spaced"""
    return float(lot.smoothed_release)


@of_lot(settled=True)
def due(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """When it is due"""
    return float(lot.due)


@of_lot(settled=True)
def arrival(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """When it joined this queue"""
    return float(lot.arrival)


@of_lot(Size.QUEUE_TIME)
def waited(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """How long it has been in this queue"""
    return float(fab.clock.now - lot.arrival)


@of_lot(Size.ROUTE_TIME)
def age(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The time since its release"""
    return float(fab.clock.now - lot.release)


@of_lot(Size.STEP_TIME, settled=True)
def process_time(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The mean time of this step, with load and unload"""
    return float(lot.process_time)


@of_lot(Size.ROUTE_TIME, settled=True)
def remaining_time(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The mean time of all steps from this one on, weighted by sampling"""
    return float(forecast(fab, lot, 0).remaining_time)


@of_lot(Size.ROUTE_TIME, settled=True)
def planned_age(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """An estimate of the time from release to this step: mean times, and waits by Sakasegawa's formula"""
    return float(forecast(fab, lot, 0).planned_age)


@of_lot(Size.ROUTE_TIME)
def slack(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The time until it is due, less `remaining_time`"""
    return float(lot.due - fab.clock.now - forecast(fab, lot, 0).remaining_time)


@of_lot(Size.RATIO)
def critical_ratio(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The time until it is due, over `remaining_time`"""
    return float((lot.due - fab.clock.now) / max(forecast(fab, lot, 0).remaining_time, _TINY))


@of_lot(Size.ROUTE_TIME)
def lateness(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """How far it is behind a schedule that spreads its time from release to due date evenly over its work"""
    left, whole = forecast(fab, lot, 0), forecast(fab, lot, 1 - fab.steps[lot.step].number)
    scheduled = lot.due - (lot.due - lot.release) * left.remaining_time / whole.remaining_time
    return float(fab.clock.now - scheduled)


@of_lot(settled=True)
def random(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """Uniform on (0, 1), drawn for this visit"""
    return uniform(lot.key, draw_number(lot, Draw.RANDOM_RULE))
