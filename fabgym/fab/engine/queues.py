"""The queue of a tool group, kept in order of priority, then rule, then arrival."""

import math

from numba import float64

from fabgym.core.jit import caller, hot, inner
from fabgym.core.lowering import narrowing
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


@hot
def _insert(fab: FabState, group: Record, index: int) -> None:
    lot = fab.lots[index]
    lot.rank = apply_rule(fab, fab.terms[group.first_term].rule, lot, group) if group.ranks else 0.0
    before = group.last_lot
    while before != NONE and _goes_before(lot, fab.lots[before]):
        before = fab.lots[before].before
    group.first_lot, group.last_lot = link_after(fab.lots, index, before, group.first_lot, group.last_lot)


@inner
def _claim(fab: FabState, group: Record, lot: Record, by: int) -> None:
    if lot.tool != NONE:
        tool = fab.tools[lot.tool]
        tool.claims += by
        group.stuck += 0 if tool.idle else by


@hot
def enqueue(fab: FabState, group: Record, index: int) -> None:
    lot = fab.lots[index]
    _insert(fab, group, index)
    group.queue += 1
    _claim(fab, group, lot, 1)
    group.work += lot.process_time
    fab.type_queues[fab.steps[lot.at].job_type] += 1
    shift(fab.queued[group.index], 1, fab.clock.now)
    request_dispatch(fab, group)


@hot
def dequeue(fab: FabState, group: Record, index: int) -> None:
    lot = fab.lots[index]
    group.first_lot, group.last_lot = unlink(fab.lots, index, group.first_lot, group.last_lot)
    group.queue -= 1
    _claim(fab, group, lot, -1)
    group.work = group.work - lot.process_time if group.queue else 0.0  # so that rounding can't build up
    fab.type_queues[fab.steps[lot.at].job_type] -= 1
    shift(fab.queued[group.index], -1, fab.clock.now)


@inner
def reorder(fab: FabState, group: Record) -> None:
    """Sort the queue again, after the group's rule has changed."""
    rule = fab.rules[fab.terms[group.first_term].rule]
    group.settled, group.ranks = rule.settled, rule.settled and not rule.by_arrival
    index = group.first_lot
    group.first_lot = group.last_lot = NONE
    while index != NONE:
        following = fab.lots[index].after
        _insert(fab, group, index)
        index = following
