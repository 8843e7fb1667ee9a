"""The paper's individuals A, B and C (section 2.2), as rows of a pool that compiled code works on.

Each genotype has an order, which is a permutation:

- A: of the jobs and of the markers that cut it into one sequence a tool.
- B: of the jobs, with a tool for each job beside it.
- C: of the jobs, of which only the recipes count. The pattern's places are dealt to the tools in turn, and
  each recipe's jobs take its places in order of due date.

A job that lands on a tool that can't run it goes to the next tool that can.
"""

import math
from enum import IntEnum
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator

from fabgym.cluster import PLAN, Schedule, ToolGroup
from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Table, Tables, record, table

from .framework import NO_MATE, Individual, below


class Species(IntEnum):
    A = 0
    B = 1
    C = 2


class Pool(Tables):
    """Genotypes, one a row, and what decoding them needs to know of the model."""

    species: Table = table(int)
    orders: Table = table(int, 2)  # symbols from the number of jobs on are markers
    tools: Table = table(int, 2)  # [row, job], for B

    jobs: Table = table(record(recipe=int, next_of_recipe=int))  # linked in order of due date
    recipes: Table = table(record(first_job=int, next_job=int))
    qualified_tool: Table = table(int, 2)  # [tool, recipe]: the first from this one on that runs it
    plan: Table = table(PLAN)
    taken: Table = table(bool)

    def __init__(self, model: ToolGroup, rows: int) -> None:
        jobs, tools, recipes = len(model.jobs), list(model.tools.values()), model.recipes
        super().__init__(
            species=rows,
            orders=(rows, jobs + len(tools) - 1),
            tools=(rows, jobs),
            jobs=jobs,
            recipes=len(recipes),
            qualified_tool=(len(tools), len(recipes)),
            plan=jobs,
            taken=jobs + len(tools),
        )
        for number, recipe in enumerate(recipes):
            able = [index for index, tool in enumerate(tools) if recipe in tool.process_time]
            self.qualified_tool[:, number] = np.array(able)[
                np.searchsorted(able, range(len(tools))) % len(able)
            ]
        self.jobs["recipe"] = [recipes.index(job.recipe) for job in model.jobs]
        urgency = [(math.inf if job.due is None else job.due, job.release) for job in model.jobs]
        first, following = self.recipes["first_job"], self.jobs["next_of_recipe"]
        for job in sorted(range(jobs), key=urgency.__getitem__)[::-1]:
            recipe = self.jobs["recipe"][job]
            following[job], first[recipe] = first[recipe], job


@kernel
def randomise(pool: Pool, row: int, rng: Generator) -> None:
    order = pool.orders[row]
    for place in range(_length(pool, row)):
        other = below(place + 1, rng)
        order[place] = order[other]
        order[other] = place
    for job in range(len(pool.jobs)):
        pool.tools[row, job] = below(len(pool.qualified_tool), rng)


@kernel
def vary(pool: Pool, child: int, parent: int, mate: int, rng: Generator) -> None:
    """Make a row the mutated child of one parent, or of two of the same species."""
    copy_row(pool, child, parent)
    if mate != NO_MATE and pool.species[mate] == pool.species[parent]:
        _cross(pool, child, mate, rng)
    species, order, length = pool.species[child], pool.orders[child], _length(pool, child)
    tools = len(pool.qualified_tool)
    operator = below(1 if species == Species.C else 3 if species == Species.B and tools > 1 else 2, rng)
    one = below(length, rng)
    other = (one + 1 + below(length - 1, rng)) % length
    if operator == 0:
        order[one], order[other] = order[other], order[one]
    elif operator == 1:
        step = 1 if other > one else -1
        for place in range(one, other, step):
            order[place], order[place + step] = order[place + step], order[place]
    else:
        pool.tools[child, one] = (pool.tools[child, one] + 1 + below(tools - 1, rng)) % tools


@kernel
def express(pool: Pool, row: int) -> None:
    """Decode a row into `pool.plan`."""
    species, jobs, tools = pool.species[row], len(pool.jobs), len(pool.qualified_tool)
    for recipe in range(len(pool.recipes)):
        pool.recipes[recipe].next_job = pool.recipes[recipe].first_job
    tool = written = 0
    for place in range(_length(pool, row)):
        job = pool.orders[row, place]
        if job >= jobs:
            tool += 1
            continue
        recipe = pool.jobs[job].recipe
        if species == Species.B:
            tool = pool.tools[row, job]
        elif species == Species.C:
            job, tool = pool.recipes[recipe].next_job, place % tools
            pool.recipes[recipe].next_job = pool.jobs[job].next_of_recipe
        pool.plan[written].job, pool.plan[written].tool = job, pool.qualified_tool[tool, recipe]
        written += 1


@inner
def copy_row(pool: Pool, target: int, source: int) -> None:
    pool.species[target] = pool.species[source]
    for place in range(pool.orders.shape[1]):
        pool.orders[target, place] = pool.orders[source, place]
    if pool.species[source] == Species.B:
        for job in range(len(pool.jobs)):
            pool.tools[target, job] = pool.tools[source, job]


@inner
def _length(pool: Pool, row: int) -> int:
    return int(pool.orders.shape[1] if pool.species[row] == Species.A else len(pool.jobs))


@inner
def _cross(pool: Pool, child: int, mate: int, rng: Generator) -> None:
    """One-point order crossover: keep the head, and take the rest in the mate's order and on its tools."""
    length, order = _length(pool, child), pool.orders[child]
    cut = below(length, rng)
    for place in range(length):
        pool.taken[order[place]] = place < cut
    for place in range(length):
        symbol = pool.orders[mate, place]
        if not pool.taken[symbol]:
            order[cut] = symbol
            cut += 1
            if pool.species[child] == Species.B:
                pool.tools[child, symbol] = pool.tools[mate, symbol]


class Encoded(Individual):
    """A built-in individual as an object, for use beside a user's own individuals or selectors.

    Make one with `random`. The constructor is for that method: it copies a `row` of a `pool` of genotypes for
    the `model`.
    """

    species: ClassVar[Species]

    def __init__(self, model: ToolGroup, pool: Pool, row: int) -> None:
        self._model, self._pool = model, pool  # relatives share the pool as scratch space
        self.order, self.tools = pool.orders[row].copy(), pool.tools[row].copy()

    @classmethod
    def random(cls, model: ToolGroup, rng: Generator) -> Self:
        pool = Pool(model, rows=3)
        pool.species[:] = cls.species
        randomise(pool, 0, rng)
        return cls(model, pool, 0)

    def phenotype(self) -> Schedule:
        express(self._pool, self._put(self._pool, 0))
        return Schedule.from_plan(self._model, self._pool.plan)

    def offspring(self, rng: Generator, mate: Self | None = None) -> Self:
        pool = self._pool
        vary(pool, 2, self._put(pool, 0), mate._put(pool, 1) if mate else NO_MATE, rng)
        return type(self)(self._model, pool, 2)

    def _put(self, pool: Pool, row: int) -> int:
        pool.orders[row], pool.tools[row] = self.order, self.tools
        return row


class IndividualA(Encoded):
    """Encoding A: one order of all jobs, cut into the tools' sequences by markers."""

    species = Species.A


class IndividualB(Encoded):
    """Encoding B: one order of all jobs, and a tool for each."""

    species = Species.B


class IndividualC(Encoded):
    """Encoding C: a pattern of recipes, shared out evenly among the tools."""

    species = Species.C
