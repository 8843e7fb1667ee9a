"""Lots, tools and tool groups, as plain objects."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import simpy

from fabgym.core.maths.distributions import Distribution, sample
from fabgym.core.streams import uniform
from fabgym.fab.engine.records import DRAWS_PER_VISIT, Draw
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import Maintenance, ToolGroup
from fabgym.fab.policies.dispatch import Terms

Process: TypeAlias = Generator[simpy.Event, Any, None]


@dataclass(eq=False)
class Lot:
    number: int
    product: str
    route: tuple[Step, ...]
    priority: int
    wafers: int
    key: int
    release: float
    due: float = math.inf
    initial: bool = False
    position: int = 0  # in its route
    visits: int = 0  # to steps, skipped ones included
    arrival: float = 0.0
    finish: float = math.inf
    dedications: dict[int, "Tool"] = field(default_factory=dict)  # by step number
    limit: tuple[int, float] = (0, math.inf)  # the step that it must start, and by when
    served: Any = None  # the event that it waits for

    @property
    def step(self) -> Step:
        return self.route[self.position]

    def chance(self, kind: Draw) -> float:
        return uniform(self.key, self.visits * DRAWS_PER_VISIT + kind)

    def time(self, distribution: Distribution, kind: Draw) -> float:
        return sample(distribution, self.key, self.visits * DRAWS_PER_VISIT + kind)

    def process_time(self) -> float:
        factor, offset = self.step.scaling(self.wafers)
        return factor * self.time(self.step.time, Draw.PROCESS) + offset

    @property
    def job_type(self) -> object:
        shared = self.step.batch.family if self.step.batch else self.step.setup
        return (bool(self.step.batch), shared) if shared else (id(self.route), self.position)


@dataclass(eq=False)
class Plan:
    maintenance: Maintenance
    key: int
    wafers_left: float  # for a plan by calendar, the time at which it is first due
    due: int = 0
    done: int = 0


@dataclass(eq=False)
class Deadline:
    """The end of some work, which a repair puts off."""

    time: float


@dataclass(eq=False)
class Tool:
    index: int
    group: "Group"
    plans: list[Plan]
    changed: simpy.Event
    idle_since: float | None = 0.0
    jobs: int = 0
    accepting: bool = True
    down: bool = False
    failed: bool = False
    repair_time: float = 0.0
    repaired: Any = None  # the event of the end of its repair
    deadlines: list[Deadline] = field(default_factory=list)
    intake: Deadline | None = None  # while a cascading tool takes a lot in
    setup: str | None = None
    job_type: object = None
    run_left: int = 0
    busy_since: float | None = None

    def deadline(self, time: float) -> Deadline:
        self.deadlines.append(Deadline(time))
        return self.deadlines[-1]

    def can_load_early(self, step: Step) -> bool:
        free = self.jobs < 2 and not self.down and not any(plan.due for plan in self.plans)
        return bool(step.cascade_interval and self.intake and self.setup == step.setup and free)

    def setup_time(self, step: Step) -> float:
        if step.setup in (None, self.setup) or step.setup_time is None:
            return self.changeover_time(step)
        return step.setup_time

    def changeover_time(self, step: Step) -> float:
        return self.group.model.changeover_time(self.setup, step.setup) if step.setup else 0.0


@dataclass(eq=False)
class Group:
    index: int
    name: str
    model: ToolGroup
    terms: Terms
    tools: list[Tool] = field(default_factory=list)
    queue: list[Lot] = field(default_factory=list)
    busy_time: float = 0.0
    violations: int = 0

    def idle_tools(self) -> list[Tool]:
        """Longest idle first."""
        return sorted(
            (tool for tool in self.tools if tool.idle_since is not None),
            key=lambda tool: tool.idle_since or 0,
        )
