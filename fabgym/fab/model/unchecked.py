"""A fab's fields, before the checks that look across them."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, NaiveDatetime

from fabgym.core.maths.distributions import Distribution
from fabgym.core.schema import Count, Model, Name, Positive
from fabgym.fab.model.limits import MOST_LISTED_LOTS, MOST_PRODUCTS
from fabgym.fab.model.lots import Conwip, ListedRelease, Product, WipLot, Workload
from fabgym.fab.model.steps import Route, Step
from fabgym.fab.model.tools import ToolGroup
from fabgym.fab.model.units import FutureInstant, Instant


class UncheckedFab(Model):
    kind: Literal["fab"] = "fab"
    version: Literal[1, 2] = 1  # type: ignore[assignment]  # 2 keys the random streams by name
    time_unit: Name = "hour"
    tool_groups: Annotated[dict[Name, ToolGroup], Field(min_length=1)]
    products: Annotated[dict[Name, Product], Field(min_length=1, max_length=MOST_PRODUCTS)]
    routes: dict[Name, Route] = Field(default={})
    transport: Distribution | None = None
    transport_between: dict[Name, dict[Name, Distribution]] = Field(default={})  # by location
    release: Annotated[Conwip | Workload, Field(discriminator="policy")] | None = None
    initial_wip: tuple[WipLot, ...] = ()
    releases: tuple[ListedRelease, ...] = ()
    due_factor: Positive = 3.0
    horizon: Annotated[Instant, Field(gt=0)] | None = None
    warmup: FutureInstant | None = None
    wip_limit: Annotated[Count, Field(le=10 * MOST_LISTED_LOTS)] | None = None
    start: NaiveDatetime | None = None  # what the clock shows at time 0

    def route(self, product: str) -> tuple[Step, ...]:
        route = self.products[product].route
        return self.routes[route] if isinstance(route, str) else route

    def route_place(self, product: str) -> str:
        """Where a product's route is written. Products that share a route share its place."""
        route = self.products[product].route
        return f"routes.{route}" if isinstance(route, str) else f"products.{product}.route"

    def used_routes(self) -> dict[str, tuple[Step, ...]]:
        return {self.route_place(product): self.route(product) for product in self.products}

    def steps(self) -> Iterator[Step]:
        return (step for route in self.used_routes().values() for step in route)

    def listed(self) -> tuple[WipLot | ListedRelease, ...]:
        return *self.initial_wip, *self.releases

    def lot_sizes(self) -> dict[str, list[int]]:
        """The different numbers of wafers that each product's lots can have, in rising order."""
        sizes = {name: set(product.sizes) for name, product in self.products.items()}
        for lot in self.listed():
            if lot.wafers:
                sizes[lot.product].add(lot.wafers)
        return {name: sorted(own) for name, own in sizes.items()}

    def weights(self) -> dict[str, float]:
        """Each product's `weight`, or else the place of its priority among all, from 1 for the lowest."""
        levels = sorted({product.priority for product in self.products.values()})
        return {name: each.weight or levels.index(each.priority) + 1 for name, each in self.products.items()}

    def area(self, tool_group: str) -> str:
        """The group's `area`, or else its name without a number at the end."""
        return self.tool_groups[tool_group].area or tool_group.rstrip("0123456789_- ") or tool_group

    def transport_time(self, source: str, target: str) -> Distribution | None:
        start, end = self.tool_groups[source], self.tool_groups[target]
        usual = None if start.hold or end.hold else self.transport
        return self.transport_between.get(start.location, {}).get(end.location, usual)

    @property
    def closed(self) -> bool:
        """Whether the release policy makes the lots itself, rather than holding back those that arrive."""
        arrivals = self.releases or any(product.interarrival for product in self.products.values())
        return self.release is not None and not arrivals

    @property
    def endless(self) -> bool:
        return self.closed or any(
            each.interarrival and not each.release_count for each in self.products.values()
        )
