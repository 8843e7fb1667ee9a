"""Scoring one policy under a task's protocol."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

from fabgym.core.agent import Agent
from fabgym.core.errors import InputError
from fabgym.core.maths.statistics import Estimate, estimate
from fabgym.core.streams import derive_seed
from fabgym.core.task import Objective, Outcome, Policy, Task
from fabgym.scoring.catalog import TaskLike, load_task
from fabgym.scoring.entrants import entrant
from fabgym.scoring.kpi_tables import estimate_columns, members_table, metrics_table
from fabgym.scoring.parallel import run_all
from fabgym.scoring.tables import Page, Tabular

PolicyLike: TypeAlias = Policy | str | os.PathLike[str]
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
class Score(Estimate, Tabular):
    """What `evaluate` gives: the objective's `mean` and 95% `half_width`, and all else that was measured.

    The main table is "metrics", and the others are named as in `breakdowns`.

    Attributes:
        flag: "unstable" or "infeasible" if the policy has no sound score, and otherwise None.
        values: The objective in each replication.
        notes: What a reader of the score should know, in sentences.
        metrics: An `Estimate` of each KPI of the whole model.
        breakdowns: The KPIs of its members, such as `breakdowns["tool_groups"]["litho"]["utilization"]`.
        operations: The lot-steps, events or wafers that were simulated.
        engine_seconds: The time that they took.
    """

    flag: str | None
    values: tuple[float, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    metrics: dict[str, Estimate] = field(repr=False)
    breakdowns: dict[str, dict[str, dict[str, Estimate]]] = field(repr=False)
    operations: int = field(repr=False)
    engine_seconds: float = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.flag or super().__str__()

    def to_dict(self) -> dict[str, Any]:
        """The score as `fabgym simulate --json` prints it."""
        document = dataclasses.asdict(self)
        breakdowns: dict[str, Any] = document.pop("breakdowns")
        return document | breakdowns

    def _page(self, top: int | None = None) -> Page:
        tables = {kind: members_table(kind, members, top) for kind, members in self.breakdowns.items()}
        return Page(
            f"Score: {self}", {"metrics": metrics_table(self.metrics, self.flag)} | tables, self.notes
        )

    def _records(self) -> dict[str, list[dict[str, Any]]]:
        metrics = [
            {"metric": name, "mean": each.mean, "half_width": each.half_width, "flag": self.flag}
            for name, each in self.metrics.items()
        ]
        return {"metrics": metrics} | {
            kind: [{"name": name} | estimate_columns(kpis) for name, kpis in members.items()]
            for kind, members in self.breakdowns.items()
        }


def evaluate(
    task: TaskLike,
    policy: PolicyLike | None = None,
    *,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Score:
    """Score one policy, on the replications that a benchmark with this seed uses.

    Args:
        task: A task or a model, or its name or path.
        policy: A policy, a rule's name or the path of a stored policy. None is the task's default rule.
        seed: The same seed gives the same numbers.
        jobs: The cores to use, or -1 for all.
        progress: Called with the replications done and their total.
        **options: Those of `load_task`, such as `objective`, `replications` or `horizon`.
    """
    task = load_task(task, **options)
    _, chosen = fixed_policy(task, policy)
    calls = [functools.partial(task.score, chosen, each) for each in scoring_seeds(task, seed)]
    return summarise(task, run_replications(calls, jobs, progress))


def run_replications(
    calls: Sequence[Callable[[], Outcome]], jobs: int, progress: Callable[[int, int], None] | None
) -> list[Outcome]:
    outcomes = []
    for outcome in run_all(calls, jobs):
        outcomes.append(outcome)
        if progress:
            progress(len(outcomes), len(calls))
    return outcomes


def load_policy(task: TaskLike, policy: str | os.PathLike[str], **options: Any) -> Policy:
    """The policy that `--policy` would take, as something to call with an observation and its info.

    Args:
        task: The task or model that it is for, or its name or path.
        policy: A rule's name, a JSON or ONNX file, or a leaderboard entry's folder.
        **options: Those of `load_task`.
    """
    return fixed_policy(load_task(task, **options), policy)[1]


def fixed_policy(task: Task, policy: PolicyLike | None) -> tuple[str, Policy]:
    if policy is None and not task.rules():
        raise InputError(f"{task.name} has no default policy; name one")
    found = entrant(task, next(iter(task.rules())) if policy is None else policy)
    if isinstance(found.method, Agent):
        raise InputError(f"{found.name} is an agent, which has to search first; give it to benchmark")
    return found.name, found.method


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
