"""The evolutionary framework of Uhlig and Rose (2011), section 2.1.

There is one generation loop. It is compiled for the built-in individuals and selectors, and runs as Python
for a user's own, with the same random numbers.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.random import Generator

from fabgym.cluster import Schedule, ToolGroup
from fabgym.core.jit import inner
from fabgym.core.tables import Table

ReproductionSelector: TypeAlias = Callable[[Table, int, Generator], int]
"""`(costs, place, rng)`: which member of the population is the parent of the child at `place`."""

SurvivorSelector: TypeAlias = Callable[[Table, int, float, Generator], int]
"""`(costs, place, temperature, rng)`: who has `place` next. `costs` are the members', then the children's."""

NO_MATE = -1


class Individual(ABC):
    """An encoded schedule. Its attributes are its genotype, and nothing changes them after its birth."""

    @classmethod
    @abstractmethod
    def random(cls, model: ToolGroup, rng: Generator) -> Self:
        """A member of the first generation."""

    @abstractmethod
    def phenotype(self) -> Schedule:
        """The schedule that it encodes."""

    @abstractmethod
    def offspring(self, rng: Generator, mate: Self | None = None) -> Self:
        """A mutated child. Given a mate, which is of the same class, it may recombine the two first."""


@inner
def below(limit: int, rng: Generator) -> int:
    """A random whole number from 0 up to `limit`. It compiles far sooner than `rng.integers`."""
    return int(rng.random() * limit)


@inner
def accepts(rise: float, temperature: float, rng: Generator) -> bool:
    """Eq. 7: always for an improvement, and otherwise with probability exp(-rise / temperature)."""
    return rise <= 0 or rise < -temperature * math.log1p(-rng.random())


@inner
def in_order(costs: Table, place: int, rng: Generator) -> int:
    """The reproduction selector of all SIMA variants: each member has one child."""
    return place


@inner
def coupled(costs: Table, place: int, temperature: float, rng: Generator) -> int:
    """The survivor selector of all SIMA variants: a child competes with its own parent only."""
    child = len(costs) // 2 + place
    return child if accepts(costs[child] - costs[place], temperature, rng) else place


def automatic_cooling(spread: float, generations: int) -> Table:
    """Eqs. 10 to 12: each generation's temperature, from the standard deviation of random schedules."""
    first, last = -1 / math.log(0.99), -0.01 / math.log(0.01)
    return spread * first * (last / first) ** (np.arange(1, generations + 1) / max(1, generations))


@inner
def evolve(
    individuals: Any,
    breed: Callable[[Any, int, int, int, Generator], float],
    copy: Callable[[Any, int, int], None],
    reproduction: ReproductionSelector,
    survival: SurvivorSelector,
    rates: tuple[float, float],
    costs: Table,
    temperatures: Table,
    history: Table,
    rng: Generator,
) -> None:
    """Run one generation at each temperature, and note in `history` the least cost in the population.

    `individuals` has three rows a place: the members, their children, and the next generation.
    `breed(individuals, child, parent, mate, rng)` gives the child's cost, and
    `copy(individuals, target, source)` copies a row. `costs` has the same rows.
    """
    size, (cloning, crossover) = len(costs) // 3, rates
    members, contestants = costs[:size], costs[: 2 * size]
    for generation in range(len(temperatures)):
        for place in range(size):
            child, parent = size + place, reproduction(members, place, rng)
            draw = rng.random() if cloning + crossover else 1.0
            if draw < cloning:
                fittest = _fittest(members)
                copy(individuals, child, fittest)
                costs[child] = costs[fittest]
            else:
                mate = _tournament(members, rng) if draw < cloning + crossover else NO_MATE
                costs[child] = breed(individuals, child, parent, mate, rng)
        for place in range(size):
            survivor = survival(contestants, place, temperatures[generation], rng)
            copy(individuals, 2 * size + place, survivor)
            costs[2 * size + place] = costs[survivor]
        for place in range(size):
            copy(individuals, place, 2 * size + place)
            costs[place] = costs[2 * size + place]
        history[generation] = costs[_fittest(members)]


@inner
def _fittest(costs: Table) -> int:
    best = 0
    for place in range(len(costs)):
        best = place if costs[place] < costs[best] else best
    return best


@inner
def _tournament(costs: Table, rng: Generator) -> int:
    one, other = below(len(costs), rng), below(len(costs), rng)
    return one if costs[one] <= costs[other] else other
