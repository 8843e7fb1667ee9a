"""A fab's products, and the ways in which lots enter it."""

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
    """A product: the route that its lots follow, and the stream in which they are released.

    Args:
        route: The steps, or the name of one of the fab's `routes`.
        priority: Lots of a larger priority go first, without preemption.
        wafers: The number of wafers in a lot.
        interarrival: The time between releases. Without it, the product has no stream of its own.
        first_release: When the stream begins. By default that is after one interarrival time.
        lots_per_release: How many lots are released together.
        release_count: How many releases there are. By default they never end.
        share: Its share of the releases in a closed loop, relative to the other products' shares.
        due_allowance: The time from a lot's release to its due date. By default the fab's `due_factor` sets
            it.
        lot_sizes: Equally likely numbers of wafers in a lot, in place of `wafers`.
        weight: Its weight in weighted tardiness. By default that is the place of its priority among all
            priorities, from 1 for the lowest.
    """

    route: Annotated[
        Annotated[Route, Tag("in place")] | Annotated[Name, Tag("by name")], Discriminator(_form_of_route)
    ]
    priority: Priority = 0
    wafers: Few = 25
    interarrival: Distribution | None = None
    first_release: FutureInstant | None = None
    lots_per_release: Few = 1
    release_count: Count | None = None
    share: Positive = 1.0
    due_allowance: Distribution | None = None
    lot_sizes: Annotated[tuple[Few, ...], Field(max_length=1000)] = ()
    weight: Positive | None = None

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
    """A lot, or several alike, that waits for a step at time 0.

    Args:
        product: The name of its product.
        step: The step that it waits for, counting from 1.
        due: Its due date.
        count: How many such lots there are.
        name: What the schedule calls it.
        wafers: Its number of wafers, if that is not the product's.
        release: When it was released, as a time of 0 or less. By default it has spent the planned time on its
            route so far.
        arrival: When it joined its queue, as a time of 0 or less. By default it has just arrived.
    """

    product: Name
    step: Count = 1
    due: Instant | None = None
    count: Count = 1
    name: Name | None = None
    wafers: Few | None = None
    release: PastInstant | None = None
    arrival: PastInstant | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.release is not None and self.arrival is not None and self.arrival < self.release:
            raise ValueError(f"arrival ({self.arrival:g}) is before release ({self.release:g})")
        return self


class ListedRelease(Schema):
    """A lot, or several alike, that is released at a given time.

    Args:
        product: The name of its product.
        time: When it is released.
        due: Its due date. By default it is set as for the product's other lots.
        count: How many such lots there are.
        name: What the schedule calls it.
        wafers: Its number of wafers, if that is not the product's.
    """

    product: Name
    time: FutureInstant
    due: FutureInstant | None = None
    count: Count = 1
    name: Name | None = None
    wafers: Few | None = None


class Conwip(Schema):
    """The release policy of constant WIP: a lot enters only while the fab has room for it.

    Args:
        policy: Always "conwip". It tells the policies apart in a file.
        wip: The most lots that may be inside.
    """

    policy: Literal["conwip"] = "conwip"
    wip: Annotated[Count, Field(le=MOST_LISTED_LOTS)]


class Workload(Schema):
    """The release policy of workload regulation: a lot enters only while a bottleneck is short of work.

    Args:
        policy: Always "workload". It tells the policies apart in a file.
        tool_group: The name of the group that is watched.
        limit: A lot enters while the mean work that the lots inside still have at that group is below this.
    """

    policy: Literal["workload"] = "workload"
    tool_group: Name
    limit: PositiveSpan
