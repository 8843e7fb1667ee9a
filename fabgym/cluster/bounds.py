"""A tool group's reference lines: lower bounds on the three objectives, and the optimum of a small group."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fabgym.cluster.best_known import best_known
from fabgym.cluster.load_ports import load_port_bound, why_no_load_port_bound
from fabgym.cluster.mixes import Mixes, mixes_of, prices_of
from fabgym.cluster.model import BatchTool, ClusterTool, Job, Mix, SimpleTool, ToolGroup
from fabgym.cluster.optimum import MOST_SEQUENCES, is_small, optimum
from fabgym.cluster.state import Evaluator, Goal
from fabgym.cluster.tardiness import MOST_JOBS_IN_SUBSETS, overdue_weight_bound, subset_bound
from fabgym.core.assumptions import Considered, unconsidered
from fabgym.core.references import Bounds, Reference
from fabgym.core.tables import Table

_MOST_DUE_DATES, _MOST_RELEASES = 16, 4  # at which the LP is solved; its prices serve all the others
_MOST_RELEASES_TRIED = 400
_FEASIBLE = "all feasible schedules"

# The bounds leave out setups, deadlines and the queue limit, which only delay jobs or rule schedules out.
_CONSIDERED: Considered = {
    ToolGroup: ("time_unit", "jobs", "tools", "queue_limit"),
    Job: ("name", "recipe", "weight", "release", "due", "deadline"),
    SimpleTool: ("type", "process_time", "setup_time"),
    BatchTool: ("type", "process_time", "setup_time", "batch_size"),
    ClusterTool: ("type", "process_time", "load_ports", "slow_down", "mixes"),
    Mix: ("recipes", "slow_down"),
}


def cluster_bounds(model: ToolGroup, objective: str) -> Bounds:
    if fields := unconsidered(model, _CONSIDERED):
        return Bounds(notes=(f"No bound is drawn: the proofs don't allow for {', '.join(fields)}.",))
    state = Evaluator(model, objective)
    found = [*_lower_bounds(state, mixes_of(model, state)), _optimum(state)]
    lines = [each for each in found if isinstance(each, Reference)]
    lines.sort(key=lambda line: (line.kind != "lower", -line.value))  # the tightest bound comes first
    return Bounds(
        (*lines, *best_known(model, objective)), tuple(each for each in found if isinstance(each, str))
    )


def _lower_bounds(state: Evaluator, mixes: Mixes) -> Iterator[Reference | str]:
    """The lines, and a note for each one that is weakened or not drawn."""
    if mixes.relaxed:
        tools = ", ".join(mixes.relaxed)
        yield f"The LP ignores slow-down where there are too many recipe mixes to list: {tools}."
    release, due = state.jobs["release"], state.jobs["due"]
    if state.group.goal == Goal.MAKESPAN:
        due = np.zeros_like(due)  # the makespan is the largest lateness against time 0
    sets = [
        (release >= first) & (due <= last)
        for first in _some(release, _MOST_RELEASES)
        for last in _some(due[np.isfinite(due)], _MOST_DUE_DATES)
    ]
    # Each price holds for the jobs of its set, and is 0 for the rest.
    prices = [prices_of(state, mixes, members) for members in np.unique(sets, axis=0) if members.any()]
    alone = release + state.fastest_times()  # no job completes sooner
    if state.group.goal == Goal.WEIGHTED_TARDINESS:
        yield from _tardiness_bounds(state, mixes, alone, prices)
        return
    method = "the recipe-mix LP for the jobs released after one date and due by another"
    if state.group.goal == Goal.MAKESPAN:
        method = "LP over the time that each tool spends in each recipe mix"
    yield _lower("recipe-mix LP", _lateness_bound(release, due, alone, prices), method)


def _lateness_bound(release: Table, due: Table, alone: Table, prices: list[Table]) -> float:
    order = np.argsort(due)
    lateness = float((alone - due).max())
    for price, first in itertools.product(prices, _some(release, _MOST_RELEASES_TRIED)):
        work = (price * (release >= first))[order].cumsum()
        lateness = max(lateness, (first + work - due[order])[work > 0].max(initial=-math.inf))
    return lateness


def _tardiness_bounds(
    state: Evaluator, mixes: Mixes, alone: Table, prices: list[Table]
) -> Iterator[Reference | str]:
    method = "the least overdue weight that the recipe-mix LP allows, summed over time"
    yield _lower("recipe-mix LP", overdue_weight_bound(state.jobs, alone, prices), method)
    if len(state.jobs) > MOST_JOBS_IN_SUBSETS:
        yield f"The subset DP is left out: its limit is {MOST_JOBS_IN_SUBSETS} jobs."
    else:
        method = "the best order of completion, if the first k jobs take the recipe-mix LP's time for them"
        yield _lower("subset DP", subset_bound(state.jobs, alone, prices), method)
    if reason := why_no_load_port_bound(state, mixes):
        yield f"The load-port LP is left out: {reason}."
    else:
        method = (
            "LP over time, in which each job holds a load port from start to completion and none is left free"
        )
        yield _lower("load-port LP", load_port_bound(state, mixes), method)


def _lower(name: str, value: float, method: str) -> Reference:
    return Reference(name, "lower", value, method, _FEASIBLE)


def _optimum(state: Evaluator) -> Reference | str:
    if not is_small(state):
        return f"No exact optimum: enumeration is limited to {MOST_SEQUENCES:,} sequences."
    if (best := optimum(state)) == math.inf:
        return "No schedule is feasible: enumeration shows that each breaks a deadline or the queue limit."
    method = "enumeration of every assignment, sequence and batch end"
    return Reference("exact optimum", "optimum", best, method, _FEASIBLE)


def _some(dates: Table, most: int) -> Table:
    """The distinct dates, thinned out evenly if they are more than `most`."""
    distinct = np.unique(dates)
    return np.asarray(
        distinct[np.linspace(0, len(distinct) - 1, min(most, len(distinct))).round().astype(int)]
    )
