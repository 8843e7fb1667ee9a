"""A fab's tool groups, with their maintenance and shifts."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fabgym.core.maths.distributions import Distribution, Duration
from fabgym.core.schema import Count, Name, Positive, Schema
from fabgym.fab.model.fields import Many, Priority, SetupTime, mean_of
from fabgym.fab.model.units import PositiveSpan, Span, TimeSpan

ANY_SETUP = "*"


class Maintenance(Schema):
    """A plan of preventive maintenance. Give one of `every`, `every_wafers` and `maximum_run`.

    Args:
        duration: How long it takes.
        every: It is due at this interval of time.
        every_wafers: It is due after so many wafers.
        first: Tool k of N is first due at `first` × k / N. By default `first` is the interval.
        maximum_run: It is due after so many lots in one setup.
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
    """Recurring hours in which no tool of a group starts a job. Jobs that are under way finish.

    Args:
        duration: How long each off shift lasts.
        every: The time from the start of one to the start of the next.
        start: When the first begins.
    """

    duration: PositiveSpan
    every: PositiveSpan
    start: Span = 0.0

    def end_of(self, time: float) -> float:
        """When the last of these shifts that has begun by `time` ends."""
        if time < self.start:
            return 0.0
        return self.start + math.floor((time - self.start) / self.every) * self.every + self.duration


class ToolGroup(Schema):
    """Tools that share one queue, or a timed hold.

    Args:
        tools: How many tools there are.
        hold: Whether it is a timed hold, which has no tools and no queue.
        location: Its place, for the fab's `transport_between`.
        load_time: Time that is added before each job.
        unload_time: Time that is added after each job.
        time_to_failure: The time from a repair to the tool's next failure, whether it works or not.
        time_to_repair: How long a failure lasts. Work pauses, and resumes afterwards.
        maintenance: The plans of preventive maintenance.
        setup_times: The time of a change of setup, by the old state and then by the new one. The old state
            "*" stands for any.
        minimum_runs: By setup, how many lots a tool must start in it before it may change again.
        wake: Which idle tool gets a lot: the "longest-idle", or the one that needs the "least-setup".
        rule: The group's own dispatching rule, such as "least-setup+cr". By default it is "fifo".
        weighted_rules: The rules whose weights a search or an environment sets for this group.
        run_target: The number of lots in one setup that the rule "pfs" aims at.
        area: A name by which policies select several groups. By default it is the group's name without a
            number at its end.
        setups_overlap: Whether a cascading tool lets the next lot in during a setup.
        run_breaking_priority: Lots of this priority or more may end a minimum run early.
        off_shifts: The hours in which the group starts no jobs.
    """

    tools: Count = 1
    hold: bool = False
    location: Name = "fab"
    load_time: Span = 0.0
    unload_time: Span = 0.0
    time_to_failure: Distribution | None = None
    time_to_repair: Distribution | None = None
    maintenance: tuple[Maintenance, ...] = ()
    setup_times: dict[Name, dict[Name, SetupTime]] = Field(default={})
    minimum_runs: dict[Name, Many] = Field(default={})
    wake: Literal["longest-idle", "least-setup"] = "longest-idle"
    rule: Name | None = None
    weighted_rules: tuple[Name, ...] = ()
    run_target: Count = 5
    area: Name | None = None
    setups_overlap: bool = False
    run_breaking_priority: Priority | None = None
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
