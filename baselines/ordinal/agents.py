"""Ordinal optimisation, in two stages and classic, and the two heuristics that it is compared with."""

import math
from abc import abstractmethod

import numpy as np

from fabgym import Agent, InputError, Policy, Simulator

from .genetic import evolve
from .space import Costs, Floats, Space, merged
from .surrogate import train_surrogate
from .trials import Trials

_MOST_POINTS = 1_000_000


class _SearchAgent(Agent):
    def applies_to(self, simulator: Simulator) -> bool:
        return simulator.search is not None

    def solve(self, simulator: Simulator) -> Policy:
        trials = Trials(simulator, self.name)
        return trials.search.policy(self._choose(trials))

    @abstractmethod
    def _choose(self, trials: Trials) -> Floats: ...


class TwoStageOO(_SearchAgent):
    """Horng and Lin 2009. A GA on a network picks `candidates` points, and ever longer runs narrow them.

    Half the budget goes on the network's training data: short runs of up to `samples` random points.
    """

    description = "Two-stage ordinal optimisation: a GA on a neural network, then ever longer simulations"
    _EPOCHS, _GENERATIONS = 4, 4

    def __init__(self, candidates: int = 1024, samples: int = 20_000) -> None:
        self.name = "ann-ga-oo"
        self.candidates, self.samples = _count("candidates", candidates), _count("samples", samples)

    def _choose(self, trials: Trials) -> Floats:
        surrogate, trained_on = train_surrogate(trials, self.samples, trials.runs_left / 2)
        return trials.narrow(self._breed(trials.space, surrogate, trained_on))

    def _breed(self, space: Space, surrogate: Costs, trained_on: Floats) -> Floats:
        """Late generations crowd where the network is too hopeful, so all epochs and the start take part."""
        populations = [trained_on[: self.candidates]]
        for _ in range(self._EPOCHS):
            populations.append(evolve(space, surrogate, populations[-1], self._GENERATIONS))
        return merged([*populations[1:], populations[0]], self.candidates)


class ClassicOO(_SearchAgent):
    """Lau and Ho's procedure: order `candidates` random points crudely, and the `selected` best exactly."""

    description = "Ordinal optimisation: 1,000 random settings by short runs, and the best 50 by full ones"

    def __init__(self, candidates: int = 1000, selected: int = 50) -> None:
        self.name = "oo"
        self.candidates, self.selected = _count("candidates", candidates), _count("selected", selected)

    def _choose(self, trials: Trials) -> Floats:
        return trials.best(self._selected_subset(trials))

    def _selected_subset(self, trials: Trials) -> Floats:
        # A small budget keeps the selected share, and two exact runs for each within half of the whole.
        most = trials.affordable(self.candidates, trials.runs_left)
        selected = min(math.ceil(most * self.selected / self.candidates), int(trials.runs_left / 4))
        runs = trials.runs_left - max(2 * selected, trials.least_for_best(selected))
        points = trials.space.sample(trials.affordable(self.candidates, runs))
        return trials.shortlist(points, selected, min(1.0, runs / len(points)))


class _DirectAgent(_SearchAgent):
    """Searches on up to `simulations` runs of the simulator, and picks among its leaders with longer ones.

    Short runs mislead, so the search has epochs, each with new random numbers and leaders of its own.
    """

    _SEARCH_SHARE, _MOST_EPOCHS, _EPOCH_SIZE, _LEADERS = 0.75, 8, 200, 64

    def __init__(self, name: str, simulations: int) -> None:
        self.name = name
        self.simulations = _count("simulations", simulations, least=4)

    def _choose(self, trials: Trials) -> Floats:
        runs = self._SEARCH_SHARE * trials.runs_left
        simulations = trials.affordable(self.simulations, runs)
        epochs = min(self._MOST_EPOCHS, math.ceil(simulations / self._EPOCH_SIZE))
        models = [trials.model(runs / simulations) for _ in range(epochs)]
        leaders = self._search(trials.space, models, simulations // epochs)
        return trials.narrow(merged(leaders, self._LEADERS))

    @abstractmethod
    def _search(self, space: Space, models: list[Costs], each: int) -> list[Floats]:
        """The leaders of every epoch, best first, from `each` simulations of that epoch's model."""


class GeneticAlgorithm(_DirectAgent):
    """The GA of `TwoStageOO`, with the simulator as its fitness, for up to `simulations` runs."""

    description = "A genetic algorithm run straight on the simulator"

    def __init__(self, simulations: int = 16_000) -> None:
        super().__init__("ga", simulations)

    def _search(self, space: Space, models: list[Costs], each: int) -> list[Floats]:
        generations = min(10, math.isqrt(each))
        size = each // generations
        populations = [space.population(size)]
        for model in models:
            populations.append(evolve(space, model, populations[-1], generations))
        return populations[1:]


class SimulatedAnnealing(_DirectAgent):
    """Metropolis chains side by side, cooled geometrically from a share of the spread of the first costs."""

    description = "Simulated annealing run straight on the simulator"
    _STEPS_A_CHAIN, _HOT, _COLD, _CHANGES = 1000, 0.3, 0.003, 2.0

    def __init__(self, simulations: int = 16_000) -> None:
        super().__init__("annealing", simulations)

    def _search(self, space: Space, models: list[Costs], each: int) -> list[Floats]:
        chains = math.ceil(each * len(models) / self._STEPS_A_CHAIN)
        points = space.population(max(2, chains, each // 5))  # the chains start from the best of these
        leaders, spread = [], 0.0
        for epoch, model in enumerate(models):
            costs, steps = model(points), (each - len(points)) // chains
            spread = spread or float(np.median(np.abs(costs - np.median(costs))))
            kept = np.argsort(costs, kind="stable")[:chains]
            points, costs = points[kept], costs[kept]
            seen = [(points, costs)]
            for progress in (epoch + np.arange(steps) / steps) / len(models):
                temperature = spread * self._HOT * (self._COLD / self._HOT) ** progress
                moves = space.mutate(points, self._CHANGES)
                seen.append((moves, move_costs := model(moves)))
                taken = move_costs - costs <= temperature * space.rng.exponential(size=chains)
                points, costs = np.where(taken[:, None], moves, points), np.where(taken, move_costs, costs)
            visited, their_costs = map(np.concatenate, zip(*seen, strict=True))
            leaders.append(visited[np.argsort(their_costs, kind="stable")])
        return leaders


def _count(name: str, value: int, least: int = 1) -> int:
    if not isinstance(value, int) or not least <= value <= _MOST_POINTS:
        raise InputError(f"{name}: should be a whole number from {least} to {_MOST_POINTS:,}, not {value!r}")
    return value
