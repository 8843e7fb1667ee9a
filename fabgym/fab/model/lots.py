"""A fab's products, and the ways in which lots enter it. docs/fab-models.md describes each field."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from fabgym.core.maths.distributions import Distribution
from fabgym.core.schema import Count, Name, Positive, Schema
from fabgym.fab.model.fields import Few, Priority
from fabgym.fab.model.limits import MOST_LISTED_LOTS, SHORTEST_TIME
from fabgym.fab.model.steps import Route
from fabgym.fab.model.units import FutureInstant, Instant, PastInstant, PositiveSpan


def _form_of_route(route: Any) -> str:
    return "by name" if isinstance(route, str) else "in place"


class Product(Schema):
    """A stream of lots. Its route is given in place, or is the name of one that products share."""

    route: Annotated[
        Annotated[Route, Tag("in place")] | Annotated[Name, Tag("by name")], Discriminator(_form_of_route)
    ]
    priority: Priority = 0
    wafers: Few = 25
    interarrival: Distribution | None = None
    first_release: FutureInstant | None = None
    lots_per_release: Few = 1
    release_count: Count | None = None
    share: Positive = 1.0  # of the releases, in a closed loop
    due_allowance: Distribution | None = None
    lot_sizes: Annotated[tuple[Few, ...], Field(max_length=1000)] = ()  # equally likely, in place of `wafers`
    weight: Positive | None = None  # in weighted tardiness

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.interarrival and self.interarrival.mean < SHORTEST_TIME:
            raise ValueError(f"interarrival should be above 0, and at least {SHORTEST_TIME:g}")
        given = self.model_dump(
            exclude_defaults=True, include={"first_release", "lots_per_release", "release_count"}
        )
        if given and not self.interarrival:
            raise ValueError(f"{min(given)} needs an interarrival time")
        if self.lot_sizes and self.model_dump(exclude_defaults=True, include={"wafers"}):
            raise ValueError("give either wafers or lot_sizes")
        return self

    @property
    def sizes(self) -> tuple[int, ...]:
        """The equally likely numbers of wafers in a lot."""
        return self.lot_sizes or (self.wafers,)


class WipLot(Schema):
    """Lots that wait for a step at time 0."""

    product: Name
    step: Count = 1
    due: Instant | None = None
    count: Count = 1
    name: Name | None = None
    wafers: Few | None = None
    release: PastInstant | None = None
    arrival: PastInstant | None = None  # at the queue that it waits in

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.release is not None and self.arrival is not None and self.arrival < self.release:
            raise ValueError(f"arrival ({self.arrival:g}) is before release ({self.release:g})")
        return self


class ListedRelease(Schema):
    product: Name
    time: FutureInstant
    due: FutureInstant | None = None
    count: Count = 1
    name: Name | None = None
    wafers: Few | None = None


class Conwip(Schema):
    """A lot enters while fewer than `wip` are inside."""

    policy: Literal["conwip"] = "conwip"
    wip: Annotated[Count, Field(le=MOST_LISTED_LOTS)]


class Workload(Schema):
    """A lot enters while the mean work that those inside still have at `tool_group` is below `limit`."""

    policy: Literal["workload"] = "workload"
    tool_group: Name
    limit: PositiveSpan
