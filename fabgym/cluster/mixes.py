"""The recipe-mix LP, on which every bound of a tool group rests.

It is the least time in which the tools can do a set of jobs, if each may spend any time in any recipe
mix. Its dual gives each recipe a price, such that the group earns at most 1 a unit of time. A set of jobs
then takes at least the sum of its prices. The bounds use only the prices, scaled against every mix
afterwards, and so hold whatever the solver's tolerance.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from fabgym.cluster.model import ClusterTool, ToolGroup
from fabgym.cluster.state import Evaluator
from fabgym.core.maths.lp import linprog
from fabgym.core.tables import Table

_MOST_MIXES = 40_000  # over all tools


@dataclass(frozen=True)
class Mixes:
    """What each tool can be doing, one row a mix and one column a recipe."""

    tool: Table
    lots: Table
    speed: Table  # the share of its job that one lot does in a unit of time
    relaxed: tuple[str, ...]  # the tools with too many mixes to list, whose slow-down is left out


def prices_of(state: Evaluator, mixes: Mixes, members: Table) -> Table:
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


def mixes_of(model: ToolGroup, state: Evaluator) -> Mixes:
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
    return Mixes(np.concatenate(tools), np.concatenate(all_lots), np.concatenate(speeds), tuple(relaxed))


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
