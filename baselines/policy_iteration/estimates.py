"""Two ways to estimate the cost of taking a control once and following the policy from there."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ..selection import apcs
from .iteration import Step
from .tallies import Floats, Mask, Tally

_MOST_TRANSITIONS = 1_000_000  # of one control in one round


class Estimates(ABC):
    """One iteration's estimates of the one-step cost-to-go, by state and control."""

    means: Floats
    counts: NDArray[np.int64]  # replications
    growth = 0.0  # the least share of the replications so far that a round adds

    def __init__(self, step: Step) -> None:
        self._step, self._next_path = step, step.first_path

    @abstractmethod
    def add(self, pairs: Mask, count: int) -> None:
        """Simulate `count` more replications for these pairs of a state and a control."""

    @abstractmethod
    def errors(self) -> Floats:
        """The standard errors of the means."""

    @abstractmethod
    def confidence(self, state: int, controls: Mask) -> float:
        """The APCS of a state's control of least mean (eq. 3.3)."""

    def _fresh_paths(self, rows: int, columns: int) -> NDArray[np.int64]:
        paths = self._next_path + np.arange(rows * columns).reshape(rows, columns)
        self._next_path += paths.size
        return paths

    def _rollouts(self, states: NDArray[np.int64], controls: NDArray[np.int64], count: int) -> Floats:
        step, paths = self._step, self._fresh_paths(len(states), count)
        return step.simulator.rollouts(step.policy, states[:, None], controls[:, None], paths, step.horizon)


class OwnRollouts(Estimates):
    """Every control of every state has rollouts of its own."""

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        self._tally = Tally(step.simulator.admissible)
        self.means, self.counts = self._tally.means, self._tally.counts

    def add(self, pairs: Mask, count: int) -> None:
        states, controls = pairs.nonzero()
        costs = self._rollouts(states, controls, count)
        self._tally.add(pairs, count, costs.mean(axis=1), costs.var(axis=1))
        self._deviations = self._tally.deviations

    def errors(self) -> Floats:
        return self._tally.errors

    def confidence(self, state: int, controls: Mask) -> float:
        own = (state, controls)
        return apcs(self.means[own], self._deviations[own], self.counts[own])


class SharedRollouts(Estimates):
    """Eq. 2.5: a step's cost, plus the cost-to-go of each next state times its estimated probability.

    A replication is one rollout from each next state, and as much work again in single transitions.
    """

    growth = 0.25  # a round multiplies matrices, so there should be few

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        self.counts = np.zeros(step.simulator.admissible.shape, np.int64)
        self._values = Tally(np.ones(len(step.controls), bool))
        self._weights = np.zeros((*self.counts.shape, len(step.controls)))  # of each next state, discounted

    def add(self, pairs: Mask, count: int) -> None:
        step, values = self._step, self._values
        # The first round rolls out from every state, since a later transition may lead to any.
        reached: Mask = self._weights[pairs].any(axis=0) | (values.counts == 0)
        work = count * step.horizon * max(1, int(reached.sum()))
        each = int(np.clip(work // pairs.sum(), count, _MOST_TRANSITIONS))
        paths = self._fresh_paths(int(pairs.sum()), 1)[:, 0]
        states, controls = pairs.nonzero()
        step.transitions.add(pairs, *step.simulator.transitions(states, controls, paths, each))
        costs = self._rollouts(np.flatnonzero(reached), np.array(step.policy.controls)[reached], count)
        values.add(reached, count, costs.mean(axis=1), costs.var(axis=1))
        self.counts[pairs] += count
        self._combine()

    def errors(self) -> Floats:
        return np.sqrt(self._step_variances + self._weights**2 @ self._values.errors**2)

    def confidence(self, state: int, controls: Mask) -> float:
        """What two controls share of their next states is no error in their difference."""
        means, weights = self.means[state, controls], self._weights[state, controls]
        shared = (weights - weights[means.argmin()]) ** 2 @ self._values.errors**2
        return apcs(means, np.sqrt(self._step_variances[state, controls] + shared), 1)

    def _combine(self) -> None:
        costs, chances = self._step.transitions.costs, self._step.transitions.chances()
        discount, values = self._step.simulator.discount, self._values.means
        self._weights = discount * chances
        self.means = costs.means + self._weights @ values
        centred = discount * (values - values.mean())
        spread = np.maximum(chances @ centred**2 - (chances @ centred) ** 2, 0)
        self._step_variances: Floats = costs.errors**2 + spread / np.maximum(costs.counts, 1)
