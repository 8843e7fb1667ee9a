"""The covariance matrix adaptation evolution strategy (Hansen and Ostermeier 2001), on a task's box."""

import math

import numpy as np

from fabgym import Search, Simulator

from ..run_off import Floats, costs_of
from ..starting import start_of
from .finalists import FinalistSearch

_FIRST_STEP = 0.25  # as a share of the start's width


class CmaEs(FinalistSearch):
    """A generation shares its random numbers, and no two generations do, so nothing is fitted to a seed.

    It calls the `cmaes` package as Optuna's sampler does, since that sampler can't be told where to start.
    """

    name = "cma-es"
    description = "The CMA evolution strategy, with new random numbers for each generation"

    def _explore(self, simulator: Simulator, search: Search, runs: int) -> tuple[Floats, list[str]]:
        from cmaes import CMA  # type: ignore[import-untyped, unused-ignore]

        start, dimensions = start_of(search), len(search.parameters)
        size = 4 + int(3 * math.log(dimensions))  # the method's usual one
        size += size % 2
        seed = int(simulator.rng.integers(2**31))
        strategy = CMA(start.centre, _FIRST_STEP * start.width, seed=seed, population_size=size)
        finalists = [start.centre]
        for generation in range(runs // size or 1):
            positions = np.array([strategy.ask() for _ in range(min(size, runs))])
            costs = costs_of(search, search.from_unit(positions), generation)
            finalists.append(positions[costs.argmin()])
            if len(positions) == size:
                strategy.tell(list(zip(positions, costs, strict=True)))
                finalists.append(strategy.mean)  # which has averaged out much of the noise
                if strategy.should_stop():
                    break
        return search.from_unit(finalists[::-1]), []
