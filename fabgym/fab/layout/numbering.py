"""What the parts of a layout share: the numbers of groups, products, setups and distributions."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from fabgym.core.maths.distributions import Distribution
from fabgym.core.streams import derive_seed
from fabgym.core.tables import Table
from fabgym.fab.engine.codes import NONE
from fabgym.fab.model.fab import Fab


class Numbering(dict[Hashable, int]):
    """Gives each key the next number when it is first looked up."""

    def __missing__(self, key: Hashable) -> int:
        return self.setdefault(key, len(self))


class Numbers:
    def __init__(self, fab: Fab) -> None:
        self.groups = {name: index for index, name in enumerate(fab.tool_groups)}
        self.products = {name: index for index, name in enumerate(fab.products)}
        self.laws, self.job_types, self.places = Numbering(), Numbering(), Numbering()
        self.setups = {name: Numbering() for name in fab.tool_groups}

    def law(self, time: Distribution | float | None) -> int:
        """A plain number needs none."""
        return NONE if time is None or isinstance(time, int | float) else self.laws[time.law()]


def table_of(dtype: np.dtype[Any], rows: Iterable[Mapping[str, Any]]) -> Table:
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype)


def identity(fab: Fab, position: int, *names: str | int) -> int:
    """What keys a random stream: a position in version 1 of the format, and names from version 2 on."""
    return position if fab.version == 1 else derive_seed(0, *map(repr, names)) >> 1


def first_lot_identity(fab: Fab, index: int, product: str) -> int:
    """The later lots of a product's stream count up from it."""
    return identity(fab, (index + 1) << 40, "lots", product)


def listed_identities(fab: Fab, lots: Iterable[Any]) -> list[int]:
    """From version 2 on, a listed lot is told by its name, or else by its place among its product's."""
    counts: dict[tuple[str, str], int] = {}
    identities = []
    for position, lot in enumerate(lots):
        kind = lot.product, lot.name or ""
        counts[kind] = counts.get(kind, 0) + 1
        identities.append(identity(fab, position, "listed", *kind, counts[kind]))
    return identities
