"""Which lot a tool takes next, with which partners, and on which of the idle tools."""

import math

from fabgym.core.compiler.memory import read_float, row_address
from fabgym.core.jit import hot, inner
from fabgym.core.tables import Record, Table
from fabgym.fab.engine.prefetching import fetch_lot
from fabgym.fab.engine.queues import apply_rule, next_in_line
from fabgym.fab.engine.records import NONE
from fabgym.fab.engine.state import FabState
from fabgym.fab.engine.tools import can_load_early, changeover_time, setup_time, start_job

_KINDS = 63  # the bits of an int
_LARGEST = 1e300  # an infinite value must still scale to a number


@inner
def _may_run(fab: FabState, lot: Record, tool_index: int) -> bool:
    """By dedication and minimum run."""
    if lot.tool != NONE and lot.tool != tool_index:
        return False
    tool, setup = fab.tools[tool_index], fab.steps[lot.at].setup
    return bool(tool.run_left <= 0 or setup == NONE or setup == tool.setup or fab.clock.stalled)


@inner
def _excluded(fab: FabState, lot: Record, other: Record) -> bool:
    return bool(fab.exclusions[lot.at, other.product] or fab.exclusions[other.at, lot.product])


@inner
def _first_claim(fab: FabState, tool: int) -> int:
    return int(fab.tools[tool].first_lot) if fab.tools[tool].claims else NONE


@inner
def _gather_partners(fab: FabState, group: Record, tool: int, first: int) -> int:
    """List in `members`, in queue order, the lots that could share a batch with `first` and each other."""
    lead = fab.lots[first]
    step = fab.steps[lead.at]
    count = 0
    index, shared, own = next_in_line(fab, group.first_lot, _first_claim(fab, tool))
    while index != NONE:
        lot = fab.lots[index]
        fits = index != first and fab.steps[lot.at].job_type == step.job_type and _may_run(fab, lot, tool)
        if fits and step.excludes:
            fits = not _excluded(fab, lot, lead)
            for member in range(count):
                fits = fits and not _excluded(fab, lot, fab.lots[fab.members[member]])
        if fits:
            fab.members[count] = index
            count += 1
        index, shared, own = next_in_line(fab, shared, own)
    return count


@inner
def _can_start(fab: FabState, group: Record, tool: int, index: int) -> bool:
    lot = fab.lots[index]
    if not _may_run(fab, lot, tool):
        return False
    step = fab.steps[lot.at]
    if step.batch_minimum == 1 or fab.clock.stalled:
        return True
    if fab.type_queues[step.job_type] < step.batch_minimum:
        return False
    return bool(not step.choosy or 1 + _gather_partners(fab, group, tool, index) >= step.batch_minimum)


@inner
def _gather_candidates(fab: FabState, group: Record, tool: int, most: int) -> int:
    """List in `candidates` the lots that the tool can start, of the highest priority among them."""
    count, level = 0, 0
    index, shared, own = next_in_line(fab, group.first_lot, _first_claim(fab, tool))
    while index != NONE and count < most:
        lot = fab.lots[index]
        if count and lot.level < level:
            break
        if not group.selective or _can_start(fab, group, tool, index):
            fetch_lot(fab, index)
            fab.candidates[count], count, level = index, count + 1, lot.level
        index, shared, own = next_in_line(fab, shared, own)
    return count


@inner
def first_able_tool(fab: FabState, group: Record, most: int) -> tuple[int, int]:
    """The longest idle tool that can start something, and the number of its candidates, which may be 0."""
    index, tried = group.first_idle, 0
    while index != NONE:
        tool = fab.tools[index]
        # Tools that no lot is dedicated to differ only in the run that binds them: try one of each kind.
        run = tool.setup + 1 if tool.run_left > 0 else 0
        kind = 1 << run if tool.claims == 0 and run < _KINDS else 0
        if not tried & kind:
            count = _gather_candidates(fab, group, index, most)
            if count or not group.particular:
                return index, count
        index, tried = tool.after, tried | kind
    return NONE, 0


@inner
def look_at_tool(fab: FabState, group: Record, tool: Record, lot: Record) -> None:
    step = fab.steps[lot.at]
    lot.setup_time = setup_time(fab, group, tool, step)
    lot.changeover_time = changeover_time(fab, group, tool, step)
    lot.same_type = step.job_type == tool.job_type if step.setup == NONE else step.setup == tool.setup
    lot.type_queue = fab.type_queues[step.job_type]


@inner
def look_ahead(fab: FabState, lot: Record) -> None:
    lot.next_queue, lot.next_work = 0, 0.0
    if lot.steps_left > 1:
        following = fab.groups[fab.steps[lot.at + 1].group]
        lot.next_queue, lot.next_work = following.queue, following.work / following.tools


