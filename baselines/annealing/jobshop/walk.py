"""The plan at which the annealer stands, and the edits that make a trial of it.

Both are in order of start and then of machine, so near rows are near in time and a batch's rows are together.
The trial is the evaluator's own plan. A move changes few of its rows, and only those are put back.
"""

from fabgym.core.jit import inner
from fabgym.core.tables import Record, Table, Tables, record, single, table
from fabgym.jobshop import PLAN, Evaluator


class Walk(Tables):
    # The trial differs from `plan` at most in the rows from `low` to `high`.
    now: Record = single(record(energy=float, smoothing=float, low=int, high=int))
    plan: Table = table(PLAN)  # with the dates that its evaluation gave
    rows: Table = table(int)  # by operation, where it is in the trial


@inner
def place(walk: Walk, shop: Evaluator, operation: int, machine: int, start: float, carry: bool) -> None:
    """Give an operation a new machine and start in the trial.

    The job's other operations move only to stay in order. With `carry`, they also move to leave each other
    time, and those after an operation that moves forward follow it without waiting.
    """
    job = shop.jobs[shop.operations[operation].job]
    pulls = carry and start < shop.plan[walk.rows[operation]].start
    _shift(walk, shop, operation, machine, start)
    for later in range(operation + 1, job.end):
        entry, before = shop.plan[walk.rows[later]], shop.plan[walk.rows[later - 1]]
        ready = before.start + _process_time(shop, before)
        if not pulls and (entry.start >= ready if carry else entry.start > before.start):
            break
        _shift(walk, shop, later, entry.machine, ready)
    for earlier in range(operation - 1, job.first - 1, -1):
        entry, after = shop.plan[walk.rows[earlier]], shop.plan[walk.rows[earlier + 1]]
        latest = after.start - _process_time(shop, entry)
        if entry.start <= latest if carry else entry.start < after.start:
            break
        _shift(walk, shop, earlier, entry.machine, latest)


@inner
def undo(walk: Walk, shop: Evaluator) -> None:
    """Make the trial the same as the plan."""
    for row in range(walk.now.low, walk.now.high + 1):
        _copy(shop.plan[row], walk.plan[row])
        walk.rows[walk.plan[row].operation] = row
    walk.now.low, walk.now.high = len(walk.plan), -1


@inner
def keep(walk: Walk, shop: Evaluator) -> None:
    """Go to the trial that was just evaluated. Its dates leave it nearly in order, so sort by insertion."""
    for index in range(len(walk.plan)):
        number, row = shop.plan[index].operation, index
        operation = shop.operations[number]
        while row > 0 and _precedes(operation, walk.plan[row - 1]):
            _copy(walk.plan[row], walk.plan[row - 1])
            row -= 1
        entry = walk.plan[row]
        entry.operation, entry.machine, entry.start = number, operation.machine, operation.start
    walk.now.low, walk.now.high = 0, len(walk.plan) - 1
    undo(walk, shop)


@inner
def _shift(walk: Walk, shop: Evaluator, operation: int, machine: int, start: float) -> None:
    """Change one row of the trial, and slide it to where it now belongs."""
    row = origin = walk.rows[operation]
    shop.plan[row].machine, shop.plan[row].start = machine, start
    while row > 0 and _precedes(shop.plan[row], shop.plan[row - 1]):
        _exchange(walk, shop, row - 1)
        row -= 1
    while row + 1 < len(shop.plan) and _precedes(shop.plan[row + 1], shop.plan[row]):
        _exchange(walk, shop, row)
        row += 1
    walk.now.low, walk.now.high = min(walk.now.low, row, origin), max(walk.now.high, row, origin)


@inner
def _exchange(walk: Walk, shop: Evaluator, row: int) -> None:
    """Exchange a row of the trial with the next."""
    one, other = shop.plan[row], shop.plan[row + 1]
    operation, machine, start = one.operation, one.machine, one.start
    _copy(one, other)
    other.operation, other.machine, other.start = operation, machine, start
    walk.rows[one.operation], walk.rows[operation] = row, row + 1


@inner
def _precedes(one: Record, other: Record) -> bool:
    return bool(one.start < other.start or (one.start == other.start and one.machine < other.machine))


@inner
def _copy(target: Record, source: Record) -> None:
    target.operation, target.machine, target.start = source.operation, source.machine, source.start


@inner
def _process_time(shop: Evaluator, entry: Record) -> float:
    return float(shop.process_time[shop.operations[entry.operation].family, entry.machine])
