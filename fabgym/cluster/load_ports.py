"""A lower bound on the weighted tardiness of one cluster tool whose jobs are all released together.

The other bounds let the tool work on the next job to complete and on nothing else. But an enforced sequence
keeps the load ports full, so part of the tool's effort always goes to jobs that complete later.

Time is cut into intervals, and in each the tool may spend any time in any recipe mix. That supplies each
recipe with time on a load port, and with work. A job's stay takes time on a port from its start to its
completion. It needs its work as late as can be: at the least speed of any mix, and then at the greatest.
An LP gives each job a blend of stays, so that the time on ports is just what was supplied, and no work is
used before it is supplied. Every schedule is one of its solutions.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fabgym.cluster.mixes import Mixes, prices_of
from fabgym.cluster.state import Evaluator
from fabgym.core.maths.lp import linprog
from fabgym.core.tables import Table

_MOST_JOBS, _MOST_MIXES = 30, 600  # a few seconds
_INTERVALS = 24
_REACH = 1.1  # of the equal intervals, in least makespans; one more holds every later completion


def why_no_load_port_bound(state: Evaluator, mixes: Mixes) -> str | None:
    if len(state.tools) > 1 or not state.tools[0].is_cluster or np.ptp(state.jobs["release"]):
        return "it is for one cluster tool whose jobs are all released together"
    if mixes.relaxed or len(state.jobs) > _MOST_JOBS or len(mixes.lots) > _MOST_MIXES:
        return f"its limits are {_MOST_JOBS} jobs and {_MOST_MIXES} recipe mixes"
    return None


@dataclass(frozen=True)
class _Tool:
    """What the tool can do in each interval. The unit of time is the least makespan."""

    edges: Table  # of the intervals
    lots: Table  # [mix, recipe]; the last mix is the empty one
    speed: Table  # [mix, recipe]
    allowed: Table  # [mix, interval]

    def speeds(self, recipe: int) -> tuple[Table, Table]:
        """A recipe's least and greatest speed in each interval."""
        possible, speed = self.allowed & (self.lots[:, [recipe]] > 0), self.speed[:, [recipe]]
        return np.where(possible, speed, np.inf).min(axis=0), np.where(possible, speed, 0).max(axis=0)


def load_port_bound(state: Evaluator, mixes: Mixes) -> float:
    """It is worked out from the LP's prices, and so holds whatever the solver's tolerance."""
    jobs = state.jobs
    price = prices_of(state, mixes, np.ones(len(jobs), bool))
    unit, heaviest = price.sum(), jobs["weight"].max() or 1.0
    tool = _tool(state, mixes, price)
    costs, uses = [], []
    for job in jobs:
        due = (job.due - job.release) / unit
        completions, use = _stays(tool, job.recipe, due)
        costs.append(job.weight / heaviest * np.maximum(0, completions - due))
        uses.append(use)
    prices = _prices(tool, costs, uses)
    paid = sum((cost + use @ prices.ravel()).min() for cost, use in zip(costs, uses, strict=True))
    earnings = tool.lots @ prices[0] + (tool.lots * tool.speed) @ prices[1]
    earned = np.where(tool.allowed, earnings, -np.inf).max(axis=0) @ np.diff(tool.edges)
    return max(0.0, float((paid - earned) * unit * heaviest))


def _tool(state: Evaluator, mixes: Mixes, price: Table) -> _Tool:
    unit, ports = price.sum(), min(state.tools[0].capacity, len(price))
    lots, speed = (np.pad(each, ((0, 1), (0, 0))) for each in (mixes.lots, mixes.speed * unit))
    # No port is free until fewer jobs are left than there are ports, and the others take at least this long.
    full_until = np.sort(price)[: len(price) - ports + 1].sum() / unit
    one_by_one = (1 / np.where(lots > 0, speed, np.inf).min(axis=0))[state.jobs["recipe"]].sum()
    edges = np.unique([*np.linspace(0, _REACH, _INTERVALS), full_until, _REACH * one_by_one])
    return _Tool(edges, lots, speed, (lots.sum(axis=1) == ports)[:, None] | (edges[1:] > full_until))


