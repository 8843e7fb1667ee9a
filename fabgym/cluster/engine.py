"""The compiled simulator: from each tool's sequence to the jobs' dates, the objective and the violations."""

import math

from fabgym.cluster.state import Evaluator, Goal
from fabgym.core.errors import BudgetError, InputError
from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Table

ROUNDING = 1e-12  # dates that differ by less than this share are the same


@kernel
def evaluate(evaluator: Evaluator, plan: Table) -> float:
    """Give the cost of a plan: its objective if it is feasible, and otherwise more than any feasible one's.

    Compiled code can call it, and so can Python.

    Args:
        evaluator: From `ClusterSimulator.evaluator`. The call uses up one of its evaluations.
        plan: An array of dtype `PLAN`, with one row for each job.
    """
    meter = evaluator.meter
    if meter.evaluations_left <= 0:
        raise BudgetError("the evaluations that were paid for are used up")
    misplaced = _deal(evaluator, plan)
    meter.evaluations_left -= 1
    for tool in range(len(evaluator.tools)):
        run_tool(evaluator, tool)
        check_tool(evaluator, tool)
    cost = total_cost(evaluator, misplaced * evaluator.group.ceiling)
    if cost < meter.best_cost:
        meter.best_cost = cost
        for row in range(len(plan)):
            best, entry = evaluator.best_plan[row], plan[row]
            best.job, best.tool, best.ends_batch = entry.job, entry.tool, entry.ends_batch
    return cost


@kernel
def evaluate_all(evaluator: Evaluator, plans: Table, costs: Table) -> None:
    for index in range(len(plans)):
        costs[index] = evaluate(evaluator, plans[index])


@inner
def _deal(state: Evaluator, plan: Table) -> int:
    """Fill the tools' sequences. Jobs on a tool that can't run them are left out, and counted."""
    if len(plan) != len(state.jobs):
        raise InputError("plan: should have one row for each job")
    clear(state)
    misplaced = 0
    for index in range(len(plan)):
        row = plan[index]
        if not (0 <= row.job < len(state.jobs) and 0 <= row.tool < len(state.tools)):
            raise InputError("plan: has a job or a tool that the model hasn't")
        job = state.jobs[row.job]
        if job.planned:
            raise InputError("plan: has a job twice")
        job.planned, job.ends_batch = True, row.ends_batch
        if can_run(state, row.tool, row.job):
            append(state, row.tool, row.job)
        else:
            job.start = job.completion = math.nan
            misplaced += 1
    return misplaced


@inner
def clear(state: Evaluator) -> None:
    for job in range(len(state.jobs)):
        state.jobs[job].planned = state.jobs[job].ends_batch = False
    for tool in range(len(state.tools)):
        state.tools[tool].length = 0


@inner
def can_run(state: Evaluator, tool: int, job: int) -> bool:
    return bool(state.process_time[tool, state.jobs[job].recipe] < math.inf)


@inner
def append(state: Evaluator, tool: int, job: int) -> None:
    state.sequences[tool, state.tools[tool].length] = job
    state.tools[tool].length += 1


@inner
def run_tool(state: Evaluator, tool: int) -> None:
    """Date the jobs in a tool's sequence, and find the objective over them."""
    finish = _run_cluster(state, tool) if state.tools[tool].is_cluster else _run_batches(state, tool)
    lateness, tardiness = -math.inf, 0.0
    if state.group.goal != Goal.MAKESPAN:
        for position in range(state.tools[tool].length):
            job = state.jobs[state.sequences[tool, position]]
            lateness = max(lateness, job.completion - job.due)
            tardiness += job.weight * max(0.0, job.completion - job.due)
    state.tools[tool].finish = finish
    state.tools[tool].value = (finish, lateness, tardiness)[state.group.goal]


@inner
def _run_batches(state: Evaluator, tool: int) -> float:
    """Eq. 5, with a batch's release the latest of its jobs'. A simple tool has batches of one."""
    length, capacity = state.tools[tool].length, state.tools[tool].capacity
    now, previous, first = 0.0, -1, 0
    while first < length:
        job = state.jobs[state.sequences[tool, first]]
        recipe, end = job.recipe, first + 1
        start = max(now + state.setup_time[tool, previous, recipe] if first else 0.0, job.release)
        while end < min(length, first + capacity) and not job.ends_batch:
            job = state.jobs[state.sequences[tool, end]]
            if job.recipe != recipe:
                break
            start, end = max(start, job.release), end + 1
        now = start + state.process_time[tool, recipe]
        for position in range(first, end):
            job = state.jobs[state.sequences[tool, position]]
            job.start, job.completion = start, now
        state.tools[tool].last_batch = end - first
        previous, first = recipe, end
    return now


