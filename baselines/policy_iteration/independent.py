"""SBPI and OOBPI as Chang et al. (2005) give them: every rollout has random numbers of its own."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..selection import apcs
from .iteration import Floats, PolicyIteration, Schedule, Step, confidence_at

Mask = NDArray[np.bool_]


class _Tally:
    """The sample mean and deviation of the one-step cost-to-go, by state and control."""

    def __init__(self, admissible: Mask) -> None:
        self.counts = np.zeros(admissible.shape, np.int64)
        self.means = np.where(admissible, 0.0, np.inf)
        self._squares = np.zeros(admissible.shape)  # about the mean

    def add(self, pairs: Mask, costs: Floats) -> None:
        old, new = self.counts[pairs], costs.shape[1]
        shift = costs.mean(axis=1) - self.means[pairs]
        self._squares[pairs] += new * costs.var(axis=1) + shift**2 * old * new / (old + new)
        self.means[pairs] += shift * (new / (old + new))
        self.counts[pairs] += new

    @property
    def deviations(self) -> Floats:
        return np.sqrt(self._squares / np.maximum(self.counts - 1, 1))


@dataclass(kw_only=True)
class _Independent(PolicyIteration):
    first: int = 10  # N0
    increment: int = 10  # τ
    most: int = 10_000  # replications of a control in one iteration, since ties never separate

    def _improve(self, step: Step) -> bool:
        tally, path = _Tally(step.simulator.admissible), step.first_path
        pairs, count = step.simulator.admissible, self.first
        while pairs.any():
            states, controls = (index[:, None] for index in pairs.nonzero())
            paths = path + np.arange(len(states) * count).reshape(-1, count)
            tally.add(pairs, step.simulator.rollouts(step.policy, states, controls, paths, step.horizon))
            step.controls[:] = tally.means.argmin(axis=1)
            pairs = self._unsure(step, tally, pairs) & (tally.counts < self.most)
            path, count = path + paths.size, self.increment
        return tuple(step.controls) == step.policy.controls

    @abstractmethod
    def _unsure(self, step: Step, tally: _Tally, pairs: Mask) -> Mask:
        """Those of the state and control pairs that need more replications."""


@dataclass(kw_only=True)
class SBPI(_Independent):
    """Section 2: simulate each control until its 95% half-width is within `beta` of its mean."""

    beta: float = 0.01

    name = "sbpi"
    description = "Simulation-based policy iteration: estimates every control's cost-to-go to 1%"

    def _unsure(self, step: Step, tally: _Tally, pairs: Mask) -> Mask:
        half_widths = 1.96 * tally.deviations / np.sqrt(np.maximum(tally.counts, 1))
        unsure: Mask = pairs & (half_widths > self.beta * np.abs(np.where(pairs, tally.means, 0)))  # eq. 2.6
        return unsure


@dataclass(kw_only=True)
class OOBPI(_Independent):
    """Section 3: simulate a state's controls until the best is known with the iteration's confidence."""

    confidence: float = 0.65  # P* of the first iteration
    schedule: Schedule = "linear"

    name = "oobpi"
    description = "Ordinal-optimisation-based policy iteration, with confidence (65 + 5k)%"

    def _unsure(self, step: Step, tally: _Tally, pairs: Mask) -> Mask:
        unsure, deviations = pairs.copy(), tally.deviations
        for state in np.flatnonzero(pairs.any(axis=1)):
            own = (state, pairs[state])
            wanted = confidence_at(
                step.iteration, self.schedule, self.confidence, int(pairs[state].sum()) - 1
            )
            unsure[state] &= apcs(tally.means[own], deviations[own], tally.counts[own]) <= wanted
        return unsure
