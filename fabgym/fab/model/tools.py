"""A fab's tool groups, with their maintenance and shifts. docs/fab-models.md describes each field."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fabgym.core.maths.distributions import Distribution, Duration
from fabgym.core.schema import Count, Name, Positive, Schema
from fabgym.fab.model.fields import Many, Priority, SetupTime, mean_of
from fabgym.fab.model.units import PositiveSpan, Span, TimeSpan

ANY_SETUP = "*"


class Maintenance(Schema):
    """Due `every` so long, `every_wafers`, or after a `maximum_run` of lots in one setup.

    Tool k of N is first due at `first` * k / N, except by a maximum run.
    """

    duration: Distribution
    every: PositiveSpan | None = None
    every_wafers: Positive | None = None
    first: Annotated[Duration, TimeSpan] | None = None
    maximum_run: Many | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.every, self.every_wafers, self.maximum_run].count(None) != 2:
            raise ValueError("give either every or every_wafers, or else maximum_run")
        if self.every is not None and self.duration.mean >= self.every:
            raise ValueError(f"it takes {self.duration.mean:g} but is due every {self.every:g}")
        if self.maximum_run and self.first is not None:
            raise ValueError("a maximum_run has no first")
        return self

    @property
    def interval(self) -> float:
        return self.every or self.every_wafers or self.maximum_run or 0.0

    def first_due(self, tool: int, tools: int) -> float:
        if self.maximum_run:
            return self.maximum_run
        return (self.interval if self.first is None else self.first) * (tool + 1) / tools


class OffShift(Schema):
    """From `start` on, and again `every` so long, no tool of the group starts a job for `duration`."""

    duration: PositiveSpan
    every: PositiveSpan
    start: Span = 0.0

    def end_of(self, time: float) -> float:
        """When the last of these shifts that has begun by `time` ends."""
        if time < self.start:
            return 0.0
        return self.start + math.floor((time - self.start) / self.every) * self.every + self.duration


class ToolGroup(Schema):
    """Tools behind one queue, or a timed hold, where nothing queues."""

    tools: Count = 1
    hold: bool = False
    location: Name = "fab"
    load_time: Span = 0.0
    unload_time: Span = 0.0
    time_to_failure: Distribution | None = None
    time_to_repair: Distribution | None = None
    maintenance: tuple[Maintenance, ...] = ()
    setup_times: dict[Name, dict[Name, SetupTime]] = Field(default={})  # from, then to
    minimum_runs: dict[Name, Many] = Field(default={})
    wake: Literal["longest-idle", "least-setup"] = "longest-idle"
    rule: Name | None = None
    weighted_rules: tuple[Name, ...] = ()
    run_target: Count = 5
    area: Name | None = None
    setups_overlap: bool = False  # on a cascading tool: the next lot may enter during a setup
    run_breaking_priority: Priority | None = None  # lots of this or more may end a minimum run early
    off_shifts: Annotated[tuple[OffShift, ...], Field(max_length=100)] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.time_to_failure is None) != (self.time_to_repair is None):
            raise ValueError("give both time_to_failure and time_to_repair, or neither")
        if self.time_to_failure and self.time_to_failure.mean == 0:
            raise ValueError("time_to_failure should be above 0")
        given = self.model_dump(exclude_defaults=True).keys() if self.hold else set()
        if others := given - {"hold", "location", "area"}:
            raise ValueError(f"a hold has no {min(others)}")
        if self.off_share >= 1:
            raise ValueError(f"off_shifts: they add up to {self.off_share:.0%} of the time")
        return self

    @property
    def off_share(self) -> float:
        """The share of time in its off shifts, if they don't overlap."""
        return sum(shift.duration / shift.every for shift in self.off_shifts)

    def listed_setup_time(self, current: str | None, new: str) -> float | Distribution:
        """By `setup_times`, even from a setup to itself."""
        from_anything = self.setup_times.get(ANY_SETUP, {}).get(new, 0.0)
        return self.setup_times.get(current or ANY_SETUP, {}).get(new, from_anything)

    def changeover_time(self, current: str | None, new: str) -> float:
        """The mean time to change from one setup, or from none, to another."""
        return 0.0 if current == new else mean_of(self.listed_setup_time(current, new))
