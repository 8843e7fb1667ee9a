"""The polyhedra of the policies that fabgym bounds. Each is a product of one case for each station."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fabgym.network.layout import Layout
from fabgym.network.policies import IndexPolicy
from fabgym.network.polyhedra import Region, non_empty


def count_controls(layout: Layout) -> int:
    return math.prod(len(members) + 1 for members in layout.members)


def control_regions(layout: Layout, idling: bool) -> list[Region]:
    """One region for each control: all the states in which any policy, or a non-idling one, may use it."""
    unit = np.eye(layout.size)

    def cases(members: NDArray[np.int64]) -> Iterator[Region]:
        yield Region(unit[members] if idling else -unit[members], np.zeros(len(members)), ())
        for buffer in members:
            yield Region(unit[[buffer]], np.ones(1), (buffer,))

    return _product(map(cases, layout.members))


def count_index_regions(layout: Layout, policy: IndexPolicy) -> int:
    sizes = [len(members) for members in layout.members]
    return math.prod(k * 2 ** (k - 1) + (1 if policy.idle_below is None else 2**k) for k in sizes)


def index_regions(layout: Layout, policy: IndexPolicy, least: float = 1.0) -> list[Region]:
    """Section 5's non-empty regions: which buffers hold `least` lots or more, and which of them lead."""
    unit = np.eye(layout.size)
    # A row is an index's coefficients and then its constant. The last is the index of idling.
    indices = np.column_stack([policy.coefficients, policy.constants])
    indices = np.vstack([indices, [*np.zeros(layout.size), policy.idle_below or 0.0]])
    idle = [] if policy.idle_below is None else [layout.size]

    def cases(members: NDArray[np.int64]) -> Iterator[Region]:
        for pattern in itertools.product((False, True), repeat=len(members)):
            occupied = np.array(pattern)
            signs, floor = unit[members] * np.where(occupied, 1, -1)[:, None], least * occupied
            rivals = [*members[occupied], *idle] or [layout.size]
            for leader in rivals:
                leads = _scaled(indices[leader] - indices[[rival for rival in rivals if rival != leader]])
                served = () if leader == layout.size else (leader,)
                yield Region(np.vstack([signs, leads[:, :-1]]), np.append(floor, -leads[:, -1]), served)

    return non_empty(_product(map(cases, layout.members)))


def _scaled(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same inequalities, in sizes that suit the solver's tolerances."""
    sizes = abs(rows).max(axis=1, keepdims=True)
    scaled: NDArray[np.float64] = rows / np.where(sizes > 0, sizes, 1)
    return scaled


def _product(cases: Iterable[Iterable[Region]]) -> list[Region]:
    return [_intersection(parts) for parts in itertools.product(*cases)]


def _intersection(parts: Sequence[Region]) -> Region:
    return Region(
        np.vstack([part.matrix for part in parts]),
        np.concatenate([part.floor for part in parts]),
        tuple(buffer for part in parts for buffer in part.served),
    )
