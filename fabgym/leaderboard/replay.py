"""Running an entry's code: in a process of its own, from a copy of its files and of no others."""

import functools
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import cloudpickle

from fabgym.core.errors import FabgymError, InputError, PolicyError
from fabgym.core.task import Task
from fabgym.leaderboard.record import PUBLIC_SEED, Record
from fabgym.leaderboard.submission import Submission, write_files
from fabgym.scoring.benchmark import run_once
from fabgym.scoring.entrants import entrant
from fabgym.scoring.evaluation import evaluate
from fabgym.scoring.ranking import Run
from fabgym.scoring.sources import is_installed
from fabgym.scoring.worker import Worker

T = TypeVar("T")


@dataclass(frozen=True)
class Replay:
    """Runs made again, and the same policies on fresh seeds."""

    public: list[Run]
    fresh: list[Run]


def replay_agent(task: Task, submission: Submission, fresh_seed: int | None, timeout: float | None) -> Replay:
    """Make all of an entry's runs again. The timeout is for each."""
    call = functools.partial(_replay, task, submission.record, fresh_seed)
    return _in_a_copy(submission.code(), call, timeout and timeout * len(submission.record.runs))


def try_as_stored(
    task: Task, agent: str, code: Mapping[str, bytes], own_folders: Sequence[Path], timeout: float | None
) -> None:
    """Refuse an agent that needs more from the user's folders than the `code` that its entry will hold."""
    call = functools.partial(_missing_part, task, agent)
    if missing := _in_a_copy(code, call, timeout, hidden=own_folders):
        raise InputError(
            f"{agent}: needs {missing}, which its entry would not hold. Keep the file in the agent's folder,"
            " open it by a relative path, and add it with --include FILE"
        )


def _in_a_copy(
    code: Mapping[str, bytes], call: Callable[[], T], timeout: float | None, hidden: Sequence[Path] = ()
) -> T:
    with tempfile.TemporaryDirectory() as folder, Worker() as worker:
        write_files(Path(folder), code)
        there = cloudpickle.dumps(functools.partial(_call_from, folder, hidden, call))
        result: T | FabgymError = pickle.loads(worker.call(there, timeout))
    if isinstance(result, FabgymError):
        raise result
    return result


def _call_from(folder: str, hidden: Sequence[Path], call: Callable[[], T]) -> T:
    """The copy comes first on the path, so that no file of the caller's stands in for one of the entry's."""
    hidden = [each.resolve() for each in hidden if not is_installed(each)]
    sys.path[:] = [folder, *(entry for entry in sys.path if Path(entry).resolve() not in hidden)]
    os.chdir(folder)
    return call()


def _replay(task: Task, record: Record, fresh_seed: int | None) -> Replay:
    chosen = entrant(task, record.agent)
    if record.searched != (chosen.policy is None):
        raise PolicyError(f"searched is {record.searched}, which {chosen.name} does not bear out")
    runs = [run_once(task, chosen, PUBLIC_SEED, run) for run in range(len(record.runs))]
    public = [replace(run, policy=None) for run in runs]
    if fresh_seed is None:
        return Replay(public, [])
    return Replay(public, [Run(None, evaluate(task, run.policy, seed=fresh_seed), run.fixed) for run in runs])


def _missing_part(task: Task, agent: str) -> str | None:
    """Load the agent, and let it work on one replication and no budget. Other faults are for its runs."""
    chosen = None
    try:
        chosen = entrant(task, agent)
        run_once(task.replace(budget=0, replications=1), chosen, PUBLIC_SEED, 0)
    except Exception as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, FileNotFoundError | ModuleNotFoundError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, ModuleNotFoundError):
            return f"the module {cause.name}"
        if isinstance(cause, FileNotFoundError):
            return f"the file {os.path.relpath(cause.filename)}" if cause.filename else f"a file ({cause})"
        if chosen is None:  # it loads at home, and some libraries have errors of their own for a missing file
            return f"something ({error})"
    return None
