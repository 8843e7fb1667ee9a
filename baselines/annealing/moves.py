"""The guided annealer's changes to a plan whose rows are in order of start. None breaks a dedication."""

import math

from numpy.random import Generator

from fabgym.cluster import Evaluator
from fabgym.core.jit import inner
from fabgym.core.tables import Table

from .framework import below

# The probabilities of the moves. The rest are shifts.
_SWAP, _SWAP_RUNS, _REVERSE = 0.4, 0.1, 0.15
_END_BATCH = 0.1  # comes first, for a job on a batch tool
_SHIFT_TO_ANY_TOOL = 0.1  # and not to the partner's, so that an empty tool can be reached

# The probabilities of what is asked of a move's second job.
_NEAR, _SAME_TOOL, _SAME_RECIPE = 0.5, 0.3, 0.2
_NEAR_ROWS = 4  # for each tool
_MOST_TRIES = 20


@inner
def move(group: Evaluator, plan: Table, rng: Generator) -> None:
    row = below(len(plan), rng)
    tool = group.tools[plan[row].tool]
    if tool.capacity > 1 and not tool.is_cluster and rng.random() < _END_BATCH:
        plan[row].ends_batch = not plan[row].ends_batch
        return
    other, draw = _partner(group, plan, row, rng), rng.random()
    if draw < _SWAP + _SWAP_RUNS:
        _swap_runs(group, plan, row, other, 1 if draw < _SWAP else 2 + below(2, rng))
    elif draw < _SWAP + _SWAP_RUNS + _REVERSE:
        _reverse(plan, min(row, other), max(row, other), plan[row].tool)
    else:
        target = below(len(group.tools), rng) if rng.random() < _SHIFT_TO_ANY_TOOL else plan[other].tool
        if _can_run(group, target, plan[row].job):
            plan[row].tool = target
        step = 1 if other > row else -1
        for index in range(row, other, step):
            _exchange(plan, index, index + step)


@inner
def _partner(group: Evaluator, plan: Table, row: int, rng: Generator) -> int:
    """A row whose tool can run this row's job. One of the same recipe saves a setup or fills a batch."""
    reach = _NEAR_ROWS * len(group.tools) if rng.random() < _NEAR else len(plan)
    any_tool, any_recipe = rng.random() > _SAME_TOOL, rng.random() > _SAME_RECIPE
    first, end = max(0, row - reach), min(len(plan), row + reach + 1)
    mine, partner = plan[row], row
    for _ in range(_MOST_TRIES):
        other = first + below(end - first, rng)
        if other != row and _can_run(group, plan[other].tool, mine.job):
            partner = other
            same_recipe = group.jobs[plan[other].job].recipe == group.jobs[mine.job].recipe
            if (any_tool or plan[other].tool == mine.tool) and (any_recipe or same_recipe):
                break
    return partner


@inner
def _swap_runs(group: Evaluator, plan: Table, row: int, other: int, length: int) -> None:
    """Swap two jobs and those that follow them on their tools, which keeps the mixes within each run."""
    while length and max(row, other) < len(plan):
        one, two = plan[row], plan[other]
        if _can_run(group, two.tool, one.job) and _can_run(group, one.tool, two.job):
            one.job, two.job = two.job, one.job
        row, other, length = _next_on_tool(plan, row), _next_on_tool(plan, other), length - 1


@inner
def _reverse(plan: Table, low: int, high: int, tool: int) -> None:
    """Reverse a stretch of one tool's sequence. Its jobs keep their neighbours, and so most mixes."""
    while low < high:
        if plan[low].tool != tool:
            low += 1
        elif plan[high].tool != tool:
            high -= 1
        else:
            _exchange(plan, low, high)
            low, high = low + 1, high - 1


@inner
def _can_run(group: Evaluator, tool: int, job: int) -> bool:
    return bool(group.process_time[tool, group.jobs[job].recipe] < math.inf)


@inner
def _next_on_tool(plan: Table, row: int) -> int:
    later = row + 1
    while later < len(plan) and plan[later].tool != plan[row].tool:
        later += 1
    return later


@inner
def _exchange(plan: Table, row: int, other: int) -> None:
    one, two = plan[row], plan[other]
    one.job, two.job, one.tool, two.tool = two.job, one.job, two.tool, one.tool
    one.ends_batch, two.ends_batch = two.ends_batch, one.ends_batch


@inner
def copy_plan(target: Table, source: Table) -> None:
    for row in range(len(source)):
        target[row] = source[row]


@inner
def sort_by_start(group: Evaluator, plan: Table) -> None:
    """A stable insertion sort, which keeps each tool's sequence and is quick on a nearly sorted plan."""
    for unsorted in range(1, len(plan)):
        row = unsorted
        while row and group.jobs[plan[row].job].start < group.jobs[plan[row - 1].job].start:
            _exchange(plan, row, row - 1)
            row -= 1
