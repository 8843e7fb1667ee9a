"""The agent that runs the framework: SIMA and its parallel, cloning and genetic variants."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from fabgym import Agent, InputError, Simulator
from fabgym.cluster import ClusterSimulator, Evaluator, Schedule, evaluate
from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Table

from .encodings import IndividualA, IndividualB, IndividualC, Pool, copy_row, express, randomise, vary
from .framework import (
    NO_MATE,
    Individual,
    ReproductionSelector,
    SurvivorSelector,
    automatic_cooling,
    coupled,
    evolve,
    in_order,
)

_SAMPLE = 30  # random schedules from which the temperatures are set
_BUILT_IN: dict[type[Individual], int] = {
    kind: kind.species for kind in (IndividualA, IndividualB, IndividualC)
}


@dataclass
class Evolution(Agent):
    """The evolutionary framework of Uhlig and Rose (2011), as an agent for tool groups.

    With its defaults, it is plain simulated annealing on encoding A.

    Args:
        species: The classes of individual, which the places in the population take in turn.
        population: The number of members.
        cloning: The probability that a child is a copy of the fittest member.
        crossover: The probability that a child has a second parent, which is chosen by tournament.
        reproduction: `reproduction(costs, place, rng)` gives the parent of the child at `place`. By default
            each member has one child.
        survival: `survival(costs, place, temperature, rng)` gives who has `place` in the next generation. The
            costs are the members' and then the children's. By default a child competes with its own parent.
    """

    species: Sequence[type[Individual]] = (IndividualA,)
    population: int = 1
    cloning: float = 0.0
    crossover: float = 0.0
    reproduction: ReproductionSelector = in_order
    survival: SurvivorSelector = coupled

    def __post_init__(self) -> None:
        if not 1 <= len(self.species) <= self.population:
            raise InputError("species: should list at least one class, and no more than `population`")
        if not (self.cloning >= 0 and self.crossover >= 0 and self.cloning + self.crossover <= 1):
            raise InputError("cloning and crossover: should be probabilities that add up to 1 at most")

    def applies_to(self, simulator: Simulator) -> bool:
        return isinstance(simulator, ClusterSimulator)

    def solve(self, simulator: Any) -> Schedule:
        self.trace(simulator)
        best: Schedule = simulator.best()
        return best

    def trace(self, simulator: ClusterSimulator) -> tuple[Table, Table]:
        """Spend the budget. Gives each generation's temperature, and the least cost in its population."""
        size, budget = self.population, int(simulator.budget.left)
        is_built_in = set(self.species) <= _BUILT_IN.keys()
        is_compiled = is_built_in and (self.reproduction, self.survival) == (in_order, coupled)
        individuals = (_Rows if is_compiled else _Objects)(self, simulator)

        # The last of the sample stay on as the first generation.
        sample, costs = max(size, min(_SAMPLE, budget // 2)), np.empty(3 * size)
        evaluator, objectives = simulator.evaluator(sample), []
        for place in (number % size for number in range(sample)):
            costs[place] = individuals.spawn(evaluator, place, self.species[place % len(self.species)])
            objectives.append(evaluator.last.value)  # without the penalty, which would swamp the spread

        temperatures = automatic_cooling(float(np.std(objectives)), (budget - sample) // size)
        history, stride = np.empty_like(temperatures), max(1, simulator.slice_size // size)
        for first in range(0, len(temperatures), stride):
            part = slice(first, first + stride)
            evaluator = simulator.evaluator(size * len(history[part]))
            individuals.evolve(evaluator, costs, temperatures[part], history[part])
        return temperatures, history


class _Rows:
    """Built-in individuals, as the rows of a pool."""

    def __init__(self, agent: Evolution, simulator: ClusterSimulator) -> None:
        self._pool, self._rng = Pool(simulator.model, 3 * agent.population), simulator.rng
        self._rates = float(agent.cloning), float(agent.crossover)

    def spawn(self, evaluator: Evaluator, place: int, species: type[Individual]) -> float:
        self._pool.species[place] = _BUILT_IN[species]
        randomise(self._pool, place, self._rng)
        express(self._pool, place)
        return evaluate(evaluator, self._pool.plan)

    def evolve(self, evaluator: Evaluator, costs: Table, temperatures: Table, history: Table) -> None:
        _evolve_rows(self._pool, evaluator, self._rates, costs, temperatures, history, self._rng)


@kernel
def _evolve_rows(
    pool: Pool,
    evaluator: Evaluator,
    rates: tuple[float, float],
    costs: Table,
    temperatures: Table,
    history: Table,
    rng: Generator,
) -> None:
    evolve(
        (pool, evaluator), _breed_row, _copy_row, in_order, coupled, rates, costs, temperatures, history, rng
    )


@inner
def _breed_row(rows: tuple[Pool, Evaluator], child: int, parent: int, mate: int, rng: Generator) -> float:
    pool, evaluator = rows
    vary(pool, child, parent, mate, rng)
    express(pool, child)
    return evaluate(evaluator, pool.plan)


@inner
def _copy_row(rows: tuple[Pool, Evaluator], target: int, source: int) -> None:
    copy_row(rows[0], target, source)


class _Objects:
    """Any individuals, as Python objects."""

    def __init__(self, agent: Evolution, simulator: ClusterSimulator) -> None:
        self._agent, self._model, self._rng = agent, simulator.model, simulator.rng
        self._rows: dict[int, Individual] = {}

    def spawn(self, evaluator: Evaluator, place: int, species: type[Individual]) -> float:
        return self._put(evaluator, place, species.random(self._model, self._rng))

    def evolve(self, evaluator: Evaluator, costs: Table, temperatures: Table, history: Table) -> None:
        agent = self._agent
        hooks = self._breed, self._copy, agent.reproduction, agent.survival
        evolve(evaluator, *hooks, (agent.cloning, agent.crossover), costs, temperatures, history, self._rng)

    def _breed(self, evaluator: Evaluator, child: int, parent: int, mate: int, rng: Generator) -> float:
        first = self._rows[parent]
        if mate != NO_MATE and type(self._rows[mate]) is type(first):
            return self._put(evaluator, child, first.offspring(rng, self._rows[mate]))
        return self._put(evaluator, child, first.offspring(rng))

    def _copy(self, _: Evaluator, target: int, source: int) -> None:
        self._rows[target] = self._rows[source]

    def _put(self, evaluator: Evaluator, row: int, individual: Individual) -> float:
        self._rows[row] = individual
        return evaluate(evaluator, individual.phenotype().plan(self._model))
