"""Ranking lots by a group's rules, key by key."""

import math

from numba import types

from fabgym.core.compiler.calls import caller
from fabgym.core.jit import hot, inner
from fabgym.core.tables import Record, Table
from fabgym.fab.engine.codes import NONE, Column
from fabgym.fab.engine.state import FabState, key_cell

_LARGEST = 1e300  # an infinite value must still scale to a number
_TERM, _FIRST_KEY = Column.TERM.value, Column.FIRST_KEY.value
_call = caller(types.none)


@hot
def _apply(fab: FabState, term: Record, tool: Record, lots: Table, count: int) -> None:
    fab.clock.rule = term.rule
    _call(fab.addresses[term.rule], (fab, term, tool, lots, count))
    fab.clock.rule = NONE


@hot
def _write_keys(fab: FabState, term: Record, tool: Record, lots: Table, count: int) -> None:
    for place in range(0 if term.cleared_column == NONE else count):
        key_cell(fab, term.cleared_column, place).value = 0.0
    if fab.values[term.first_value].value != 0.0:
        _apply(fab, term, tool, lots, count)
        if term.sum_column != NONE:
            _add_to_sum(fab, term, count)


@inner
def score(fab: FabState, group: Record, tool: Record, lots: Table, count: int) -> None:
    """Write the keys of so many lots for a tool."""
    for row in range(group.first_term, group.first_term + group.terms):
        _write_keys(fab, fab.terms[row], tool, lots, count)


@hot
def _keep_least(fab: FabState, count: int) -> int:
    """Cut the candidates down to those with the least first key, and give their number."""
    least, kept = math.inf, 0
    for place in range(count):
        least = min(least, key_cell(fab, _FIRST_KEY, place).value)
    for place in range(count):
        key = key_cell(fab, _FIRST_KEY, place)
        is_least, key.value = key.value == least, least
        fab.candidates[kept], kept = fab.candidates[place], kept + is_least
    return kept


@hot
def best_candidate(fab: FabState, group: Record, tool: Record, count: int) -> int:
    """Gives its place. Candidates that can't win may be struck out on the way."""
    for row in range(group.first_term, group.first_term + group.terms):
        _write_keys(fab, fab.terms[row], tool, fab.candidates, count)
        if group.first_key_filters and row == group.first_term:
            count = _keep_least(fab, count)
            if group.terms == 1 or (count == 1 and not group.rule_waits):
                return 0
    best = 0
    for place in range(1, count):
        best = place if ranks_before(fab, group, place, best) else best
    return best


@hot
def _add_to_sum(fab: FabState, term: Record, count: int) -> None:
    """Scale a term's values to [0, 1] over the lots, unless they already are, and add them, weighted."""
    weight, least, most = fab.values[term.first_value].value, math.inf, -math.inf
    for place in range(count):
        cell = key_cell(fab, _TERM, place)
        cell.value = min(max(cell.value, -_LARGEST), _LARGEST)
        least, most = min(least, cell.value), max(most, cell.value)
    if term.scaled:
        least, most = 0.0, 1.0
    for place in range(count if most > least else 0):
        scaled = (key_cell(fab, _TERM, place).value - least) / (most - least)
        key_cell(fab, term.sum_column, place).value += weight * scaled


@hot
def ranks_before(fab: FabState, group: Record, place: int, other: int) -> bool:
    """Whether one scored lot has lower keys than another."""
    column, last = _FIRST_KEY, _FIRST_KEY + group.keys - 1
    while column < last and key_cell(fab, column, place).value == key_cell(fab, column, other).value:
        column += 1
    return bool(key_cell(fab, column, place).value < key_cell(fab, column, other).value)


@hot
def rank_on_arrival(fab: FabState, group: Record, index: int) -> float:
    """The one key of a rule whose value can't change, and so doesn't depend on the tool."""
    fab.members[0] = index
    _apply(fab, fab.terms[group.first_term], fab.tools[group.first_tool], fab.members, 1)
    return float(key_cell(fab, _FIRST_KEY, 0).value)
