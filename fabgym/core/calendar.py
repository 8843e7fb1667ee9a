"""The event calendar. Events at one instant come in the order of their codes.

Time is cut into ticks, and the events of the coming ticks lie unsorted in a ring of buckets (Brown 1988).
Shortly before its tick, a bucket is sorted onto the list `soon`. So the work for an event doesn't grow with
the size of the model. A binary heap takes whatever doesn't fit the ring, and the length of a tick therefore
affects only speed. A model with few events at a time keeps them all in `soon`.
"""

import numpy as np

from fabgym.core.compiler.memory import CACHE_LINE, prefetch, row_address
from fabgym.core.jit import hot, inner
from fabgym.core.tables import Record, Table, Tables, record, single, table

LOOK_AHEAD = 6  # events that `coming` can usually tell
_FEW = 64
_MOST_LISTED = 255  # in `soon`, if there are few
_SLOT_BITS = 4
_SLOTS = 1 << _SLOT_BITS  # of a bucket
_SLOTS_A_LINE = CACHE_LINE // np.dtype(int).itemsize
_EVENTS_A_TICK = 9
_LAST_TICK = 2.0**52
_NEVER = np.iinfo(np.int64).max - 1
_EVENT = record(time=float, code=int)


class Calendar(Tables):
    """It must never be empty: `clear` leaves the end of the run in it."""

    agenda: Record = single(
        record(few=bool, from_heap=bool, ticks_per_unit=float, tick=int, soon=int, later=int, heaped=int)
    )
    soon: Table = table(_EVENT)  # last first, after one at infinity
    heap: Table = table(_EVENT)
    buckets: Table = table(record(events=np.uint8))
    bucket_times: Table = table(int, 2)  # as their bits
    bucket_codes: Table = table(int, 2)  # each with its slot, so that no two are the same

    def plan_calendar(self, events: int, events_per_unit: float) -> None:
        """Tune it for about so many events in the near future, which come at this rate."""
        self.agenda.few, self.agenda.ticks_per_unit = events <= _FEW, events_per_unit / _EVENTS_A_TICK
        buckets = 0 if self.agenda.few else 1 << (events // 4).bit_length()
        self.soon = np.zeros(1 + (_MOST_LISTED if self.agenda.few else LOOK_AHEAD + _SLOTS), _EVENT)
        self.buckets = np.zeros(buckets, self.buckets.dtype)
        self.bucket_times, self.bucket_codes = np.zeros((2, buckets, _SLOTS), int)

    def reserve_events(self, more: int) -> None:
        self.heap = np.concatenate([self.heap, np.zeros(more, _EVENT)])


@inner
def _bits(time: float) -> int:
    """Times are not negative, so their bits compare as they do."""
    return int(np.float64(time).view(np.int64))


@inner
def _precedes(time: float, code: int, other: Record) -> bool:
    return bool(_bits(time) < _bits(other.time) + (code < other.code))  # one comparison settles ties too


@inner
def _put(event: Record, time: float, code: int) -> None:
    event.time, event.code = time, code


@inner
def clear(calendar: Calendar, now: float, end: float, end_code: int) -> None:
    """Leave only the end of the run, which may be at infinity, and no trace of other times."""
    agenda = calendar.agenda
    agenda.tick = int(min(now * agenda.ticks_per_unit, _LAST_TICK))
    agenda.soon, agenda.later, agenda.heaped = 0, 0, 1
    for events in (calendar.soon, calendar.heap):
        for event in events:
            _put(event, np.inf, _NEVER)
    _put(calendar.heap[0], end, end_code)
    for index in range(len(calendar.buckets)):
        _wipe_bucket(calendar, index)
        for slot in range(_SLOTS):
            calendar.bucket_codes[index, slot] = 0


@inner
def _wipe_bucket(calendar: Calendar, index: int) -> None:
    calendar.buckets[index].events = 0
    for slot in range(_SLOTS):
        calendar.bucket_times[np.uint64(index), slot] = _NEVER


@inner
def add(calendar: Calendar, time: float, code: int) -> None:
    agenda, time = calendar.agenda, time + 0.0  # which turns -0.0 into 0.0
    if agenda.few and agenda.soon < _MOST_LISTED:
        events, hole = calendar.soon, agenda.soon + 1
        agenda.soon = hole
        while not _precedes(time, code, events[hole - 1]):
            _put(events[hole], events[hole - 1].time, events[hole - 1].code)
            hole -= 1
        _put(events[hole], time, code)
        return
    ticks, ring = time * agenda.ticks_per_unit, len(calendar.buckets)
    if agenda.tick + 1 <= ticks < agenda.tick + ring:
        index = np.uint64(int(ticks) & (ring - 1))
        slot = calendar.buckets[index].events
        if slot < _SLOTS:
            calendar.bucket_times[index, np.uint64(slot)] = _bits(time)
            calendar.bucket_codes[index, np.uint64(slot)] = (code << _SLOT_BITS) + slot
            calendar.buckets[index].events, agenda.later = slot + 1, agenda.later + 1
            return
    _rise(calendar.heap, agenda.heaped, time, code)
    agenda.heaped += 1


@inner
def _rise(heap: Table, hole: int, time: float, code: int) -> None:
    while hole > 0:
        parent = heap[(hole - 1) >> 1]
        if not _precedes(time, code, parent):
            break
        _put(heap[hole], parent.time, parent.code)
        hole = (hole - 1) >> 1
    _put(heap[hole], time, code)


@hot
def _next_tick(calendar: Calendar) -> None:
    """Sort its bucket onto `soon`. Counting each event's place takes no branch that is hard to predict."""
    agenda, soon = calendar.agenda, calendar.soon
    agenda.tick += 1
    index = agenda.tick & (len(calendar.buckets) - 1)
    times, codes = calendar.bucket_times[index], calendar.bucket_codes[index]
    events = calendar.buckets[index].events
    for place in range(LOOK_AHEAD, 0, -1):
        _put(soon[place + events], soon[place].time, soon[place].code)
    for slot in range(events):
        time, code, earlier = times[slot], codes[slot], 0
        for other in range(len(times)):
            earlier += times[other] < time + (codes[other] < code)
        _put(soon[events - earlier], float(np.int64(time).view(np.float64)), code >> _SLOT_BITS)
    agenda.soon, agenda.later = agenda.soon + events, agenda.later - events
    _wipe_bucket(calendar, index)
    following = _SLOTS * ((index + 2) & (len(calendar.buckets) - 1))
    for slot in range(following, following + _SLOTS, _SLOTS_A_LINE):
        prefetch(row_address(calendar.bucket_times, slot))
        prefetch(row_address(calendar.bucket_codes, slot))


@hot
def first(calendar: Calendar) -> Record:
    """The next event, with its `time` and `code`."""
    agenda, top = calendar.agenda, calendar.heap[0]
    while agenda.later and agenda.soon <= LOOK_AHEAD:
        _next_tick(calendar)
    listed = calendar.soon[agenda.soon]
    agenda.from_heap = _precedes(top.time, top.code, listed)
    return top if agenda.from_heap else listed


@inner
def coming(calendar: Calendar, events_ahead: int) -> int:
    """The code of an event that will soon be first, or else a number that means nothing."""
    return int(calendar.soon[max(calendar.agenda.soon - events_ahead, 0)].code)


@hot
def remove_first(calendar: Calendar) -> None:
    """Take away the event that `first` has just given."""
    if calendar.agenda.from_heap:
        _remove_top(calendar)
    else:
        calendar.agenda.soon -= 1


@inner
def _remove_top(calendar: Calendar) -> None:
    agenda, heap, last = calendar.agenda, calendar.heap, calendar.agenda.heaped - 1
    if not agenda.later:  # the ring is empty, so it can skip a lull
        agenda.tick = max(agenda.tick, int(min(heap[0].time * agenda.ticks_per_unit, _LAST_TICK)))
    agenda.heaped, hole, child = last, 0, 1
    while child < last:  # sink the hole to a leaf, since the last event belongs near there
        right = heap[child + 1]
        child += _precedes(right.time, right.code, heap[child]) & (child + 1 < last)
        _put(heap[hole], heap[child].time, heap[child].code)
        hole, child = child, 2 * child + 1
    _rise(heap, hole, heap[last].time, heap[last].code)


@inner
def take_all(calendar: Calendar) -> Table:
    """A copy of every event. The calendar must then be cleared."""
    agenda = calendar.agenda
    while agenda.soon or agenda.later:
        if not agenda.soon:
            _next_tick(calendar)
            continue
        _rise(calendar.heap, agenda.heaped, calendar.soon[agenda.soon].time, calendar.soon[agenda.soon].code)
        agenda.soon, agenda.heaped = agenda.soon - 1, agenda.heaped + 1
    return calendar.heap[: agenda.heaped].copy()
