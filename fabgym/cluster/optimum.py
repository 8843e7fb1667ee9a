"""The exact optimum of a small tool group, by enumeration.

Tools don't interact once they have their jobs. So each tool's best sequence is found for every subset of
the jobs, and dynamic programming then finds the best way to share the jobs out.
"""

import math

import numpy as np

from fabgym.cluster.engine import append, can_run, check_tool, clear, run_tool
from fabgym.cluster.state import Evaluator, Goal
from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Table

MOST_SEQUENCES = 4_000_000
_MOST_JOBS = 12


def is_small(state: Evaluator) -> bool:
    """Whether enumeration takes no more than a second or two."""
    if len(state.jobs) > _MOST_JOBS:
        return False
    sequences = 0
    for tool, its in enumerate(state.tools):
        recipes = state.jobs["recipe"][np.isfinite(state.process_time[tool, state.jobs["recipe"]])]
        lengths = range(len(recipes) + 1) if len(state.tools) > 1 else [len(recipes)]
        splits = len(recipes) - len(set(recipes)) if its.capacity > 1 and not its.is_cluster else 0
        sequences += sum(math.perm(len(recipes), length) * 2 ** min(splits, length) for length in lengths)
    return sequences <= MOST_SEQUENCES


def optimum(state: Evaluator) -> float:
    """The least objective of a feasible schedule, which is infinite if there is none."""
    subsets = np.arange(2 ** len(state.jobs))
    if len(state.tools) == 1:
        return _best_sequence(state, 0, subsets[-1])
    combine = np.add if state.group.goal == Goal.WEIGHTED_TARDINESS else np.maximum
    best, *others = (
        np.array([_best_sequence(state, tool, subset) for subset in subsets])
        for tool in range(len(state.tools))
    )
    for values in others:
        best = np.array([_best_split(best, values, subsets, subset, combine) for subset in subsets])
    return float(best[-1])


def _best_split(earlier: Table, this: Table, subsets: Table, subset: int, combine: np.ufunc) -> float:
    parts = subsets[subsets & ~subset == 0]
    return float(combine(earlier[subset ^ parts], this[parts]).min())


@kernel
def _best_sequence(state: Evaluator, tool: int, subset: int) -> float:
    """The best that a tool can do with the jobs whose bits are set, over all orders and batch ends."""
    clear(state)
    for job in range(len(state.jobs)):
        if subset >> job & 1:
            if not can_run(state, tool, job):
                return math.inf
            append(state, tool, job)
    best, more = math.inf, True
    while more:
        run_tool(state, tool)
        if state.tools[tool].value < best:
            check_tool(state, tool)
            best = best if state.tools[tool].violation else state.tools[tool].value
        more = _next_batch_ends(state, tool) or _next_permutation(
            state.sequences[tool], state.tools[tool].length
        )
    return best


@inner
def _next_batch_ends(state: Evaluator, tool: int) -> bool:
    """Count in binary over the jobs that the next one could join. False when it is back at none."""
    if state.tools[tool].is_cluster or state.tools[tool].capacity == 1:
        return False
    for position in range(state.tools[tool].length - 1):
        job = state.jobs[state.sequences[tool, position]]
        if job.recipe == state.jobs[state.sequences[tool, position + 1]].recipe:
            job.ends_batch = not job.ends_batch
            if job.ends_batch:
                return True
    return False


@inner
def _next_permutation(items: Table, length: int) -> bool:
    """Step to the next order in the lexicographic sense. False after the last."""
    pivot = length - 2
    while pivot >= 0 and items[pivot] > items[pivot + 1]:
        pivot -= 1
    if pivot < 0:
        return False
    larger = length - 1
    while items[larger] < items[pivot]:
        larger -= 1
    items[pivot], items[larger] = items[larger], items[pivot]
    for offset in range((length - 1 - pivot) // 2):
        left, right = pivot + 1 + offset, length - 1 - offset
        items[left], items[right] = items[right], items[left]
    return True
