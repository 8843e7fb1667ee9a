"""The event calendar. Events at one instant come in the order of their codes.

Time is cut into ticks. Events of later ticks lie unsorted in a ring of buckets (Brown 1988), and move to
a binary heap when their tick comes. So the heap stays small, and the work for an event doesn't grow with
the size of the model. The length of a tick affects only speed. A model with few events at a time does
better with a plain sorted list, last event first, and gets that instead.
"""

import numpy as np

from fabgym.core.jit import hot, inner
from fabgym.core.tables import Record, Table, Tables, record, single, table

__all__ = ["Calendar", "add", "clear", "first", "remove_first", "take_all"]

_NONE = -1
_FEW = 100
_LAST_TICK = 2.0**52


class Calendar(Tables):
    """It must never be empty: `clear` leaves the end of the run in it."""

    agenda: Record = single(
        record(few=bool, ticks_per_unit=float, tick=int, soon=int, later=int, free=int, used=int)
    )
    soon: Table = table(record(time=float, code=int))
    later: Table = table(record(time=float, code=int, next=int))
    buckets: Table = table(record(first=np.int32))

    def plan_calendar(self, events: int, events_per_unit: float) -> None:
        """Tune it for about so many pending events, at this rate."""
        self.agenda.few, self.agenda.ticks_per_unit = events <= _FEW, events_per_unit / 3
        self.buckets = np.zeros(1 << (4 * events).bit_length(), self.buckets.dtype)

    def reserve_events(self, more: int) -> None:
        self.soon, self.later = (
            np.concatenate([old, np.zeros(more, old.dtype)]) for old in (self.soon, self.later)
        )


@inner
def _precedes(time: float, code: int, other_time: float, other_code: int) -> bool:
    # Times are not negative, so their bits compare as they do, and one comparison settles ties too.
    return bool(np.float64(time).view(np.int64) < np.float64(other_time).view(np.int64) + (code < other_code))


@hot
def _rise(heap: Table, hole: int, time: float, code: int) -> None:
    while hole > 0:
        parent = heap[(hole - 1) >> 1]
        if not _precedes(time, code, parent.time, parent.code):
            break
        heap[hole].time, heap[hole].code = parent.time, parent.code
        hole = (hole - 1) >> 1
    heap[hole].time, heap[hole].code = time, code


@inner
def clear(calendar: Calendar, now: float, end: float, end_code: int) -> None:
    """Leave only the end of the run, which may be at infinity."""
    agenda = calendar.agenda
    agenda.tick = int(min(now * agenda.ticks_per_unit, _LAST_TICK))
    agenda.soon, agenda.later, agenda.free, agenda.used = 1, 0, _NONE, 0
    calendar.soon[0].time, calendar.soon[0].code = end, end_code
    for bucket in calendar.buckets:
        bucket.first = _NONE


@inner
def add(calendar: Calendar, time: float, code: int) -> None:
    time += 0.0  # turns -0.0 into 0.0
    if not calendar.agenda.few:
        _add_to_many(calendar, time, code)
        return
    events, hole = calendar.soon, calendar.agenda.soon
    calendar.agenda.soon += 1
    while hole > 0 and _precedes(events[hole - 1].time, events[hole - 1].code, time, code):
        events[hole].time, events[hole].code = events[hole - 1].time, events[hole - 1].code
        hole -= 1
    events[hole].time, events[hole].code = time, code


@inner
def _add_to_many(calendar: Calendar, time: float, code: int) -> None:
    agenda = calendar.agenda
    ticks = time * agenda.ticks_per_unit
    if not agenda.tick + 1 <= ticks < _LAST_TICK:
        _rise(calendar.soon, agenda.soon, time, code)
        agenda.soon += 1
        return
    index = agenda.free
    if index == _NONE:
        index, agenda.used = agenda.used, agenda.used + 1
    else:
        agenda.free = calendar.later[index].next
    event, bucket = calendar.later[index], calendar.buckets[int(ticks) & (len(calendar.buckets) - 1)]
    event.time, event.code, event.next, bucket.first = time, code, bucket.first, index
    agenda.later += 1


@hot
def _empty_bucket(calendar: Calendar, bucket: Record, before_tick: float) -> None:
    agenda, index = calendar.agenda, int(bucket.first)
    bucket.first = _NONE
    while index != _NONE:
        event = calendar.later[index]
        following = event.next
        if event.time * agenda.ticks_per_unit < before_tick:
            _rise(calendar.soon, agenda.soon, event.time, event.code)
            event.next, agenda.free = agenda.free, index
            agenda.soon, agenda.later = agenda.soon + 1, agenda.later - 1
        else:  # for a later turn of the ring
            event.next, bucket.first = bucket.first, index
        index = following


@inner
def _empty_ring(calendar: Calendar) -> None:
    for bucket in calendar.buckets:
        _empty_bucket(calendar, bucket, np.inf)


@hot
def first(calendar: Calendar) -> Record:
    """The next event, with its `time` and `code`."""
    if calendar.agenda.few:
        return calendar.soon[calendar.agenda.soon - 1]
    agenda, top, turned = calendar.agenda, calendar.soon[0], 0
    while agenda.later and top.time * agenda.ticks_per_unit >= agenda.tick + 1:
        if turned == len(calendar.buckets):  # a long lull: jump over it
            _empty_ring(calendar)
            agenda.tick = int(min(top.time * agenda.ticks_per_unit, _LAST_TICK))
            break
        agenda.tick, turned = agenda.tick + 1, turned + 1
        _empty_bucket(calendar, calendar.buckets[agenda.tick & (len(calendar.buckets) - 1)], agenda.tick + 1)
    return top


@hot
def remove_first(calendar: Calendar) -> None:
    heap, last = calendar.soon, calendar.agenda.soon - 1
    calendar.agenda.soon = last
    if calendar.agenda.few:
        return
    hole, child = 0, 1
    while child < last:  # sink the hole to a leaf, since the last event belongs near there
        left, right = heap[child], heap[child + 1]
        child += _precedes(right.time, right.code, left.time, left.code) & (child + 1 < last)
        heap[hole].time, heap[hole].code = heap[child].time, heap[child].code
        hole, child = child, 2 * child + 1
    _rise(heap, hole, heap[last].time, heap[last].code)


@inner
def take_all(calendar: Calendar) -> Table:
    """A copy of every event. No trace of their times is left, and the calendar must then be cleared."""
    _empty_ring(calendar)
    events = calendar.soon[: calendar.agenda.soon].copy()
    for index in range(len(calendar.soon)):
        calendar.soon[index].time = calendar.later[index].time = 0.0
    return events
