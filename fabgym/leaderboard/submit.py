"""Scoring an agent under a task's own protocol, and writing its submission."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from fabgym.core.errors import InputError, PolicyError, look_up
from fabgym.core.files.ownership import check_folder
from fabgym.core.files.text import read_bytes
from fabgym.core.task import Task
from fabgym.leaderboard.record import FEWEST_RUNS, PUBLIC_SEED, Code, Credit, Record, RunRecord, Terms, finite
from fabgym.leaderboard.replay import try_as_stored
from fabgym.leaderboard.submission import Submission, check_size, folder_for, write_submission
from fabgym.scoring.benchmark import Attempt, Progress, complete
from fabgym.scoring.catalog import load_task, task_entries
from fabgym.scoring.entrants import entrant, installed_agents
from fabgym.scoring.evaluation import scoring_seeds
from fabgym.scoring.fingerprint import versions
from fabgym.scoring.parallel import Runner
from fabgym.scoring.plain import MOST_BYTES, policy_data
from fabgym.scoring.ranking import Run, unranked
from fabgym.scoring.sources import module_files, source_files
from fabgym.scoring.store import Store


def official_task(name: str, data: Path | None = None) -> Task:
    """A task that has a leaderboard. The name is never taken for a path."""
    entry = look_up("built-in task", name, task_entries())
    return load_task(name, data=data if entry.needs_data else None)


def allowed_runs(task: Task) -> range:
    """The numbers of runs that a search's entry may have."""
    return range(min(FEWEST_RUNS, task.runs), task.runs + 1)


def submit(
    task: Task,
    agent: str,
    credit: Credit,
    out: Path,
    runner: Runner,
    *,
    runs: int | None = None,
    include: Sequence[Path] = (),
    progress: Progress | None = None,
) -> Submission:
    """Bad input is refused before the runs, and the runs are stored until the entry is written."""
    if runs is not None and runs not in (allowed := allowed_runs(task)):
        raise InputError(
            f"runs: {task.name} takes {allowed[0]} to {allowed[-1]} runs of a search, not {runs}"
        )
    folder = folder_for(out, task.name, credit.name)
    check_folder(folder.parent)
    usual_path = set(sys.path)
    chosen = entrant(task, agent)
    if chosen.policy is not None and ":" in agent and policy_data(task, chosen.policy):
        reference, code, home = None, dict[str, bytes](), Path.cwd()
    else:
        reference, code, home = _source_of(task, agent, include)
    Code.parse({"agent": reference, "code": list(code)}, agent)
    check_size(code, folder)
    if reference and code:
        own_folders = [home, Path.cwd(), *map(Path, set(sys.path) - usual_path)]
        try_as_stored(task, reference, code, own_folders, runner.timeout)
    store = Store(folder.with_name(f".{folder.name}-runs"), task, chosen, PUBLIC_SEED)
    attempt = Attempt(task.replace(runs=runs), chosen, PUBLIC_SEED, store)
    complete([attempt], runner, progress)
    if attempt.errors:
        raise PolicyError(f"{chosen.name}: {attempt.error}")
    submission = enter(task, credit, attempt.in_order(), out, reference, code)
    store.remove()
    return submission


def enter(
    task: Task, credit: Credit, runs: Sequence[Run], out: Path, agent: str | None, code: Mapping[str, bytes]
) -> Submission:
    """Write the submission of runs that were made with the public seed."""
    policies = [policy_data(task, run.policy) for run in runs]
    row = unranked(task, credit.name, runs)
    record = Record(
        **credit.model_dump(),
        task=Terms.of(task),
        agent=agent,
        searched=not runs[0].fixed,
        plain=all(policies),
        code=tuple(code),
        libraries=versions(),
        seed=PUBLIC_SEED,
        scoring_seeds=tuple(map(str, scoring_seeds(task, PUBLIC_SEED))),
        mean=finite(row.mean),
        half_width=finite(row.half_width),
        runs=tuple(map(RunRecord.of, runs)),
    )
    return write_submission(folder_for(out, task.name, credit.name), record, policies, code)


def _source_of(task: Task, agent: str, include: Sequence[Path]) -> tuple[str | None, dict[str, bytes], Path]:
    """How a verifier names the agent, its files, and their folder. What is installed is only named."""
    source, _, name = agent.rpartition(":")
    if source.endswith(".py"):
        main, reference = Path(source).resolve(), f"{Path(source).resolve().name}:{name}"
        root, files = main.parent, source_files(main)
    elif source in sys.modules and (files := module_files(Path.cwd(), source)):
        root, reference = Path.cwd(), agent
    elif include:
        raise InputError("include: goes with an agent in a file of your own, FILE.py:NAME")
    else:
        is_named = source in sys.modules or agent in {*task.rules(), *installed_agents()}
        return agent if is_named else None, {}, Path.cwd()
    for path in include:
        if root not in Path(os.path.realpath(path)).parents:
            raise InputError(f"{path}: should be inside the agent's folder, {root}")
    files = [path for path in files if root in path.parents] + [path.resolve() for path in include]
    return (
        reference,
        {path.relative_to(root).as_posix(): read_bytes(path, MOST_BYTES) for path in files},
        root,
    )
