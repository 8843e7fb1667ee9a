"""The annealer: SIMA of Uhlig and Rose (2011), on plans whose batches fill themselves."""

from typing import Any

import numpy as np
from numpy.random import Generator

from fabgym import Agent, Simulator
from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Table
from fabgym.jobshop import Evaluator, JobShopSimulator, Schedule, evaluate

from ..framework import accepts
from .moves import move
from .walk import Walk, keep, undo

# Each cycle cools from the first to the second, in the cost of delaying a mean job by a mean operation.
_TEMPERATURES = 1.5, 0.04
_MAKESPAN_SCALE = 0.05  # takes the place of the mean weight, since few delays lengthen a makespan
_SMOOTHING = 0.3  # the weight of the mean completion beside a makespan
_CYCLE = 300  # its least length, in evaluations over the square of the number of operations
_MOST_TRIES = 20  # to find a move, of which a tiny shop may have none


class JobShopAnnealing(Agent):
    """An annealer for job shops. From the best rule's schedule, it moves operations, batches and jobs."""

    def applies_to(self, simulator: Simulator) -> bool:
        return isinstance(simulator, JobShopSimulator)

    def solve(self, simulator: Any) -> Schedule:
        self._search(simulator)
        best: Schedule = simulator.best()
        return best

    def _search(self, simulator: JobShopSimulator) -> None:
        model, budget, shop = simulator.model, int(simulator.budget.left), simulator.evaluator(0)
        starts = [rule for rule in simulator.rules.values() if isinstance(rule, Schedule)][: max(1, budget)]
        shop.plan[:] = min(starts, key=simulator.cost).plan(model)
        walk = Walk(plan=model.operations, rows=model.operations)
        is_makespan = simulator.objective.name == "makespan"
        walk.now.energy, walk.now.smoothing = np.inf, _SMOOTHING if is_makespan else 0.0
        scale = shop.summary.process_time * (_MAKESPAN_SCALE if is_makespan else shop.summary.weight)
        hot, cold = _TEMPERATURES
        steps, cycles = budget - len(starts), max(1, budget // (_CYCLE * model.operations**2))
        for first in range(0, steps, simulator.slice_size):
            phases = np.arange(first, min(steps, first + simulator.slice_size)) / steps * cycles % 1
            temperatures = scale * hot * (cold / hot) ** phases
            _anneal(walk, simulator.evaluator(len(temperatures)), temperatures, simulator.rng)


@kernel
def _anneal(walk: Walk, shop: Evaluator, temperatures: Table, rng: Generator) -> None:
    """One evaluation at each temperature. The very first is of the plan as it was given."""
    now = walk.now
    for temperature in temperatures:
        for _ in range(_MOST_TRIES if now.energy < np.inf else 0):
            if move(walk, shop, rng):
                break
        energy = _energy(walk, shop)
        if accepts(energy - now.energy, temperature, rng):
            now.energy = energy
            keep(walk, shop)
        else:
            undo(walk, shop)


@inner
def _energy(walk: Walk, shop: Evaluator) -> float:
    """The trial's cost. Most moves leave a makespan as it is, so there the jobs' completions count too."""
    cost = evaluate(shop, True)
    if not walk.now.smoothing:
        return cost
    completions = 0.0
    for job in range(len(shop.jobs)):
        completions += shop.jobs[job].ready
    return float(cost + walk.now.smoothing * completions / len(shop.jobs))
