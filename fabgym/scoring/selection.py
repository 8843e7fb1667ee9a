"""The tasks and entrants that one `fabgym benchmark` command names."""

import contextlib
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError
from fabgym.core.task import Task
from fabgym.registry import FAMILIES
from fabgym.scoring.catalog import load_task, task_entries
from fabgym.scoring.entrants import Entrant, entrant, entrants


def select_tasks(names: Sequence[str], data: Path | None, **options: Any) -> list[Task]:
    """The name "all" stands for every built-in task, but for those whose data is not there."""
    if len(names) == 1 and names[0] != "all":
        return [load_task(names[0], data=data, **options)]
    built_in, tasks = task_entries(), dict[str, Task]()
    for name in dict.fromkeys(each for given in names for each in (built_in if given == "all" else [given])):
        needs_data = name in built_in and built_in[name].needs_data
        try:
            task = load_task(name, data=data if needs_data else None, **options)
        except InputError as error:
            if name in names or not needs_data:
                raise InputError(f"{name}: {error}".replace(f"{name}: {name}", name, 1)) from None
            warnings.warn(f"left out: {error}", FabgymWarning, stacklevel=2)
            continue
        if folder_name(task) in tasks:
            raise InputError(f"{name}: another of these tasks is named {task.name!r} too")
        tasks[folder_name(task)] = task
    if data and "all" in names and not any(name in built_in and built_in[name].needs_data for name in tasks):
        raise InputError(f"data: {data} holds the data of no task")
    return list(tasks.values())


def select_entrants(tasks: Sequence[Task], agents: Sequence[str] | None) -> list[tuple[Task, list[Entrant]]]:
    """Each agent runs on those of the tasks that it applies to, and there must be one."""
    if not agents or len(tasks) == 1:
        return [(task, entrants(task, agents or None)) for task in tasks]
    fitting = {agent: entrants_by_task(tasks, agent) for agent in agents if agent != "all"}
    names = {
        task.name: [agent for agent in agents if agent == "all" or task.name in fitting[agent]]
        for task in tasks
    }
    if idle := [task.name for task in tasks if not names[task.name]]:
        warnings.warn(
            f"left out, as none of the agents applies: {', '.join(idle)}", FabgymWarning, stacklevel=2
        )
    return [(task, entrants(task, names[task.name])) for task in tasks if names[task.name]]


def entrants_by_task(tasks: Sequence[Task], agent: Any) -> dict[str, Entrant]:
    """An agent's row on each of the tasks that it applies to, by the task's name. There must be one."""
    rows = {}
    for task in tasks:
        with contextlib.suppress(InputError):
            rows[task.name] = _of_its_family(task, entrant(task, agent, suggest=False))
    if not rows:
        _of_its_family(tasks[0], entrant(tasks[0], agent))  # raises the first task's reason in full
    return rows


def _of_its_family(task: Task, row: Entrant) -> Entrant:
    """A policy whose class is a family's, such as a fab's dispatching rule, applies only to that family."""
    for kind in FAMILIES:
        if kind != task.model.kind and type(row.method).__module__.startswith(f"fabgym.{kind}."):
            raise InputError(f"{row.name} is a policy for {kind} tasks, and does not apply to {task.name}")
    return row


def folder_name(task: Task) -> str:
    """A model's name is its author's text, and must not lead out of the folder of results."""
    return re.sub(r"[^\w-]+", "-", task.name).strip("-").lower() or "task"