def _stays(tool: _Tool, recipe: int, due: float) -> tuple[Table, Table]:
    """Each stay's completion, and its use of ports and of work by recipe and interval, as one row."""
    slow, fast = tool.speeds(recipe)
    start, switch, end = _corner_stays(tool.edges, slow, fast, due)

    def overlap(begins: Table, ends: Table) -> Table:
        return np.diff(np.clip(tool.edges, begins[:, None], ends[:, None]))

    use = np.zeros((len(end), 2, tool.lots.shape[1], len(slow)))
    use[:, 0, recipe] = overlap(start, end)
    use[:, 1, recipe] = slow * overlap(start, switch) + fast * overlap(switch, end)
    return end, use.reshape(len(end), -1)


def _corner_stays(edges: Table, slow: Table, fast: Table, due: float) -> Table:
    """Rows of starts, of switches from slow to fast, and of ends, such that every stay is a blend of these.

    The work is 1, so two of the three times fix the third. Cost and use are linear in them until one meets
    an edge, the due date or another of the three. A corner is a stay at which two such things happen.
    """
    # The work that could be done by each edge at either speed, and the difference.
    slowly, quickly, gained = (
        np.r_[0, (each * np.diff(edges)).cumsum()] for each in (slow, fast, fast - slow)
    )

    def by(work: Table, times: Table) -> Table:
        return np.asarray(np.interp(times, edges, work))

    def when(work: Table, amounts: Table) -> Table:
        return np.asarray(np.interp(amounts, work, edges, np.nan, np.nan))

    ends = np.append(edges, np.clip(due, 0, edges[-1]))
    early, late = (each.ravel() for each in np.meshgrid(edges, ends))
    slow_start, fast_start = (when(work, by(work, ends) - 1) for work in (slowly, quickly))
    slow_end, fast_end = (when(work, work + 1) for work in (slowly, quickly))
    stays = np.hstack(
        [
            (early, when(gained, by(quickly, late) - by(slowly, early) - 1), late),
            (when(slowly, by(quickly, late) - by(gained, early) - 1), early, late),
            (early, late, when(quickly, by(slowly, early) + by(gained, late) + 1)),
            (slow_start, ends, ends),
            (fast_start, fast_start, ends),
            (edges, slow_end, slow_end),
            (edges, edges, fast_end),
        ]
    )
    return stays[:, (np.diff(stays, axis=0) >= 0).all(axis=0)]


def _prices(tool: _Tool, costs: list[Table], uses: list[Table]) -> Table:
    """The LP's prices of time on a port and of work, by recipe and interval. Work never gets dearer."""
    from scipy import sparse

    recipes, intervals = tool.lots.shape[1], len(tool.edges) - 1

    def by_interval(matrix: Table) -> Any:
        return sparse.kron(sparse.csr_array(matrix), sparse.eye_array(intervals), "csc")[
            :, tool.allowed.ravel()
        ]

    # The variables are the shares of the stays, the time in each mix, and the work that is carried over.
    supply = by_interval(np.hstack([tool.lots, tool.lots * tool.speed]).T)
    of_work = sparse.eye_array(2 * recipes, recipes, k=-recipes)
    carried = sparse.kron(of_work, sparse.eye_array(intervals) - sparse.eye_array(intervals, k=-1))
    rows = [
        [sparse.csr_array(np.vstack(uses)).T, -supply, carried],
        [sparse.block_diag([np.ones((1, len(cost))) for cost in costs]), None, None],
        [None, by_interval(np.ones((1, len(tool.lots)))), None],
    ]
    found = linprog(
        np.concatenate([*costs, np.zeros(supply.shape[1] + carried.shape[1])]),
        A_eq=sparse.block_array(rows, format="csc"),
        b_eq=np.r_[np.zeros(supply.shape[0]), np.ones(len(costs)), np.diff(tool.edges)],
        method="highs-ipm",
    )
    # Any prices give a bound, so where the solver fails they are 0.
    duals = -found.eqlin.marginals[: supply.shape[0]] if found.success else np.zeros(supply.shape[0])
    prices: Table = duals.reshape(2, recipes, intervals)
    prices[1] = np.minimum.accumulate(np.maximum(prices[1], 0), axis=1)
    return prices
