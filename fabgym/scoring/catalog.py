"""Finding models and tasks by name or path."""

import importlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from fabgym.core.errors import InputError, unknown
from fabgym.core.family import Family, TaskEntry, is_path
from fabgym.core.files.text import read_toml
from fabgym.core.schema import Model
from fabgym.core.task import Task
from fabgym.registry import FAMILIES
from fabgym.scoring.suites.definitions import SUITES

TaskLike: TypeAlias = Task | Model | str | os.PathLike[str]


def family(kind: str) -> Family[Model]:
    """The family of that kind, such as "fab", which is imported when it is first asked for."""
    found: Family[Model] = importlib.import_module(f"fabgym.{kind}.tasks").FAMILY
    return found


def families() -> Iterator[Family[Model]]:
    """Every family, in the order of the registry."""
    return map(family, FAMILIES)


def task_entries() -> dict[str, TaskEntry]:
    """The built-in tasks of all families."""
    return {name: entry for each in families() for name, entry in each.tasks.items()}


def load_model(model: str | os.PathLike[str]) -> Model:
    """A built-in model by name, or the one in a file or folder.

    Args:
        model: The name of a built-in model or task, or a path.
    """
    return load_task(model).model


def load_task(
    task: TaskLike,
    *,
    objective: str | None = None,
    data: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Task:
    """A built-in task by name, or the task for a model: built in, in a file or folder, or made in Python.

    Args:
        task: A built-in name, a path, a model or a task.
        objective: The name of another objective than the task's own.
        data: The folder of a task whose data fabgym doesn't ship.
        options: Such as `budget`, `replications` or `horizon`. They replace the task's own.
    """
    found = task if isinstance(task, Task | Model) else _find(task, None if data is None else Path(data))
    if isinstance(found, Model):
        found = family(found.kind).task_for(found, objective)
    elif objective not in (None, found.objective.name):
        other = family(found.model.kind).task_for(found.model, objective).objective
        if other != found.objective:
            found = found.replace(objective=other, name=f"{found.name} ({other.name})")
    return found.replace(**options)


def _find(name: str | os.PathLike[str], data: Path | None) -> Task | Model:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"task: should be a task, a model, a name or a path, not {name!r:.60}")
    names: list[str] = []
    for candidate in families() if isinstance(name, str) and not Path(name).suffix else ():
        if entry := candidate.tasks.get(str(name)):
            if data and not entry.needs_data:
                raise InputError(f"data: task {name} needs no data folder")
            return entry.make(data) if entry.needs_data else entry.make()
        if name in candidate.models:
            return candidate.model(name)
        names += [*candidate.tasks, *candidate.models]
    if name in SUITES and not os.path.isdir(name):  # noqa: PTH112
        raise InputError(
            f"{name} is a suite, not a task. Run it with `fabgym benchmark {name}` or fabgym.benchmark_suite,"
            f" or name one of its tasks: {', '.join(SUITES[str(name)].tasks)}"
        )
    if not is_path(name):
        raise InputError(unknown("task or model", name, dict.fromkeys(names)))
    return _family_of(Path(name)).read(Path(name))


def _family_of(path: Path) -> Family[Model]:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"{path}: no such file or folder")
    if path.suffix.lower() != ".toml":
        for candidate in families():
            if candidate.claims(path):
                return candidate
        raise InputError(
            f"{path}: a model is a .toml, .xlsx, .npz or .cjs.input file, or an SMT2020 folder or zip"
        )
    kind = read_toml(path).get("kind")
    if kind is None:
        raise InputError(f"{path}: 'kind' is missing; choose from {', '.join(FAMILIES)}")
    if kind not in FAMILIES:
        raise InputError(f"{path}: {unknown('kind', kind, FAMILIES)}")
    return family(kind)
