"""The compiled evaluator: from a plan to the operations' dates and the objective."""

import math

from fabgym.core.errors import BudgetError, InputError
from fabgym.core.jit import hot, inner, kernel
from fabgym.core.tables import Record
from fabgym.jobshop.state import Evaluator, Goal


@kernel
def evaluate(evaluator: Evaluator, fill: bool) -> float:
    """Give the objective of `evaluator.plan`. Compiled code can call it, and so can Python.

    A plan has a row of dtype `PLAN` for each operation, with each job's in the order of its route. Rows that
    follow each other with the same machine, family and `start` are a batch, as far as the machine has room.
    That is all that `start` says: the batches are dated in the plan's order, each as early as it can be.

    Args:
        evaluator: From `JobShopSimulator.evaluator`. The call uses up one of its evaluations.
        fill: Whether an operation leaves its place for the latest batch of its family that has room, if that
            delays neither of them. This is the idea of the batch-oblivious approach of Knopp et al. (2017).
    """
    meter = evaluator.meter
    if meter.evaluations_left <= 0:
        raise BudgetError("the evaluations that were paid for are used up")
    if len(evaluator.plan) != len(evaluator.operations):
        raise InputError("plan: should have one row for each operation")
    clear(evaluator)
    row = 0
    while row < len(evaluator.plan):
        row = _date_batch(evaluator, row, fill)
    for number in range(len(evaluator.jobs)):
        if evaluator.jobs[number].next != evaluator.jobs[number].end:
            raise InputError("plan: has an operation twice")
    meter.evaluations_left -= 1
    cost = objective(evaluator)
    if cost < meter.best_cost:
        meter.best_cost = cost
        note_plan(evaluator)
    return cost


@inner
def clear(state: Evaluator) -> None:
    for number in range(len(state.jobs)):
        job = state.jobs[number]
        job.ready, job.next = job.release, job.first
    for number in range(len(state.machines)):
        machine = state.machines[number]
        machine.free_at, machine.family = 0.0, len(state.open_batches)
    for family in range(len(state.open_batches)):
        state.open_batches[family].room = 0


@hot
def _date_batch(state: Evaluator, first: int, fill: bool) -> int:
    """Date the batch that begins at a row, and give the row after it."""
    lead = state.plan[first]
    machine, family = lead.machine, _operation(state, lead.operation).family
    if not 0 <= machine < len(state.machines) or state.process_time[family, machine] == math.inf:
        raise InputError("plan: has an operation on a machine that can't run it")
    its, earlier = state.machines[machine], state.open_batches[family]
    set_up, duration = set_up_at(state, machine, family), state.process_time[family, machine]
    if its.batch_size == 1 and earlier.room == 0:  # most operations, so it pays to spare them the rest
        start = max(set_up, _ready_at(state, lead.operation))
        its.free_at, its.family = start + duration, family
        _date(state, lead.operation, machine, start, start + duration)
        return first + 1
    row, size = first, 0
    while row < len(state.plan) and size < its.batch_size:
        entry = state.plan[row]
        if row > first and (entry.machine != machine or entry.start != lead.start):
            break
        if _operation(state, entry.operation).family != family:
            break
        ready = _ready_at(state, entry.operation)
        fits = fill and earlier.room > 0 and ready <= earlier.start
        if fits and earlier.completion <= max(set_up, ready) + duration:
            earlier.room -= 1
            _date(state, entry.operation, earlier.machine, earlier.start, earlier.completion)
        else:
            state.members[size] = entry.operation
            size += 1
        row += 1
    if size:
        run_batch(state, machine, family, size)
    return row


@hot
def _operation(state: Evaluator, number: int) -> Record:
    if not 0 <= number < len(state.operations):
        raise InputError("plan: has an operation that the model hasn't")
    return state.operations[number]


@hot
def _ready_at(state: Evaluator, number: int) -> float:
    job = state.jobs[state.operations[number].job]
    if job.next != number:
        raise InputError("plan: should have each job's operations once, in order and in different batches")
    return float(job.ready)


@hot
def set_up_at(state: Evaluator, machine: int, family: int) -> float:
    """When a machine can start its next batch, if that is of this family. A setup needs no job present."""
    its = state.machines[machine]
    return float(its.free_at + state.setup_time[its.family, family])


@hot
def run_batch(state: Evaluator, machine: int, family: int, size: int) -> None:
    """Date the first `size` of `state.members` as a machine's next batch."""
    its, start = state.machines[machine], set_up_at(state, machine, family)
    for member in range(size):
        start = max(start, state.jobs[state.operations[state.members[member]].job].ready)
    completion = start + state.process_time[family, machine]
    its.free_at, its.family = completion, family
    for member in range(size):
        _date(state, state.members[member], machine, start, completion)
    if size < its.batch_size:
        batch = state.open_batches[family]
        batch.room, batch.machine = its.batch_size - size, machine
        batch.start, batch.completion = start, completion


@hot
def _date(state: Evaluator, number: int, machine: int, start: float, completion: float) -> None:
    operation = state.operations[number]
    operation.machine, operation.start = machine, start
    job = state.jobs[operation.job]
    job.ready, job.next = completion, number + 1


@inner
def objective(state: Evaluator) -> float:
    """The objective, with each job counted as far as its operations are dated."""
    total = last = 0.0
    for number in range(len(state.jobs)):
        job = state.jobs[number]
        if job.next > job.first:
            total += job.weight * max(0.0, job.ready - job.due)
            last = max(last, job.ready)
    return last if state.summary.goal == Goal.MAKESPAN else total


@inner
def note_plan(state: Evaluator) -> None:
    """Keep the operations' machines and dates in `best_plan`."""
    for number in range(len(state.operations)):
        row, operation = state.best_plan[number], state.operations[number]
        row.operation, row.machine, row.start = number, operation.machine, operation.start
