"""What a family tells the rest of fabgym about itself."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from fabgym.core.errors import InputError, unknown
from fabgym.core.schema import Model, PlainPolicy
from fabgym.core.task import Task

M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class TaskEntry:
    """A built-in task, made only when it is asked for."""

    description: str
    make: Callable[..., Task]
    needs_data: bool = False  # if so, `make` takes the folder, or None


@dataclass(frozen=True, kw_only=True)
class Family(Generic[M]):
    kind: str
    read: Callable[[Path], M]
    task_for: Callable[[M, str | None], Task]  # the task for any model, given an objective or None
    models: Mapping[str, Callable[[], M]] = field(default_factory=dict)
    tasks: Mapping[str, TaskEntry] = field(default_factory=dict)
    rules: Mapping[str, str] = field(default_factory=dict)  # descriptions of the fixed policies
    policies: tuple[type[PlainPolicy], ...] = ()
    claims: Callable[[Path], bool] = lambda _: False  # a path that is not TOML, such as an .npz file

    def model(self, model: Any) -> M:
        """A model of this family from its built-in name, from its path, or as it is."""
        return find_model(model, self.kind, self.models, self.read)


def find_model(model: Any, kind: str, models: Mapping[str, Callable[[], M]], read: Callable[[Path], M]) -> M:
    if isinstance(model, Model) and model.kind == kind:
        return model  # type: ignore[return-value]
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"model: should be a {kind} model, its name or its path, not {model!r:.60}")
    if isinstance(model, str) and model in models:
        return models[model]()
    if is_path(model):
        return read(Path(model))
    raise InputError(unknown(f"{kind} model", model, models))


def is_path(name: str | os.PathLike[str]) -> bool:
    """Whether something that is no built-in name was meant as a file or folder."""
    return not isinstance(name, str) or any(mark in name for mark in "./\\") or os.path.exists(name)  # noqa: PTH110
