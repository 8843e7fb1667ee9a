"""A task: a model, an objective, a simulation budget and a scoring protocol."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeAlias

from fabgym.core.errors import InputError, unknown
from fabgym.core.maths import drift
from fabgym.core.references import Bounds
from fabgym.core.schema import Model

Policy: TypeAlias = Callable[[Any, dict[str, Any]], Any]
"""`(observation, info) -> action`. One that is a `PlainPolicy` too can be stored."""


@dataclass(frozen=True)
class Objective:
    """What a task scores: a `name`, the `direction` in which it gets better, and its `unit` if it has one."""

    name: str
    direction: Literal["minimize", "maximize"] = "minimize"
    unit: str = ""

    @property
    def sign(self) -> int:
        """The factor that turns the objective into a cost."""
        return 1 if self.direction == "minimize" else -1

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def find_objective(name: str | None, objectives: Sequence[Objective]) -> Objective:
    """The one of that name, written with hyphens or with underscores, or without a name the first."""
    alike = (each for each in objectives if each.name.replace("-", "_") == str(name).replace("-", "_"))
    found = objectives[0] if name is None else next(alike, None)
    if found is None:
        raise InputError(unknown("objective", name, (each.name for each in objectives)))
    return found


@dataclass(frozen=True)
class Outcome:
    """What one replication gave."""

    value: float
    flag: str | None = None  # "unstable" or "infeasible": it then ranks below every sound score
    notes: tuple[str, ...] = ()
    metrics: Mapping[str, float] = field(default_factory=dict)
    # Such as breakdowns["products"]["hot"]["cycle_time"].
    breakdowns: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    operations: int = 0
    engine_seconds: float = 0.0
    wip_path: tuple[float, ...] = ()  # mean WIP in each of `drift.PARTS`, if it is to be tested for drift
    actions: int = 0  # that a policy took through the environment, if it may have taken masked ones
    masked_actions: int = 0
    # Such as parts["cycle_time"]["tool_groups"]["litho"]. The parts of each kind add up to that metric.
    parts: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """The rules by which policies are scored and agents are ranked. `load_task` makes one.

    A family's subclass adds its own protocol, such as a `horizon` and a `warmup`.

    Attributes:
        name: What reports call it.
        model: The fab, network or other system that is simulated.
        objective: What is scored, with its `name`, `direction` and `unit`.
        budget: The simulation work that one run of an agent may spend, in `budget_unit`.
        replications: How many times each policy is simulated to score it.
        runs: The independent runs of each agent that is not a fixed policy.
        quick_agents: The agents that a benchmark runs by default. None is every rule.
        version: It rises when a change to the task alters its scores.
    """

    name: str
    model: Model
    objective: Objective
    budget: int
    replications: int
    runs: int = 5
    quick_agents: tuple[str, ...] | None = None
    version: int = 0

    budget_unit: ClassVar[str]
    exact: ClassVar[bool] = False  # whether `score` is free of noise
    exported: ClassVar[tuple[str, ...]] = ()  # if any, the files that a benchmark exports for its best run
    headline: ClassVar[tuple[str, ...]] = ()  # metrics that get a column in a benchmark's table

    def __post_init__(self) -> None:
        for name, least in (("budget", 0), ("replications", 1), ("runs", 1)):
            value = getattr(self, name)
            if not isinstance(value, int) or value < least:
                raise InputError(f"{name}: should be a whole number of {least} or more, not {value!r}")

    @abstractmethod
    def score(self, policy: Policy, seed: int) -> Outcome:
        """Run one replication: plain-data policies inside the engine, others through the environment."""

    @abstractmethod
    def simulator(self, seed: int) -> Any:
        """A fresh `Simulator` with the whole budget, for one run of an agent."""

    @abstractmethod
    def bounds(self, policies: Sequence[str] = ()) -> Bounds:
        """The reference lines for all policies, and those for the named rules."""

    def rules(self) -> Mapping[str, Policy]:
        """The fixed policies, by name. The first is the one that `simulate` runs by default."""
        return {}

    def rule(self, name: str) -> Policy | None:
        """The fixed policy of that name, if there is one."""
        return self.rules().get(name)

    def flag(self, outcomes: Sequence[Outcome]) -> str | None:
        """Why a policy with these replications has no sound score, if it hasn't."""
        own = next((outcome.flag for outcome in outcomes if outcome.flag), None)
        return own or ("unstable" if _trend(outcomes) == drift.Trend.DIVERGING else None)

    def notes(self, outcomes: Sequence[Outcome]) -> tuple[str, ...]:
        """What a user should know of a policy's score, from all its replications."""
        flagged = sorted(outcomes, key=lambda outcome: not outcome.flag)
        own = next((outcome.notes for outcome in flagged if outcome.notes), ())
        return (*own, *_TREND_NOTES.get(_trend(outcomes), ()), *_notes_on_masks(outcomes))

    def export(self, policy: Policy, seed: int, folder: Path) -> list[Path]:
        """Write one replication's schedule and plots, where the family has any."""
        return []

    def replace(self, **options: Any) -> Self:
        """The same task with other options. None leaves an option as it is."""
        changes = {name: value for name, value in options.items() if value is not None}
        for name in changes.keys() - {option.name for option in dataclasses.fields(self)}:
            raise InputError(f"{name}: a {self.model.kind} task has no such option")
        return dataclasses.replace(self, **changes)


_TREND_NOTES = {
    drift.Trend.DIVERGING: (
        "Unstable: WIP grew through the second half of the run, and its growth did not slow.",
    ),
    drift.Trend.RISING: ("WIP was still rising at the horizon. Only a longer run can show if it settles.",),
}


def _notes_on_masks(outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    if not (masked := sum(outcome.masked_actions for outcome in outcomes)):
        return ()
    return (
        f"{masked:,} of its {sum(outcome.actions for outcome in outcomes):,} actions were masked, and the"
        ' environment took others in their place. info["action_mask"] shows the allowed ones.',
    )


def _trend(outcomes: Sequence[Outcome]) -> drift.Trend:
    paths = [outcome.wip_path for outcome in outcomes]
    tested = paths and all(len(path) == drift.PARTS for path in paths)
    return drift.trend(paths) if tested and not any(each.flag for each in outcomes) else drift.Trend.STEADY
