"""Running agents under a task's budget, and scoring what they return."""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from fabgym.core.agent import Agent
from fabgym.core.environment import blame
from fabgym.core.errors import FabgymError, PolicyError
from fabgym.core.streams import derive_seed
from fabgym.core.task import Task
from fabgym.scoring.catalog import TaskLike, load_task
from fabgym.scoring.entrants import Entrant, entrants
from fabgym.scoring.evaluation import evaluate
from fabgym.scoring.parallel import run_all
from fabgym.scoring.ranking import Run, rank
from fabgym.scoring.report import Report

__all__ = ["benchmark"]


def benchmark(
    task: TaskLike,
    agents: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Report:
    """Rank agents on a task, with common random numbers.

    An agent is a name, an `Agent`, a rule or a policy; a mapping gives them names of your own. Without
    any, the task's quick baselines run. One that fails loses only its own row, unless all do. Options
    are those of `load_task`, such as `objective`, `budget` and `runs`.
    """
    task = load_task(task, **options)
    rows = entrants(task, agents)
    work = [(row, run) for row in rows for run in range(task.runs if isinstance(row.method, Agent) else 1)]
    calls = [functools.partial(_attempt, task, row, seed, run) for row, run in work]
    runs: dict[str, list[Run]] = {row.name: [] for row in rows}
    errors: dict[str, str] = {}
    for done, ((row, _), result) in enumerate(zip(work, run_all(calls, jobs), strict=True), 1):
        if isinstance(result, Run):
            runs[row.name].append(result)
        else:
            errors.setdefault(row.name, result)
        if progress:
            progress(done, len(work))
    if len(errors) == len(rows):
        raise PolicyError("\n".join(f"{name}: {error}" for name, error in errors.items()))
    bounds = task.bounds([row.name for row in rows if row.is_rule])
    return Report(task, seed, bounds, rank(task, runs, errors, bounds))


def _attempt(task: Task, entrant: Entrant, seed: int, run: int) -> Run | str:
    try:
        return run_once(task, entrant, seed, run)
    except FabgymError as error:
        return str(error)


def run_once(task: Task, entrant: Entrant, seed: int, run: int) -> Run:
    """One search, if the entrant is an agent, and the scoring of its policy."""
    if not isinstance(entrant.method, Agent):
        return Run(entrant.method, evaluate(task, entrant.method, seed=seed), fixed=True)
    simulator = task.simulator(derive_seed(seed, "search", run))
    budget = simulator.budget
    try:
        policy = copy.deepcopy(entrant.method).solve(simulator)  # no run learns from an earlier one
    except Exception as error:
        raise PolicyError(f"solve() failed: {blame(error)}") from error
    if not callable(policy):
        raise PolicyError(f"solve() returned {policy!r:.60}, which is not a policy")
    return Run(policy, evaluate(task, policy, seed=seed), False, budget.used, tuple(simulator.notes))
