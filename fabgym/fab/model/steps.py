"""The steps of a route."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fabgym.core.maths.distributions import Distribution
from fabgym.core.schema import Count, Name, Number, Probability, Schema
from fabgym.fab.model.fields import Few, SetupTime
from fabgym.fab.model.units import PositiveSpan, Span


class Batch(Schema):
    """How a step batches. Lots at one step of one route batch together, as do those of a named family.

    Args:
        maximum: The most that a batch holds.
        minimum: A batch may start once the lots that could join it add up to this.
        family: A name shared by steps at one tool group that may batch together, on any route.
        excludes: The products that a lot at this step won't share a batch with.
        unit: Whether `maximum` and `minimum` count "lots" or "wafers".
        timeout: A lot that has waited so long may start below the minimum.
        mixed: Whether the steps of the family may differ in time. A batch then takes the time of the step
            whose mean is longest.
    """

    maximum: Few
    minimum: Few = 1
    family: Name | None = None
    excludes: tuple[Name, ...] = ()
    unit: Literal["lots", "wafers"] = "lots"
    timeout: PositiveSpan | None = None
    mixed: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minimum > self.maximum:
            raise ValueError(f"minimum ({self.minimum}) is above maximum ({self.maximum})")
        if self.mixed and not self.family:
            raise ValueError("mixed needs a family")
        return self

    def size_of(self, wafers: float) -> float:
        """What a lot counts for against the limits."""
        return wafers if self.unit == "wafers" else 1


class Rework(Schema):
    """The chance that a lot is sent back after a step.

    Args:
        to_step: The step that it goes back to, counting from 1.
        probability: The chance that it does.
    """

    to_step: Count
    probability: Annotated[Probability, Field(le=0.99)]


class QueueTimeLimit(Schema):
    """The most time from the end of a step to the start of a later one. Violations are only counted.

    Args:
        until_step: The later step, counting from 1.
        limit: The time allowed.
    """

    until_step: Count
    limit: Span


class Step(Schema):
    """One visit to a tool group. Steps refer to each other by number, counting from 1.

    Args:
        tool_group: The name of the group.
        time: The process time, which is drawn once for each job.
        per: Whether `time` is for the whole "lot" or for each "wafer".
        cascade_interval: The tool takes the next lot this long after one starts, times the number of wafers
            if the time is per wafer. It holds two lots at most.
        batch: How lots batch at this step. By default they don't.
        setup: The state that the tool must be in. A step without one runs in any state.
        setup_time: The time to change to that state, in place of the group's `setup_times`.
        sampling: The chance that a lot performs the step, and doesn't skip it.
        rework: The chance that a lot is sent back afterwards, and where to.
        dedicates: A later step at the same group that must use the same tool.
        queue_time_limit: The most time from the end of this step to the start of a later one.
        name: What the schedule calls the step.
        setup_always: Whether every lot pays the setup, even on a tool that is in that state.
        tools: The tools of the group that are qualified, counting from 1. By default all are.
        speeds: A speed for each qualified tool, which divides the time in process.
    """

    tool_group: Name
    time: Distribution
    per: Literal["lot", "wafer"] = "lot"
    cascade_interval: PositiveSpan | None = None
    batch: Batch | None = None
    setup: Name | None = None
    setup_time: SetupTime | None = None
    sampling: Probability = 1.0
    rework: Rework | None = None
    dedicates: Count | None = None
    queue_time_limit: QueueTimeLimit | None = None
    name: Name | None = None
    setup_always: bool = False
    tools: tuple[Count, ...] = ()
    speeds: tuple[Annotated[Number, Field(ge=1e-6, le=1e6)], ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.batch and (self.per == "wafer" or self.cascade_interval):
            raise ValueError("a batch has one time, so it can't be per wafer or cascade")
        if self.setup_time is not None and self.setup is None:
            raise ValueError("setup_time needs a setup")
        if self.setup_always and self.setup is None:
            raise ValueError("setup_always needs a setup")
        if len(set(self.tools)) < len(self.tools):
            raise ValueError("tools: names a tool twice")
        return self

    def scaling(self, wafers: float) -> tuple[float, float]:
        """The (factor, offset) that turn a drawn time into a lot's time in process."""
        units = wafers if self.per == "wafer" else 1
        return (1, (units - 1) * self.cascade_interval) if self.cascade_interval else (units, 0.0)

    def tool_speeds(self, tools: int) -> list[float]:
        """Its speed on each of its group's tools, which is 0 where the tool is not qualified."""
        qualified = self.tools or range(1, tools + 1)
        speeds = dict(zip(qualified, self.speeds or [1.0] * len(qualified), strict=True))
        return [speeds.get(number, 0.0) for number in range(1, tools + 1)]


Route = Annotated[tuple[Step, ...], Field(min_length=1)]
