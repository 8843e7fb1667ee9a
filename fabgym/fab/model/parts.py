"""The parts of a fab, as plain data. docs/fab-models.md describes each field."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from fabgym.core.maths.distributions import Distribution, Duration
from fabgym.core.schema import Count, Integer, Name, Positive, Probability, Schema
from fabgym.fab.model.limits import MOST_LISTED_LOTS

ANY_SETUP = "*"
_Few = Annotated[Count, Field(le=10_000)]
_BILLION = 10**9  # the engine keeps these in 32 bits


class Maintenance(Schema):
    """Due `every` so long, or `every_wafers`. Tool k of N is first due at `first` * k / N."""

    duration: Distribution
    every: Positive | None = None
    every_wafers: Positive | None = None
    first: Duration | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.every is None) == (self.every_wafers is None):
            raise ValueError("give either every or every_wafers")
        if self.every is not None and self.duration.mean >= self.every:
            raise ValueError(f"it takes {self.duration.mean:g} but is due every {self.every:g}")
        return self

    @property
    def interval(self) -> float:
        return self.every or self.every_wafers or 0.0

    def first_due(self, tool: int, tools: int) -> float:
        return (self.interval if self.first is None else self.first) * (tool + 1) / tools


class ToolGroup(Schema):
    """Identical tools behind one queue, or a timed hold, where nothing queues."""

    tools: Count = 1
    hold: bool = False
    location: Name = "fab"
    load_time: Duration = 0.0
    unload_time: Duration = 0.0
    time_to_failure: Distribution | None = None
    time_to_repair: Distribution | None = None
    maintenance: tuple[Maintenance, ...] = ()
    setup_times: dict[Name, dict[Name, Duration]] = Field(default={})  # from, then to
    minimum_runs: dict[Name, Annotated[Count, Field(le=_BILLION)]] = Field(default={})
    wake: Literal["longest-idle", "least-setup"] = "longest-idle"
    rule: Name | None = None
    weighted_rules: tuple[Name, ...] = ()
    run_target: Count = 5

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.time_to_failure is None) != (self.time_to_repair is None):
            raise ValueError("give both time_to_failure and time_to_repair, or neither")
        if self.time_to_failure and self.time_to_failure.mean == 0:
            raise ValueError("time_to_failure should be above 0")
        if self.hold and (others := self.model_dump(exclude_defaults=True).keys() - {"hold", "location"}):
            raise ValueError(f"a hold has no {min(others)}")
        return self

    def changeover_time(self, current: str | None, new: str) -> float:
        if current == new:
            return 0.0
        from_anything = self.setup_times.get(ANY_SETUP, {}).get(new, 0.0)
        return self.setup_times.get(current or ANY_SETUP, {}).get(new, from_anything)


class Batch(Schema):
    """Limits in lots. Lots at one step of one route batch together, as do those of a named family."""

    maximum: _Few
    minimum: _Few = 1
    family: Name | None = None
    excludes: tuple[Name, ...] = ()  # products that a lot at this step won't share a batch with

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minimum > self.maximum:
            raise ValueError(f"minimum ({self.minimum}) is above maximum ({self.maximum})")
        return self


class Rework(Schema):
    to_step: Count
    probability: Annotated[Probability, Field(le=0.99)]


class QueueTimeLimit(Schema):
    """The most time from the end of this step to the start of a later one."""

    until_step: Count
    limit: Duration


class Step(Schema):
    """One visit to a tool group. Steps refer to each other by number, counting from 1."""

    tool_group: Name
    time: Distribution
    per: Literal["lot", "wafer"] = "lot"
    cascade_interval: Positive | None = None
    batch: Batch | None = None
    setup: Name | None = None
    setup_time: Duration | None = None
    sampling: Probability = 1.0
    rework: Rework | None = None
    dedicates: Count | None = None
    queue_time_limit: QueueTimeLimit | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.batch and (self.per == "wafer" or self.cascade_interval):
            raise ValueError("a batch has one time, so it can't be per wafer or cascade")
        if self.setup_time is not None and self.setup is None:
            raise ValueError("setup_time needs a setup")
        return self

    def scaling(self, wafers: int) -> tuple[float, float]:
        """The (factor, offset) that turn a drawn time into a lot's time in process."""
        units = wafers if self.per == "wafer" else 1
        return (1, (units - 1) * self.cascade_interval) if self.cascade_interval else (units, 0.0)


Route = Annotated[tuple[Step, ...], Field(min_length=1)]


def _form_of_route(route: Any) -> str:
    return "by name" if isinstance(route, str) else "in place"


class Product(Schema):
    """A stream of lots. Its route is given in place, or is the name of one that products share."""

    route: Annotated[
        Annotated[Route, Tag("in place")] | Annotated[Name, Tag("by name")], Discriminator(_form_of_route)
    ]
    priority: Annotated[Integer, Field(ge=-_BILLION, le=_BILLION)] = 0
    wafers: _Few = 25
    interarrival: Distribution | None = None
    first_release: Duration | None = None
    lots_per_release: _Few = 1
    release_count: Count | None = None
    share: Positive = 1.0  # of the releases, in a closed loop
    due_allowance: Distribution | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.interarrival and self.interarrival.mean == 0:
            raise ValueError("interarrival should be above 0")
        given = self.model_dump(
            exclude_defaults=True, include={"first_release", "lots_per_release", "release_count"}
        )
        if given and not self.interarrival:
            raise ValueError(f"{min(given)} needs an interarrival time")
        return self


class WipLot(Schema):
    """Lots that wait for a step at time 0."""

    product: Name
    step: Count = 1
    due: Annotated[float, Field(strict=True)] | None = None
    count: Count = 1


class ListedRelease(Schema):
    product: Name
    time: Duration
    due: Duration | None = None
    count: Count = 1


class Conwip(Schema):
    """A lot enters while fewer than `wip` are inside."""

    policy: Literal["conwip"] = "conwip"
    wip: Annotated[Count, Field(le=MOST_LISTED_LOTS)]


class Workload(Schema):
    """A lot enters while the mean work that those inside still have at `tool_group` is below `limit`."""

    policy: Literal["workload"] = "workload"
    tool_group: Name
    limit: Positive
