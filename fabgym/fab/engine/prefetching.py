"""Asking for the records that coming events will need, while this one is handled. No result depends on it."""

from fabgym.core.calendar import LOOK_AHEAD, coming
from fabgym.core.compiler.memory import CACHE_LINE, prefetch, row_address
from fabgym.core.jit import hot
from fabgym.fab.engine.codes import Event
from fabgym.fab.engine.state import FabState, decode

_LOT_EVENTS = sum(1 << event for event in (Event.JOB_END, Event.HOLD_END, Event.ARRIVAL))


@hot
def _coming_subject(fab: FabState, events_ahead: int) -> tuple[int, int]:
    """With 1 if it is a lot and 0 if not, which as a factor saves a branch."""
    event, subject = decode(coming(fab, events_ahead))
    return subject, _LOT_EVENTS >> (event & 63) & 1


@hot
def fetch_ahead(fab: FabState) -> None:
    """The lot or tool of an event some way off, and then the steps and the tool of that lot."""
    subject, is_lot = _coming_subject(fab, LOOK_AHEAD - 1)
    tool = row_address(fab.tools, subject)
    address = tool + is_lot * (row_address(fab.lots, subject) - tool)
    prefetch(address)
    prefetch(address + CACHE_LINE)
    subject, is_lot = _coming_subject(fab, 1)
    lot = fab.lots[is_lot * subject]
    prefetch(row_address(fab.tools, lot.tool))
    prefetch(row_address(fab.forecasts, lot.forecast_offset + lot.step + 1))
    for line in range(4):  # this step and the next
        prefetch(row_address(fab.steps, lot.step) + line * CACHE_LINE)


@hot
def fetch_lot(fab: FabState, index: int) -> None:
    """All but its last line, which holds what is seldom needed."""
    for line in range(2):
        prefetch(row_address(fab.lots, index) + line * CACHE_LINE)


@hot
def fetch_next_lots(fab: FabState) -> None:
    """For a step of a vector environment, whose state has left the cache since its last."""
    for events_ahead in range(3):
        fetch_lot(fab, _coming_subject(fab, events_ahead)[0])
