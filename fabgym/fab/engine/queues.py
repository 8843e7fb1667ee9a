"""The queue of a tool group, kept in order of priority, then rule, then arrival.

Lots that are dedicated to a tool wait in a list of that tool's, so that no other tool has to pass over them.
"""

import math

from numba import float64

from fabgym.core.compiler.calls import caller
from fabgym.core.compiler.lowering import narrowing
from fabgym.core.jit import hot, inner
from fabgym.core.tables import Record
from fabgym.fab.engine.links import link_after, unlink
from fabgym.fab.engine.records import GROUP_VIEW, LOT_VIEW, NONE
from fabgym.fab.engine.state import FabState, shift

lot_view = narrowing(LOT_VIEW)
_group_view = narrowing(GROUP_VIEW)
_call_rule = caller(float64)


@hot
def apply_rule(fab: FabState, rule: int, lot: Record, group: Record) -> float:
    fab.clock.rule, fab.clock.ruled_lot = rule, lot.number
    value: float = _call_rule(fab.rules[rule].address, (lot_view(lot), _group_view(group), fab.clock.now))
    if math.isnan(value):
        raise ValueError("it returned NaN")
    fab.clock.rule = NONE
    return value


@hot
def request_dispatch(fab: FabState, group: Record) -> None:
    """Have the group dispatch, once all else at this instant has happened. Groups go in the model's order."""
    if group.pending | (group.idle_tools == 0) | (group.queue == group.stuck):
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
    if lot.level != other.level:
        return bool(lot.level > other.level)
    if lot.rank != other.rank:
        return bool(lot.rank < other.rank)
    return bool(lot.arrival < other.arrival or (lot.arrival == other.arrival and lot.number < other.number))


@inner
def next_in_line(fab: FabState, shared: int, own: int) -> tuple[int, int, int]:
    """Merge the rest of a group's list with that of a tool's. Gives a lot or NONE, and the new rests."""
    if own != NONE and (shared == NONE or _goes_before(fab.lots[own], fab.lots[shared])):
        return own, shared, fab.lots[own].after
    return shared, NONE if shared == NONE else fab.lots[shared].after, own


@hot
def _insert(fab: FabState, group: Record, owner: Record, index: int) -> None:
    """Into the list of its owner, which is the group or one of its tools."""
    lot = fab.lots[index]
    lot.rank = apply_rule(fab, fab.terms[group.first_term].rule, lot, group) if group.ranks else 0.0
    before = owner.last_lot
    while before != NONE and _goes_before(lot, fab.lots[before]):
        before = fab.lots[before].before
    owner.first_lot, owner.last_lot = link_after(fab.lots, index, before, owner.first_lot, owner.last_lot)


@inner
def _claim(group: Record, tool: Record, by: int) -> None:
    tool.claims += by
    group.stuck += 0 if tool.idle else by


@hot
def enqueue(fab: FabState, group: Record, index: int) -> None:
    lot = fab.lots[index]
    if lot.tool == NONE:
        _insert(fab, group, group, index)
    else:
        _insert(fab, group, fab.tools[lot.tool], index)
        _claim(group, fab.tools[lot.tool], 1)
    group.queue += 1
    group.work += lot.process_time
    fab.type_queues[fab.steps[lot.at].job_type] += 1
    shift(fab.queued[group.index], 1, fab.clock.now)
    request_dispatch(fab, group)


@hot
def dequeue(fab: FabState, group: Record, index: int) -> None:
    lot = fab.lots[index]
    if lot.tool == NONE:
        group.first_lot, group.last_lot = unlink(fab.lots, index, group.first_lot, group.last_lot)
    else:
        tool = fab.tools[lot.tool]
        tool.first_lot, tool.last_lot = unlink(fab.lots, index, tool.first_lot, tool.last_lot)
        _claim(group, tool, -1)
    group.queue -= 1
    group.work = group.work - lot.process_time if group.queue else 0.0  # so that rounding can't build up
    fab.type_queues[fab.steps[lot.at].job_type] -= 1
    shift(fab.queued[group.index], -1, fab.clock.now)


@inner
def reorder(fab: FabState, group: Record) -> None:
    """Sort the queue again, after the group's rule has changed."""
    rule = fab.rules[fab.terms[group.first_term].rule]
    group.settled, group.ranks = rule.settled, rule.settled and not rule.by_arrival
    _sort(fab, group, group)
    for tool in range(group.first_tool, group.first_tool + group.tools * group.particular):
        _sort(fab, group, fab.tools[tool])


@inner
def _sort(fab: FabState, group: Record, owner: Record) -> None:
    index = owner.first_lot
    owner.first_lot = owner.last_lot = NONE
    while index != NONE:
        following = fab.lots[index].after
        _insert(fab, group, owner, index)
        index = following
