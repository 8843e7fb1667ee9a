"""Lots, tools and tool groups, as plain objects."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import simpy

from fabgym.core.maths.distributions import Distribution, sample
from fabgym.core.streams import uniform
from fabgym.fab.engine.codes import DRAWS_PER_VISIT, FIRST_SETUP_DRAW, Draw
from fabgym.fab.model.fields import mean_of
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import Maintenance, ToolGroup
from fabgym.fab.policies.ranking import Ranking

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
    release_known: bool = True
    listed: int = -1  # its place in the list
    position: int = 0  # in its route
    visits: int = 0  # to steps, skipped ones included
    arrival: float = 0.0
    finish: float = math.inf
    dedications: dict[int, "Tool"] = field(default_factory=dict)  # by step number
    promises: set[int] = field(default_factory=set)  # the dedicated steps that it has not yet come past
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

    def setup_time(self, time: float | Distribution) -> float:
        return (
            time if isinstance(time, int | float) else sample(time, self.key, FIRST_SETUP_DRAW - self.visits)
        )

    @property
    def job_type(self) -> object:
        return self.job_type_at(0)

    def job_type_at(self, steps_ahead: int) -> object:
        step = self.route[self.position + steps_ahead]
        shared = step.batch.family if step.batch else step.setup
        return (bool(step.batch), shared) if shared else (id(self.route), self.position + steps_ahead)


@dataclass(eq=False)
class Plan:
    maintenance: Maintenance
    key: int
    left: float  # wafers or lots; for a plan by calendar, the time at which it is next due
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
    jobs: list[Lot] = field(default_factory=list)  # the first lot of each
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
        free = len(self.jobs) < 2 and not self.down and not any(plan.due for plan in self.plans)
        fits = step.cascade_interval and not self.needs_setup(step) and not self.group.model.setups_overlap
        return bool(fits and self.intake and free)

    def speed(self, step: Step) -> float:
        if not (step.tools or step.speeds):
            return 1.0
        return step.tool_speeds(self.group.model.tools)[self.group.tools.index(self)]

    def needs_setup(self, step: Step) -> bool:
        return step.setup is not None and (step.setup != self.setup or step.setup_always)

    def setup_for(self, step: Step) -> float | Distribution:
        if not (step.setup and self.needs_setup(step)):
            return 0.0
        listed = self.group.model.listed_setup_time(self.setup, step.setup)
        return listed if step.setup_time is None else step.setup_time

    def setup_time(self, step: Step) -> float:
        return mean_of(self.setup_for(step))

    def changeover_time(self, step: Step) -> float:
        needed = step.setup and self.needs_setup(step)
        return mean_of(self.group.model.listed_setup_time(self.setup, step.setup or "")) if needed else 0.0

    def change_setup(self, setup: str) -> None:
        self.setup, self.run_left = setup, self.group.model.minimum_runs.get(setup, 0)
        for plan in self.plans:
            plan.left = plan.maintenance.maximum_run or plan.left


@dataclass(eq=False)
class Group:
    index: int
    name: str
    model: ToolGroup
    ranking: Ranking
    tools: list[Tool] = field(default_factory=list)
    queue: list[Lot] = field(default_factory=list)
    busy_time: float = 0.0
    violations: int = 0
    waiting: bool = False  # its rule has left its tools idle, and nothing has happened here since

    def share_down(self) -> float:
        return sum(tool.down for tool in self.tools) / self.model.tools

    def idle_tools(self) -> list[Tool]:
        """Longest idle first."""
        return sorted(
            (tool for tool in self.tools if tool.idle_since is not None),
            key=lambda tool: tool.idle_since or 0,
        )
