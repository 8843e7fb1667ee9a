"""One replication in full: its lots, its schedule and its plots."""

import importlib.util
import os
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from fabgym.core.errors import InputError
from fabgym.core.extras import require_extra
from fabgym.core.files.ownership import check_folder
from fabgym.core.task import Task
from fabgym.scoring.catalog import TaskLike, load_task
from fabgym.scoring.evaluation import PolicyLike, fixed_policy, scoring_seeds

if TYPE_CHECKING:
    from pandas import DataFrame


def lot_table(
    task: TaskLike, policy: PolicyLike | None = None, *, seed: int = 0, replication: int = 0, **options: Any
) -> "DataFrame":
    """Run one replication of a fab, and give a pandas data frame with one row for each lot.

    The index is the lot's number. The columns are `lot_name`, `product`, `priority`, `wafers`, `release`,
    `due`, `completion`, `cycle_time` and `lateness`. The last three are NaN for an unfinished lot.

    Args:
        task: A task or a model, or its name or path.
        policy: A policy, a rule's name or the path of a stored policy. None is the task's default rule.
        seed: As in `evaluate`.
        replication: Which of that score's replications to run, from 0.
        **options: Those of `load_task`, such as `horizon`.
    """
    require_extra("pandas", "a data frame")
    import pandas

    task = load_task(task, **options)
    if not (own := _family_runs(task)):
        raise InputError(f"{task.name}: a {task.model.kind} task has no table of lots")
    columns = own.lots(task, fixed_policy(task, policy)[1], _seed_of(task, seed, replication))
    return pandas.DataFrame(columns).set_index("lot")


def export_run(
    task: TaskLike,
    policy: PolicyLike | None,
    folder: str | os.PathLike[str],
    *,
    seed: int = 0,
    replication: int = 0,
    whole_schedule: bool = False,
    **options: Any,
) -> list[Path]:
    """Run one replication, write its tables and plots as `fabgym simulate --out` does, and give their paths.

    Args:
        task: A task or a model, or its name or path.
        policy: A policy, a rule's name or the path of a stored policy. None is the task's default rule.
        folder: Where to write.
        seed: As in `evaluate`.
        replication: Which of that score's replications to run, from 0.
        whole_schedule: Write every lot-step of a large fab, and not only an excerpt.
        **options: Those of `load_task`, such as `horizon`.
    """
    task = load_task(task, **options)
    run = fixed_policy(task, policy)[1], _seed_of(task, seed, replication), Path(folder)
    check_folder(Path(folder), "schedule.csv", "gantt.png")
    if own := _family_runs(task):
        paths: list[Path] = own.export(task, *run, whole_schedule)
        return paths
    return task.export(*run)


def _family_runs(task: Task) -> ModuleType | None:
    """A family that follows its lots one by one has a module `recording`, with `lots` and `export`."""
    name = f"fabgym.{task.model.kind}.recording"
    return importlib.import_module(name) if importlib.util.find_spec(name) else None


def _seed_of(task: Task, seed: int, replication: int) -> int:
    if not isinstance(replication, int) or not 0 <= replication < task.replications:
        raise InputError(f"replication: should be from 0 to {task.replications - 1}, not {replication!r}")
    return scoring_seeds(task, seed)[replication]