@inner
def _score(fab: FabState, group: Record, tool: Record, lots: Table, count: int) -> None:
    """Give each lot a score, least first: its rule's value, or a weighted sum of values scaled to [0, 1]."""
    reads_tool = reads_next = False
    for row in range(group.first_term, group.first_term + group.terms):
        rule, counts = fab.rules[fab.terms[row].rule], _counts(fab, group, fab.terms[row])
        reads_tool, reads_next = (
            reads_tool | (counts & rule.reads_tool),
            reads_next | (counts & rule.reads_next),
        )
    for place in range(count):
        lot = fab.lots[lots[place]]
        fab.scores[place] = 0.0
        if reads_tool:
            look_at_tool(fab, group, tool, lot)
        if reads_next:
            look_ahead(fab, lot)
    for row in range(group.first_term, group.first_term + group.terms):
        if _counts(fab, group, fab.terms[row]):
            _add_term(fab, group, fab.terms[row], lots, count)


@inner
def _counts(fab: FabState, group: Record, term: Record) -> bool:
    return bool(term.weight != 0.0 and (group.setups > 0 or not fab.rules[term.rule].by_setup))


@inner
def _add_term(fab: FabState, group: Record, term: Record, lots: Table, count: int) -> None:
    rule, values, least, most = fab.rules[term.rule], fab.keys, math.inf, -math.inf
    for place in range(count if rule.field == NONE else 0):
        values[place] = apply_rule(fab, term.rule, fab.lots[lots[place]], group)
    for place in range(count):  # reading a field is several times as fast as a call
        value = (
            values[place]
            if rule.field == NONE
            else read_float(row_address(fab.lots, lots[place]) + rule.field)
        )
        values[place] = value = min(max(value, -_LARGEST), _LARGEST)
        least, most = min(least, value), max(most, value)
    if rule.scaled or group.terms == 1:
        least, most = 0.0, 1.0
    for place in range(count if most > least else 0):
        fab.scores[place] += term.weight * ((values[place] - least) / (most - least))


@inner
def _best(fab: FabState, lots: Table, start: int, count: int) -> int:
    """The place of the best scored lot. The list is in order of priority, and ties go to the first."""
    best, level = start, fab.lots[lots[start]].level
    for place in range(start + 1, count):
        if fab.scores[place] < fab.scores[best] and fab.lots[lots[place]].level == level:
            best = place
    return best


@inner
def choose(fab: FabState, group: Record, tool: int, count: int) -> int:
    """The candidate that the group's rule picks."""
    if count == 1:
        return int(fab.candidates[0])
    _score(fab, group, fab.tools[tool], fab.candidates, count)
    return int(fab.candidates[_best(fab, fab.candidates, 0, count)])


@inner
def _fill_batch(fab: FabState, group: Record, tool: int, first: int) -> None:
    last = fab.lots[first]
    room = fab.steps[last.at].batch_maximum - 1
    count = _gather_partners(fab, group, tool, first)
    contested = count > room and not group.settled
    if contested:
        _score(fab, group, fab.tools[tool], fab.members, count)
    for taken in range(min(count, room)):
        best = _best(fab, fab.members, taken, count) if contested else taken
        last.partner = fab.members[best]
        for place in range(best, taken, -1):  # the others keep their order
            fab.members[place], fab.scores[place] = fab.members[place - 1], fab.scores[place - 1]
        last = fab.lots[last.partner]
    last.partner = NONE


@inner
def _least_setup_tool(fab: FabState, group: Record, tool: int, first: int) -> int:
    step = fab.steps[fab.lots[first].at]
    least, other = setup_time(fab, group, fab.tools[tool], step), fab.tools[tool].after
    while other != NONE and least > 0.0:
        time = setup_time(fab, group, fab.tools[other], step)
        if time < least and _can_start(fab, group, other, first):
            tool, least = other, time
        other = fab.tools[other].after
    if least > 0.0 and step.cascade_interval:
        for other in range(group.first_tool, group.first_tool + group.tools):
            if can_load_early(fab.tools[other], step) and _may_run(fab, fab.lots[first], other):
                return other
    return tool


@hot
def launch(fab: FabState, group: Record, tool: int, first: int) -> None:
    """Start the lot that was chosen for a tool."""
    if group.least_setup:
        tool = _least_setup_tool(fab, group, tool, first)
    fab.lots[first].partner = NONE
    if fab.steps[fab.lots[first].at].batch_maximum > 1:
        _fill_batch(fab, group, tool, first)
    start_job(fab, group, tool, first)
