"""The genetic algorithm, whose fitness is a neural network in one agent and the simulator in another."""

import numpy as np

from .space import Costs, Floats, Space, best_distinct

_CHANGES = 1.5  # mutated coordinates of a child


def evolve(space: Space, cost: Costs, points: Floats, generations: int) -> Floats:
    """The last population, distinct and best first. `cost` sees `len(points)` points a generation.

    Parents win tournaments of two and cross over uniformly, and the best of parents and children live on.
    """
    size, costs = len(points), cost(points)
    while True:
        survivors = best_distinct(points, costs, size)
        points, costs = points[survivors], costs[survivors]
        if (generations := generations - 1) < 1:
            return points
        mothers, fathers = points[space.rng.integers(len(points), size=(2, size, 2)).min(axis=2)]
        children = space.mutate(np.where(space.rng.random(mothers.shape) < 0.5, mothers, fathers), _CHANGES)
        points, costs = np.vstack([points, children]), np.append(costs, cost(children))
