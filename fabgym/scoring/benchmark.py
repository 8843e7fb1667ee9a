"""Running agents under a task's budget, and scoring what they return."""

import copy
import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle

from fabgym.core.agent import Agent
from fabgym.core.environment import blame
from fabgym.core.errors import FabgymError, PolicyError
from fabgym.core.files.ownership import check_folder
from fabgym.core.streams import derive_seed
from fabgym.core.task import Task
from fabgym.scoring.catalog import TaskLike, load_task
from fabgym.scoring.curves import score_curve
from fabgym.scoring.entrants import Entrant, entrants
from fabgym.scoring.evaluation import evaluate
from fabgym.scoring.journal import Answers
from fabgym.scoring.parallel import Runner
from fabgym.scoring.ranking import Run, rank
from fabgym.scoring.report import Report
from fabgym.scoring.spreading import News, spreading
from fabgym.scoring.store import Store
from fabgym.scoring.tuning import tuning

Progress: TypeAlias = Callable[[Any, int], None]
"""Takes the runs done, which is a float while a search is under way and else an int, and all the runs."""


def benchmark(
    task: TaskLike,
    agents: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout: float | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    search_progress: Callable[[float, int], None] | None = None,
    tune: Any = None,
    **options: Any,
) -> Report:
    """Rank agents on a task, with common random numbers.

    An agent that fails loses only its own row, unless all do. The results are the same on any number of
    cores and on a cluster.

    Args:
        task: A task, a model, or the name or file of either.
        agents: Each is a name, an `Agent`, a rule or a policy; a mapping gives them names of your own.
            Without any, the task's quick baselines run.
        seed: Fixes the searches and the scoring.
        jobs: The cores to use, or -1 for all. A search takes up those that no other run needs.
        scheduler: The address of a Dask cluster, to use in place of `jobs`.
        timeout: The seconds after which a run fails.
        out: A folder for the results. It also gets each run and each simulation of a search as it ends, so
            that the same call goes on where it was stopped.
        progress: Called as each run ends, with the number of runs done and the number of all runs.
        search_progress: The same, but called during searches too, each counted by its share of the budget.
        tune: A rule with ranges or an index policy, whose parameters the search agents tune.
        **options: Those of `load_task`, such as `objective`, `budget` and `runs`.
    """

    def report_progress(done: float, total: int) -> None:
        if progress and isinstance(done, int):
            progress(done, total)
        if search_progress:
            search_progress(done, total)

    runner, task = Runner(jobs, scheduler, timeout), load_task(task, **options)
    [report] = benchmark_all(
        [(task, tuning(task, entrants(task, agents), tune))], seed, runner, out, report_progress
    )
    if out is not None:
        report.save(out)
    return report


