"""Scoring one policy under a task's protocol."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from fabgym.core.agent import Agent
from fabgym.core.errors import InputError
from fabgym.core.files.text import write_json
from fabgym.core.maths.statistics import Estimate, estimate
from fabgym.core.streams import derive_seed
from fabgym.core.task import Objective, Outcome, Policy, Task
from fabgym.scoring.catalog import TaskLike, load_task
from fabgym.scoring.entrants import entrant
from fabgym.scoring.parallel import run_all

Curve: TypeAlias = tuple[tuple[float, float], ...]  # of learning: the budget used, and the score by then


class Contest(Protocol):
    """What ranking needs to know of a task. A leaderboard has it from records, without the model."""

    @property
    def name(self) -> str: ...
    @property
    def objective(self) -> Objective: ...
    @property
    def exact(self) -> bool: ...


@dataclass(frozen=True)
class Score(Estimate):
    """The objective's mean and 95% half-width, and everything else that the replications measured."""

    flag: str | None  # "unstable" or "infeasible"
    values: tuple[float, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    metrics: dict[str, Estimate] = field(repr=False)
    breakdowns: dict[str, dict[str, dict[str, Estimate]]] = field(repr=False)
    operations: int = field(repr=False)
    engine_seconds: float = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.flag or super().__str__()

    def to_dict(self) -> dict[str, Any]:
        document = dataclasses.asdict(self)
        breakdowns: dict[str, Any] = document.pop("breakdowns")
        return document | breakdowns


def evaluate(
    task: TaskLike,
    policy: Policy | str | os.PathLike[str] | None = None,
    *,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Score:
    """Score a policy, or a rule by name, on the replications that a benchmark with this seed uses.

    Without a policy, the task's default rule runs. Options are those of `load_task`.
    """
    task = load_task(task, **options)
    _, chosen = fixed_policy(task, policy)
    calls = [functools.partial(task.score, chosen, each) for each in scoring_seeds(task, seed)]
    outcomes = []
    for outcome in run_all(calls, jobs):
        outcomes.append(outcome)
        if progress:
            progress(len(outcomes), len(calls))
    return summarise(task, outcomes)


def load_policy(task: TaskLike, policy: str | os.PathLike[str], **options: Any) -> Policy:
    """The policy that `--policy` would take: a rule, a JSON or ONNX file, or a leaderboard entry's folder.

    Options are those of `load_task`.
    """
    return fixed_policy(load_task(task, **options), policy)[1]


def fixed_policy(task: Task, policy: Policy | str | os.PathLike[str] | None) -> tuple[str, Policy]:
    if policy is None and not task.rules():
        raise InputError(f"{task.name} has no default policy; name one")
    found = entrant(task, next(iter(task.rules())) if policy is None else policy)
    if isinstance(found.method, Agent):
        raise InputError(f"{found.name} is an agent, which has to search first; give it to benchmark")
    return found.name, found.method


def export(task: Task, policy: Policy, seed: int, document: dict[str, Any], folder: Path) -> list[Path]:
    """Write a score's document, and the schedule and plots of its first replication."""
    write_json(folder / "results.json", document)
    return [folder / "results.json", *task.export(policy, scoring_seeds(task, seed)[0], folder)]


def scoring_seeds(task: Task, seed: int) -> list[int]:
    return [derive_seed(seed, "scoring", replication) for replication in range(task.replications)]


def summarise(task: Task, outcomes: Sequence[Outcome]) -> Score:
    values = tuple(float(outcome.value) for outcome in outcomes)
    objective = task_estimate(task, values)
    return Score(
        objective.mean,
        objective.half_width,
        flag=task.flag(outcomes),
        values=values,
        notes=task.notes(outcomes),
        metrics=_estimates(task, [outcome.metrics for outcome in outcomes]),
        breakdowns=_estimates(task, [outcome.breakdowns for outcome in outcomes]),
        operations=sum(outcome.operations for outcome in outcomes),
        engine_seconds=sum(outcome.engine_seconds for outcome in outcomes),
    )


def task_estimate(task: Contest, values: Any, fixed: bool = True) -> Estimate:
    """An interval for the values. A fixed policy's exact score needs only one to have no width."""
    found = estimate(values)
    certain = task.exact and fixed and found.half_width is None and math.isfinite(found.mean)
    return Estimate(found.mean, 0.0) if certain else found


def _estimates(task: Task, trees: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Merge like trees of numbers into one of estimates. NaN is what a replication couldn't measure."""
    merged: dict[str, Any] = {}
    for key in dict.fromkeys(key for tree in trees for key in tree):
        members = [tree[key] for tree in trees if key in tree]
        if isinstance(members[0], Mapping):
            merged[key] = _estimates(task, members)
        else:
            merged[key] = task_estimate(task, [value for value in members if not math.isnan(value)])
    return merged
