"""Lower bounds on the three objectives, and the exact optimum where the group is small.

All bounds rest on one LP: the least time in which the tools can do a set of jobs, if each may spend any
time in any recipe mix. Its dual gives each recipe a price, such that the group earns at most 1 a unit of
time. A set of jobs then takes at least the sum of its prices. The bounds use only the prices, scaled
against every mix afterwards, and so hold whatever the solver's tolerance.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from fabgym.cluster.model import ClusterTool, ToolGroup
from fabgym.cluster.optimum import MOST_SEQUENCES, is_small, optimum
from fabgym.cluster.state import Evaluator, Goal
from fabgym.core.maths.lp import linprog
from fabgym.core.references import Bounds, Reference
from fabgym.core.tables import Table

_MOST_MIXES = 40_000  # over all tools
_MOST_DUE_DATES, _MOST_RELEASES = 16, 4  # at which the LP is solved; its prices serve all the others
_TIME_STEPS = 400

_METHODS = {
    Goal.MAKESPAN: "LP over the time that each tool spends in each recipe mix",
    Goal.MAX_LATENESS: "the recipe-mix LP for the jobs released after one date and due by another",
    Goal.WEIGHTED_TARDINESS: "the least overdue weight that the recipe-mix LP allows, summed over time",
}


@dataclass(frozen=True)
class _Mixes:
    """What each tool can be doing, one row a mix and one column a recipe."""

    tool: Table
    lots: Table
    speed: Table  # the share of its job that one lot does in a unit of time


def cluster_bounds(model: ToolGroup, objective: str) -> Bounds:
    state = Evaluator(model, objective)
    mixes, notes = _mixes(model, state)
    method = _METHODS[Goal(state.group.goal)]
    lines = [
        Reference("recipe-mix LP", "lower", _lower_bound(state, mixes), method, "all feasible schedules")
    ]
    if not is_small(state):
        notes.append(f"No exact optimum: enumeration is limited to {MOST_SEQUENCES:,} sequences.")
    elif (best := optimum(state)) == math.inf:
        notes.append(
            "No schedule is feasible: enumeration shows that each breaks a deadline or the queue limit."
        )
    else:
        method = "enumeration of every assignment, sequence and batch end"
        lines.append(Reference("exact optimum", "optimum", best, method, "all feasible schedules"))
    return Bounds(tuple(lines), tuple(notes))


def _lower_bound(state: Evaluator, mixes: _Mixes) -> float:
    release, due = state.jobs["release"], state.jobs["due"]
    if state.group.goal == Goal.MAKESPAN:
        due = np.zeros_like(due)  # the makespan is the largest lateness against time 0
    sets = [
        (release >= first) & (due <= last)
        for first in _some(release, _MOST_RELEASES)
        for last in _some(due[np.isfinite(due)], _MOST_DUE_DATES)
    ]
    # Each price holds for the jobs of its set, and is 0 for the rest.
    prices = [_prices(state, mixes, members) for members in np.unique(sets, axis=0) if members.any()]
    alone = release + state.fastest_times()  # no job completes sooner
    if state.group.goal == Goal.WEIGHTED_TARDINESS:
        return _tardiness_bound(state.jobs, alone, prices)
    order = np.argsort(due)
    lateness = float((alone - due).max())
    for price, first in itertools.product(prices, _some(release, _TIME_STEPS)):
        work = (price * (release >= first))[order].cumsum()
        lateness = max(lateness, (first + work - due[order])[work > 0].max(initial=-math.inf))
    return lateness


def _tardiness_bound(jobs: Table, alone: Table, prices: list[Table]) -> float:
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


def _some(dates: Table, most: int) -> Table:
    """The distinct dates, thinned out evenly if they are more than `most`."""
    distinct = np.unique(dates)
    return np.asarray(
        distinct[np.linspace(0, len(distinct) - 1, min(most, len(distinct))).round().astype(int)]
    )


def _prices(state: Evaluator, mixes: _Mixes, members: Table) -> Table:
    """By job, the dual prices of the LP for a set of jobs."""
    from scipy import sparse

    recipe, tools, unit = state.jobs["recipe"], len(state.tools), state.group.process_time
    demand = np.bincount(recipe[members], minlength=mixes.lots.shape[1])
    rates = np.minimum(mixes.lots, demand) * mixes.speed  # other lots in a mix earn nothing
    of_tool = sparse.csr_array(
        (np.ones(len(rates)), (np.arange(len(rates)), mixes.tool)), (len(rates), tools)
    )
    # The variables are the prices and then the tools' earnings, which cover every mix and add up to 1.
    solution = linprog(
        np.r_[-demand, np.zeros(tools)],
        A_ub=sparse.hstack([sparse.csr_array(rates * unit), -of_tool]),
        b_ub=np.zeros(len(rates)),
        A_eq=[np.r_[np.zeros(len(demand)), np.ones(tools)]],
        b_eq=[1],
    )
    price = np.maximum(solution.x[: len(demand)], 0) if solution.success else np.ones(len(demand))
    earnings = np.zeros(tools)
    np.maximum.at(earnings, mixes.tool, rates @ price)
    return np.asarray(members * price[recipe] / earnings.sum())


def _mixes(model: ToolGroup, state: Evaluator) -> tuple[_Mixes, list[str]]:
    demand = np.bincount(state.jobs["recipe"])
    share = _MOST_MIXES // max(1, state.tools["is_cluster"].sum())
    tools, all_lots, speeds, relaxed = [], [], [], []
    for number, (name, tool) in enumerate(model.tools.items()):
        qualified = np.flatnonzero(np.isfinite(state.process_time[number]))
        # One recipe on every port at full speed. For a cluster tool, that is only a relaxation.
        lots = tool.capacity * np.eye(len(demand))[qualified]
        speed = np.broadcast_to(1 / state.process_time[number], lots.shape)
        can_list = math.comb(len(qualified) + tool.capacity, tool.capacity) <= share
        if isinstance(tool, ClusterTool) and can_list:
            lots = _multisets(qualified, tool.capacity, demand)
            speed = 1 / (state.process_time[number] * _factors(model, tool, lots, state.extra_time[number]))
        elif isinstance(tool, ClusterTool):
            lots, speed = np.sign(lots), speed * tool.capacity
            relaxed.append(name)
        tools.append(np.full(len(lots), number))
        all_lots.append(lots)
        speeds.append(speed)
    note = f"The LP ignores slow-down where there are too many recipe mixes to list: {', '.join(relaxed)}."
    return _Mixes(*map(np.concatenate, (tools, all_lots, speeds))), [note] if relaxed else []


def _multisets(recipes: Table, most: int, demand: Table) -> Table:
    """The number of lots of each recipe, in every mix of up to `most` of the jobs."""
    lots = np.array(
        [
            np.bincount(mix, minlength=len(demand))
            for size in range(1, most + 1)
            for mix in itertools.combinations_with_replacement(recipes, size)
        ]
    ).reshape(-1, len(demand))
    return np.asarray(lots[(lots <= demand).all(axis=1)])


def _factors(model: ToolGroup, tool: ClusterTool, lots: Table, extra_time: Table) -> Table:
    factors = np.where(lots > 0, 1 + lots @ extra_time.T - extra_time.diagonal(), 1.0)
    recipes = model.recipes
    rows = {tuple(counts): row for row, counts in enumerate(lots.tolist())}
    for mix in tool.mixes:
        counts = tuple(mix.recipes.count(recipe) for recipe in recipes)
        if counts in rows and sum(counts) == len(mix.recipes):
            factors[rows[counts]] = [mix.slow_down.get(recipe, 1.0) for recipe in recipes]
    return factors
