"""The queue of a tool group, kept in order of priority, then rule if it is presorted, then arrival.

Lots that are dedicated to a tool wait in a list of that tool's, so that no other tool has to pass over them.
Likewise, where only the first lot of each step is ranked, the others wait in a line behind it.
"""

import math

from fabgym.core.jit import hot, inner
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.links import link_after, unlink
from fabgym.fab.engine.ranking import rank_on_arrival
from fabgym.fab.engine.state import FabState, batch_units, line_of, set_timer, shift


@hot
def request_dispatch(fab: FabState, group: Record) -> None:
    """Have the group dispatch, once all else at this instant has happened. Groups go in the model's order."""
    if group.pending | (group.idle_tools == 0) | (group.queue == group.lots_for_busy_tools):
        return
    before, after = NONE, fab.clock.first_pending
    while NONE < after < group.index:
        before, after = after, fab.groups[after].next_pending
    group.pending, group.next_pending = True, after
    if before == NONE:
        fab.clock.first_pending = group.index
    else:
        fab.groups[before].next_pending = group.index


@inner
def _goes_before(lot: Record, other: Record) -> bool:
    if lot.priority != other.priority:
        return bool(lot.priority > other.priority)
    if lot.rank != other.rank:
        return bool(lot.rank < other.rank)
    return bool(lot.arrival < other.arrival or (lot.arrival == other.arrival and lot.number < other.number))


@inner
def next_in_line(fab: FabState, shared: int, own: int) -> tuple[int, int, int]:
    """Merge the rest of a group's list with that of a tool's. Gives a lot or NONE, and the new rests."""
    if own != NONE and (shared == NONE or _goes_before(fab.lots[own], fab.lots[shared])):
        return own, shared, fab.lots[own].after
    return shared, NONE if shared == NONE else fab.lots[shared].after, own


@inner
def first_in_line(fab: FabState, group: Record, tool: Record) -> tuple[int, int, int]:
    return next_in_line(fab, group.first_lot, tool.first_lot if tool.dedicated_lots else NONE)


@hot
def _insert(fab: FabState, group: Record, owner: Record, index: int) -> None:
    """Into the list of its owner, which is the group, one of its tools or a line."""
    lot = fab.lots[index]
    lot.rank = rank_on_arrival(fab, group, index) if group.ranks_on_arrival else 0.0
    before = owner.last_lot
    while before != NONE and _goes_before(lot, fab.lots[before]):
        before = fab.lots[before].before
    owner.first_lot, owner.last_lot = link_after(fab.lots, index, before, owner.first_lot, owner.last_lot)


@hot
def _remove(fab: FabState, owner: Record, index: int) -> None:
    owner.first_lot, owner.last_lot = unlink(fab.lots, index, owner.first_lot, owner.last_lot)


@inner
def _join_line(fab: FabState, group: Record, index: int) -> None:
    line = line_of(fab, fab.lots[index])
    fab.lots[index].rank, behind = 0.0, index
    if line.head == NONE or _goes_before(fab.lots[index], fab.lots[line.head]):
        behind, line.head = line.head, index
        _insert(fab, group, group, index)
        if behind == NONE:
            return
        _remove(fab, group, behind)
    _insert(fab, group, line, behind)


@inner
def _advance_line(fab: FabState, group: Record, line: Record) -> None:
    """Its head has left the queue."""
    line.head = line.first_lot
    if line.head != NONE:
        _remove(fab, line, line.head)
        _insert(fab, group, group, line.head)


@inner
def _count_dedicated(group: Record, tool: Record, by: int) -> None:
    tool.dedicated_lots += by
    group.lots_for_busy_tools += 0 if tool.idle else by


@hot
def _count_waiting(fab: FabState, group: Record, lot: Record, by: int) -> None:
    step = fab.steps[lot.step]
    job_type = fab.job_types[step.job_type]
    group.queue += by
    job_type.lots += by
    job_type.batch_units += by * batch_units(step, lot)
    shift(fab.queued[group.index], by, fab.clock.now)


@inner
def _start_timeout(fab: FabState, group: Record, lot: Record) -> None:
    time = lot.arrival + fab.step_details[lot.step].timeout
    if fab.clock.now < time < math.inf:
        set_timer(fab, group, group, time)


@hot
def enqueue(fab: FabState, group: Record, index: int) -> None:
    lot = fab.lots[index]
    if group.keeps_lines:
        _join_line(fab, group, index)
    elif lot.tool == NONE:
        _insert(fab, group, group, index)
    else:
        _insert(fab, group, fab.tools[lot.tool], index)
        _count_dedicated(group, fab.tools[lot.tool], 1)
    _count_waiting(fab, group, lot, 1)
    group.work += lot.process_time
    if group.has_timeouts:
        _start_timeout(fab, group, lot)
    request_dispatch(fab, group)


@hot
def dequeue(fab: FabState, group: Record, index: int) -> None:
    lot = fab.lots[index]
    if lot.tool == NONE:
        _remove(fab, group, index)
    else:
        _remove(fab, fab.tools[lot.tool], index)
        _count_dedicated(group, fab.tools[lot.tool], -1)
    if group.keeps_lines:
        _advance_line(fab, group, line_of(fab, lot))
    _count_waiting(fab, group, lot, -1)
    group.work = group.work - lot.process_time if group.queue else 0.0  # so that rounding can't build up


@inner
def use_ranking(fab: FabState, group: Record, choice: int) -> None:
    """Give a group one of its rankings, and sort its queue again."""
    if group.keeps_lines:
        _dissolve_lines(fab, group)
    ranking = fab.rankings[choice * len(fab.groups) + group.index]
    group.first_term, group.terms, group.keys = ranking.first_term, ranking.terms, ranking.keys
    group.presorted, group.ranks_on_arrival = ranking.presorted, ranking.ranks_on_arrival
    group.rule_waits = ranking.rule_waits
    group.keeps_lines, group.skips_seen_lines = ranking.keeps_lines, ranking.skips_seen_lines
    group.by_setup_alone, group.first_key_filters = ranking.by_setup_alone, ranking.first_key_filters
    _sort(fab, group, group)
    for tool in range(group.first_tool, group.first_tool + group.tools * group.tools_differ):
        _sort(fab, group, fab.tools[tool])


@inner
def _dissolve_lines(fab: FabState, group: Record) -> None:
    """Link each line's lots in after its head, forwards only, for `_sort` to find."""
    index = group.first_lot
    while index != NONE:
        head = fab.lots[index]
        line, index = line_of(fab, head), head.after
        if line.first_lot != NONE:
            head.after, fab.lots[line.last_lot].after = line.first_lot, index
        line.head = line.first_lot = line.last_lot = NONE


@inner
def _sort(fab: FabState, group: Record, owner: Record) -> None:
    index = owner.first_lot
    owner.first_lot = owner.last_lot = NONE
    while index != NONE:
        following = fab.lots[index].after
        if group.keeps_lines:
            _join_line(fab, group, index)
        else:
            _insert(fab, group, owner, index)
        index = following
