"""The steps of a route. docs/fab-models.md describes each field."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fabgym.core.maths.distributions import Distribution
from fabgym.core.schema import Count, Name, Number, Probability, Schema
from fabgym.fab.model.fields import Few, SetupTime
from fabgym.fab.model.units import PositiveSpan, Span


class Batch(Schema):
    """Lots at one step of one route batch together, as do those of a named family."""

    maximum: Few
    minimum: Few = 1
    family: Name | None = None
    excludes: tuple[Name, ...] = ()  # products that a lot at this step won't share a batch with
    unit: Literal["lots", "wafers"] = "lots"  # of the two limits
    timeout: PositiveSpan | None = None  # a lot that has waited so long may start below the minimum
    mixed: bool = False  # whether the steps of its family may differ in time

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
    to_step: Count
    probability: Annotated[Probability, Field(le=0.99)]


class QueueTimeLimit(Schema):
    """The most time from the end of this step to the start of a later one."""

    until_step: Count
    limit: Span


class Step(Schema):
    """One visit to a tool group. Steps refer to each other by number, counting from 1."""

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
    setup_always: bool = False  # whether it pays its setup even on a tool that has it
    tools: tuple[Count, ...] = ()  # those of its group that are qualified, from 1; none means all
    speeds: tuple[Annotated[Number, Field(ge=1e-6, le=1e6)], ...] = ()  # of each qualified tool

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
