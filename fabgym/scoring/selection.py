"""The tasks and entrants that one `fabgym benchmark` command names."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError
from fabgym.core.task import Task
from fabgym.scoring.catalog import load_task, task_entries
from fabgym.scoring.entrants import Entrant, entrants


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
    fitting: list[list[str]] = [[] for _ in tasks]
    for agent in agents:
        errors = []
        for task, names in zip(tasks, fitting, strict=True):
            try:
                entrants(task, agent)
                names.append(agent)
            except InputError as error:
                errors.append(error)
        if len(errors) == len(tasks):
            raise errors[0]
    if idle := [task.name for task, names in zip(tasks, fitting, strict=True) if not names]:
        warnings.warn(
            f"left out, as none of the agents applies: {', '.join(idle)}", FabgymWarning, stacklevel=2
        )
    return [(task, entrants(task, names)) for task, names in zip(tasks, fitting, strict=True) if names]


def folder_name(task: Task) -> str:
    """A model's name is its author's text, and must not lead out of the folder of results."""
    return re.sub(r"[^\w-]+", "-", task.name).strip("-").lower() or "task"
