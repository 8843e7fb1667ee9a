"""Two lower bounds on weighted tardiness, from the prices of the recipe-mix LP.

Both take `alone`: for each job, the time before which it can't complete even with the tools to itself.
"""

import math

import numpy as np

from fabgym.core.jit import kernel
from fabgym.core.tables import Table

MOST_JOBS_IN_SUBSETS = 20
_TIME_STEPS = 400


def overdue_weight_bound(jobs: Table, alone: Table, prices: list[Table]) -> float:
    """Weighted tardiness is the integral over time of the weight that is overdue and not complete.

    A job is surely incomplete until `alone`. Of the others, a knapsack bounds the weight done by each time.
    """
    weight, due, first = jobs["weight"], jobs["due"], jobs["release"].min()
    total = float(weight @ np.maximum(0, alone - due))
    since = np.maximum(due, alone)  # from when the knapsack counts a job
    last = first + max(price.sum() for price in prices)
    times = np.linspace(min(since.min(), last), last, _TIME_STEPS + 1)
    begins, ends = times[:-1, np.newaxis], times[1:, np.newaxis]
    undone = np.zeros(_TIME_STEPS)
    for price in prices:
        order = np.argsort(price / np.maximum(weight, 1e-100))  # most weight for the price first
        order = order[price[order] > 0]
        overdue = since[order] <= begins  # [step, job]
        overflow = (overdue * price[order]).cumsum(axis=1) - (ends - first)
        undone = np.maximum(undone, (overdue * np.clip(overflow / price[order], 0, 1)) @ weight[order])
    return total + float(undone @ np.diff(times))


def subset_bound(jobs: Table, alone: Table, prices: list[Table]) -> float:
    """The k-th job to complete can't do so before the LP's time for the first k. This tries every order."""
    work = np.zeros(2 ** len(jobs))
    for price in prices:
        np.maximum(work, _over_subsets(np.add, price, 0.0), out=work)
    first = _over_subsets(np.minimum, jobs["release"], math.inf)
    earliest = np.maximum(first + work, _over_subsets(np.maximum, alone, 0.0))
    return _cheapest_order(earliest, jobs["due"].copy(), jobs["weight"].copy())


def _over_subsets(combine: np.ufunc, values: Table, empty: float) -> Table:
    """The values of each subset combined. A subset's number has a bit for each of its jobs."""
    combined = np.full(2 ** len(values), empty)
    for job, value in enumerate(values):
        combine(combined[: 2**job], value, out=combined[2**job : 2 ** (job + 1)])
    return combined


@kernel
def _cheapest_order(earliest: Table, due: Table, weight: Table) -> float:
    least = np.full(len(earliest), math.inf)  # the tardiness of a subset whose jobs complete first
    least[0] = 0.0
    for subset in range(1, len(earliest)):
        for last in range(len(due)):
            if subset >> last & 1:
                tardiness = weight[last] * max(0.0, earliest[subset] - due[last])
                least[subset] = min(least[subset], least[subset ^ 1 << last] + tardiness)
    return float(least[-1])