def benchmark_all(
    fields: Sequence[tuple[Task, Sequence[Entrant]]],
    seed: int,
    runner: Runner,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> list[Report]:
    """One report for each task and its entrants. The runs of all tasks share the workers."""
    folder = None if out is None else Path(out) / "runs"
    if folder:
        exported = (name for task, _ in fields for name in task.exported)
        check_folder(folder.parent, "results.json", "results.csv", "results.png", *exported)
        check_folder(folder)
    tables = [
        [Attempt(task, row, seed, Store(folder, task, row, seed), out is not None) for row in rows]
        for task, rows in fields
    ]
    attempts = [attempt for table in tables for attempt in table]
    complete(attempts, runner, progress)
    if all(attempt.errors for attempt in attempts):
        raise PolicyError("\n".join(dict.fromkeys(f"{each.entrant.name}: {each.error}" for each in attempts)))
    reports = []
    for (task, rows), table in zip(fields, tables, strict=True):
        bounds = task.bounds([row.name for row in rows if row.is_rule])
        runs = {attempt.entrant.name: attempt.in_order() for attempt in table}
        errors = {attempt.entrant.name: attempt.error for attempt in table if attempt.errors}
        reports.append(Report(task, seed, bounds, rank(task, runs, errors, bounds)))
    return reports


@dataclass
class Attempt:
    """One entrant's runs on one task, as they come in."""

    task: Task
    entrant: Entrant
    seed: int
    store: Store
    with_curves: bool = False
    runs: dict[int, Run] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.task.runs if self.entrant.policy is None else 1

    @property
    def error(self) -> str:
        """That of the earliest run, whichever ended first."""
        return self.errors[min(self.errors)]

    def in_order(self) -> list[Run]:
        return [self.runs[run] for run in sorted(self.runs)]


class Tracker:
    """Follows one unfinished run, wherever it is made: it keeps its journal, and knows how far it is."""

    def __init__(self, store: Store, run: int) -> None:
        self._journal, self.share = store.journal(run), 0.0
        self.answers = self._journal.read() if self._journal else None

    def hear(self, news: Sequence[Any]) -> None:
        share, question, costs = News(*news)
        self.share = min(round(share, 2), 0.99)  # its scoring is still to come
        if self._journal and question:
            self._journal.add(question, costs)


def complete(attempts: Sequence[Attempt], runner: Runner, progress: Progress | None = None) -> None:
    """Make the runs that the stores lack, and store each as it ends."""
    for attempt in attempts:
        attempt.runs = {run: saved for run in range(attempt.size) if (saved := attempt.store.read(run))}
    work = [(each, run) for each in attempts for run in range(each.size) if run not in each.runs]
    trackers = {index: Tracker(each.store, run) for index, (each, run) in enumerate(work)}
    calls = [
        functools.partial(
            _run, os.getpid(), each.task, each.entrant, each.seed, run, each.with_curves, tracker.answers
        )
        for (each, run), tracker in zip(work, trackers.values(), strict=True)
    ]
    total = sum(attempt.size for attempt in attempts)

    def needless(index: int) -> bool:
        attempt, run = work[index]
        return any(failed < run for failed in attempt.errors)

    def listen(index: int, news: Sequence[Any]) -> None:
        before = trackers[index].share
        trackers[index].hear(news)
        if trackers[index].share > before:
            show_searches()

    def show_searches() -> None:
        if progress and (shares := sum(tracker.share for tracker in trackers.values())):
            progress(round(total - len(trackers) + shares, 2), total)

    searches = sum(each.entrant.policy is None for each, _ in work)
    for index, result in runner.finished(calls, needless, listen, searches):
        attempt, run = work[index]
        if isinstance(result, FabgymError):
            attempt.errors[run] = str(result)
        else:
            attempt.runs[run] = dataclasses.replace(result, policy=attempt.entrant.policy or result.policy)
            attempt.store.write(run, attempt.runs[run])
        del trackers[index]
        if progress:
            progress(total - len(trackers), total)
        show_searches()


def run_once(
    task: Task,
    entrant: Entrant,
    seed: int,
    run: int,
    with_curve: bool = False,
    answers: Answers | None = None,
) -> Run:
    """One search, if the entrant is an agent, and the scoring of its policy. `answers` are its journal's."""
    if not isinstance(entrant.method, Agent):
        return Run(entrant.method, evaluate(task, entrant.method, seed=seed), fixed=True)
    simulator = task.simulator(derive_seed(seed, "search", run))
    budget = simulator.budget
    try:
        with spreading(simulator, answers):
            policy = copy.deepcopy(entrant.method).solve(simulator)  # no run learns from an earlier one
    except Exception as error:
        raise PolicyError(f"solve() failed: {blame(error)}") from error
    if not callable(policy):
        raise PolicyError(f"solve() returned {policy!r:.60}, which is not a policy")
    score = evaluate(task, policy, seed=seed)
    curve = score_curve(task, simulator, policy, score, seed) if with_curve else ()
    return Run(policy, score, False, budget.used, tuple(simulator.notes), curve)


def _run(caller: int, *arguments: Any) -> Run:
    try:
        result = run_once(*arguments)
    except (Exception, SystemExit) as error:
        raise PolicyError(blame(error)) from error
    try:
        if os.getpid() != caller:
            cloudpickle.dumps(result.policy)
    except Exception:  # the policy can't leave its worker, but its score can
        return dataclasses.replace(result, policy=None)
    return result