@inner
def _run_cluster(state: Evaluator, tool: int) -> float:
    """Eq. 6: each lot advances at 1 / factor, from one change of the recipe mix to the next."""
    length, ports, lots = state.tools[tool].length, state.tools[tool].capacity, state.lots
    now, entered, inside = 0.0, 0, 0
    while entered < length or inside:
        next_entry = math.inf
        while entered < length and inside < ports:
            number = state.sequences[tool, entered]
            job, lot = state.jobs[number], lots[inside]
            if job.release > now:
                next_entry = job.release
                break
            job.start = now
            lot.job, lot.recipe, lot.work_left = number, job.recipe, state.process_time[tool, job.recipe]
            entered, inside = entered + 1, inside + 1
        set_factors(state, tool, inside)
        elapsed = until_entry = next_entry - now
        for index in range(inside):
            elapsed = min(elapsed, lots[index].work_left * lots[index].factor)
        now = next_entry if elapsed == until_entry else now + elapsed
        staying = 0
        for index in range(inside):  # without branches, since no predictor can tell which lot leaves
            lot, kept = lots[index], lots[staying]
            time_left = lot.work_left * lot.factor - elapsed
            state.jobs[lot.job].completion = now
            kept.job, kept.recipe, kept.work_left = lot.job, lot.recipe, time_left / lot.factor
            staying += time_left > 0
        inside = staying
    return now


@inner
def set_factors(state: Evaluator, tool: int, inside: int) -> None:
    """The slow-down of each of the first `inside` lots, while they share a tool."""
    lots = state.lots
    for index in range(inside):
        recipe, factor = lots[index].recipe, 1.0
        for other in range(inside):
            factor += state.extra_time[tool, recipe, lots[other].recipe] * (other != index)
        lots[index].factor = factor
    if state.tools[tool].has_mixes:
        _apply_listed_mix(state, tool, inside)


@inner
def _apply_listed_mix(state: Evaluator, tool: int, inside: int) -> None:
    mix_key = state.tools[tool].key
    for index in range(inside):
        mix_key += state.recipe_keys[state.lots[index].recipe].lot
    for index in range(inside):
        key = mix_key + state.recipe_keys[state.lots[index].recipe].slowed
        low, high = 0, len(state.mixes) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if state.mixes[middle].key < key else (low, middle)
        if state.mixes[low].key == key:
            state.lots[index].factor = state.mixes[low].factor


@inner
def check_tool(state: Evaluator, tool: int) -> None:
    """Measure, as a time, how far a tool's dated sequence breaks deadlines and the queue limit."""
    violation = 0.0
    for position in range(state.tools[tool].length):
        job = state.jobs[state.sequences[tool, position]]
        if job.completion * (1 - ROUNDING) > job.deadline:
            violation += job.completion - job.deadline
    for position in range(state.tools[tool].length - state.group.queue_limit):
        excess = queue_before(state, tool, position) - state.group.queue_limit
        violation += max(0, excess) * state.group.process_time
    state.tools[tool].violation = violation


@inner
def queue_before(state: Evaluator, tool: int, position: int) -> int:
    """How many jobs, from this position on, wait just before it starts. Queues peak at such moments."""
    moment = state.jobs[state.sequences[tool, position]].start * (1 - ROUNDING)
    waiting = 0
    for later in range(position, state.tools[tool].length):
        waiting += state.jobs[state.sequences[tool, later]].release < moment
    return waiting


@inner
def total_cost(state: Evaluator, violation: float) -> float:
    """Combine the tools' results in `state.last`, and give the cost."""
    adds = state.group.goal == Goal.WEIGHTED_TARDINESS
    value = 0.0 if adds else -math.inf
    for tool in range(len(state.tools)):
        value = value + state.tools[tool].value if adds else max(value, state.tools[tool].value)
        violation += state.tools[tool].violation
    state.last.value, state.last.violation = value, violation
    return state.group.ceiling + violation if violation else value
