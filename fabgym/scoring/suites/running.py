"""Running agents on a suite."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError, PolicyError, look_up
from fabgym.core.files.ownership import check_folder
from fabgym.core.task import Task
from fabgym.scoring.benchmark import Progress, benchmark_all
from fabgym.scoring.catalog import load_task, task_entries
from fabgym.scoring.entrants import Entrant, entrant, entrants, listed, unused_name
from fabgym.scoring.parallel import Runner
from fabgym.scoring.report import Report
from fabgym.scoring.selection import entrants_by_task, folder_name
from fabgym.scoring.suites.anchors import Anchor, read_anchors
from fabgym.scoring.suites.definitions import SUITES, Suite
from fabgym.scoring.suites.report import SuiteReport
from fabgym.scoring.suites.scale import SuiteScore, TaskScore, scaled

BEST_QUICK = "best quick baseline"


def benchmark_suite(
    suite: str,
    agents: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    runs: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout: float | None = None,
    data: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> SuiteReport:
    """Give each agent one score, with a 95% interval, over the tasks of a suite that it applies to.

    On each task 0 is the default rule and 1 the best baseline, and the score is the mean over the tasks.

    Args:
        suite: "core" or "industrial".
        agents: As for `benchmark`. Without any, each task's quick baselines run, and the score is that of
            the best of them on each task.
        seed: With 0, every task's numbers are its leaderboard's.
        runs: The runs of each search, if not the task's own number. An interval needs two.
        jobs: The cores to use; -1 is all of them.
        scheduler: The address of a Dask cluster to run on.
        timeout: The seconds after which a run is given up.
        data: A folder with data that fabgym doesn't ship. A task without its data is left out.
        out: A folder for the results, from which the same call resumes.
        progress: Called with the runs done, counting a search under way by its share of the budget, and
            with the number of all runs.
    """
    chosen, runner = look_up("suite", suite, SUITES), Runner(jobs, scheduler, timeout)
    if runs == 1:
        raise InputError("runs: a suite needs 2 or more, since its interval covers the luck of a search")
    tasks = _load_tasks(chosen, data, runs)
    if out is not None:
        for task in tasks:
            check_folder(Path(out, folder_name(task)), "results.json", "results.png", *task.exported)
    named = None if agents is None else _by_name(tasks, agents)
    fields = [(task, _with_default(task, rows)) for task in tasks if (rows := _rows(task, named))]
    reports = {each.task.name: each for each in benchmark_all(fields, seed, runner, out, progress)}
    without_data = tuple(name for name in chosen.tasks if name not in {task.name for task in tasks})
    report = SuiteReport(chosen, seed, _scores(chosen, reports, named), reports, without_data)
    rows_run = [part.row for score in report for part in score.parts]
    if all(row.error for row in rows_run):
        raise PolicyError("\n".join(dict.fromkeys(f"{row.agent}: {row.error}" for row in rows_run)))
    if out is not None:
        report.save(out)
    return report


def _load_tasks(suite: Suite, data: str | os.PathLike[str] | None, runs: int | None) -> list[Task]:
    """Those whose data is there, of which there must be one."""
    needs_data = {name for name in suite.tasks if task_entries()[name].needs_data}
    if data is not None and not needs_data:
        raise InputError(f"data: the suite {suite.name} needs no data folder")
    tasks, lacking = [], []
    for name in suite.tasks:
        try:
            tasks.append(load_task(name, data=data if name in needs_data else None))
        except InputError as error:
            if name not in needs_data:
                raise
            lacking.append(str(error))
    if not tasks:
        raise InputError(f"{suite.name}: no task of this suite has its data. {lacking[0]}")
    for reason in lacking:
        warnings.warn(f"left out: {reason}", FabgymWarning, stacklevel=3)
    return [task.replace(runs=runs) for task in tasks]


def _by_name(
    tasks: Sequence[Task], agents: Iterable[Any] | Mapping[str, Any]
) -> dict[str, dict[str, Entrant]]:
    """Each agent's entrant on each of its tasks. A name means the same agent on all of them."""
    if isinstance(agents, Mapping):
        given: list[tuple[str | None, Any]] = [(str(name), agent) for name, agent in agents.items()]
    else:
        wanted = listed(agents, lambda: [row.name for task in tasks for row in entrants(task, "all")])
        given = [(None, agent) for agent in wanted]
    if not given:
        raise InputError("agents: there is none to benchmark")
    defaults, named = {_default(task) for task in tasks}, dict[str, dict[str, Entrant]]()
    for name, agent in given:
        rows = entrants_by_task(tasks, agent)
        first = next(iter(rows.values()))
        is_rule = name is None and first.is_rule
        name = unused_name(name or first.name, {*named, *(() if is_rule else defaults)})
        named[name] = {
            task: Entrant(name, row.method, is_rule and row.is_rule and name == row.name)
            for task, row in rows.items()
        }
    return named


def _rows(task: Task, named: Mapping[str, Mapping[str, Entrant]] | None) -> list[Entrant]:
    if named is None:
        return entrants(task, None)
    return [rows[task.name] for rows in named.values() if task.name in rows]


def _default(task: Task) -> str:
    return next(iter(task.rules()))


def _with_default(task: Task, rows: list[Entrant]) -> list[Entrant]:
    return rows if _default(task) in (row.name for row in rows) else [entrant(task, _default(task)), *rows]


def _scores(
    suite: Suite, reports: Mapping[str, Report], named: Mapping[str, Iterable[str]] | None
) -> tuple[SuiteScore, ...]:
    anchors = read_anchors(suite)
    if named is None:
        best = (_part(report, report.rows[0].agent, anchors) for report in reports.values())
        return (SuiteScore(BEST_QUICK, tuple(best)),)
    return tuple(
        SuiteScore(agent, tuple(_part(reports[task], agent, anchors) for task in its_tasks))
        for agent, its_tasks in named.items()
    )


def _part(report: Report, agent: str, anchors: Mapping[str, Anchor]) -> TaskScore:
    task, row, anchor = report.task, report[agent], anchors.get(report.task.name)
    if anchor is None or not anchor.fits(task):
        return TaskScore(task.name, task.model.kind, row, None, None)
    score = scaled(task, anchor, row, report[_default(task)])
    return TaskScore(task.name, task.model.kind, row, anchor, score)
