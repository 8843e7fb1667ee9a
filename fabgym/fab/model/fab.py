"""A whole fab, checked."""

from typing import Self

from pydantic import model_validator

from fabgym.fab.model.checks import check
from fabgym.fab.model.unchecked import UncheckedFab


class Fab(UncheckedFab):
    """A fab: products with their routes, the tool groups that they visit, and how lots are released.

    Wherever a distribution is expected, a number stands for a constant time.

    Args:
        tool_groups: The tool groups, by name.
        products: The products, by name.
        version: The version of the format. In version 2 random streams belong to names and not to positions,
            so two variants of a fab meet the same random numbers.
        time_unit: The unit of all times, such as "hour".
        routes: Routes that products share, by name.
        transport: The time between two steps, except into or out of a hold.
        transport_between: Transport times by the `location` that a lot leaves, then by the one that it goes
            to. They replace `transport`.
        release: A policy that holds arriving lots back. If no lots arrive, it makes them itself.
        initial_wip: The lots that are in the fab at time 0.
        releases: Lots that are released at listed times.
        due_factor: A lot whose product has no `due_allowance` is due so many raw process times after its
            release.
        horizon: When a replication ends. By default it is worked out from the model.
        warmup: How long a replication runs before it is measured. By default it is worked out too.
        wip_limit: The WIP at which a run stops as unstable.
        start: The date and time at time 0, which a file needs if it gives times as dates.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        check(self)
        return self

    def checksum(self) -> str:
        """Version 1 leaves out the names of lots, since its files had a `lot` column before it was read."""
        if self.version > 1 or not any(lot.name for lot in self.listed()):
            return super().checksum()
        unnamed = {
            key: tuple(lot.model_copy(update={"name": None}) for lot in getattr(self, key))
            for key in ("initial_wip", "releases")
        }
        return self.model_copy(update=unnamed).checksum()
