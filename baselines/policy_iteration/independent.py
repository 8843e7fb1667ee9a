"""SBPI and OOBPI as Chang et al. (2005) give them: every rollout has random numbers of its own."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .estimates import Estimates, OwnRollouts, SharedRollouts
from .iteration import PolicyIteration, Schedule, Step, confidence_at
from .tallies import Mask


@dataclass(kw_only=True)
class _Independent(PolicyIteration):
    """Estimates each control's cost-to-go on random numbers of its own.

    Args:
        first: N0, the replications that each control gets at the start.
        increment: τ, the least that are added at a time.
        most: The replications of a control in one iteration, which are limited since ties never separate.
        shared: Whether one estimate for each next state serves all controls, as eq. 2.5 allows.
    """

    first: int = 10
    increment: int = 10
    most: int = 10_000
    shared: bool = False

    def _improve(self, step: Step) -> bool:
        pairs, count = step.simulator.admissible, self.first
        estimates = SharedRollouts(step) if self.shared else OwnRollouts(step)
        while pairs.any():
            estimates.add(pairs, count)
            step.controls[:] = estimates.means.argmin(axis=1)
            pairs = self._unsure(step, estimates, pairs) & (estimates.counts < self.most)
            done = int(estimates.counts.max())
            count = max(self.increment, min(int(estimates.growth * done), self.most - done))
        return tuple(step.controls) == step.policy.controls

    @abstractmethod
    def _unsure(self, step: Step, estimates: Estimates, pairs: Mask) -> Mask:
        """Those of the state and control pairs that need more replications."""


@dataclass(kw_only=True)
class SBPI(_Independent):
    """Section 2: simulate each control until its 95% half-width is within `beta` of its mean."""

    beta: float = 0.01

    name = "sbpi"
    description = "Simulation-based policy iteration: estimates every control's cost-to-go to 1%"

    def _unsure(self, step: Step, estimates: Estimates, pairs: Mask) -> Mask:
        sizes = np.abs(np.where(pairs, estimates.means, 0))
        unsure: Mask = pairs & (1.96 * estimates.errors() > self.beta * sizes)  # eq. 2.6
        return unsure


@dataclass(kw_only=True)
class OOBPI(_Independent):
    """Section 3: simulate a state's controls until the best is known with the iteration's confidence.

    Args:
        confidence: P* of the first iteration.
        schedule: How it rises: "linear" by 5 points an iteration, "geometric" as in eq. 4.6, or "constant".
    """

    confidence: float = 0.65
    schedule: Schedule = "linear"

    name = "oobpi"
    description = "Ordinal-optimisation-based policy iteration, with confidence (65 + 5k)%"

    def _unsure(self, step: Step, estimates: Estimates, pairs: Mask) -> Mask:
        unsure = pairs.copy()
        for state in np.flatnonzero(pairs.any(axis=1)).tolist():
            wanted = confidence_at(
                step.iteration, self.schedule, self.confidence, int(pairs[state].sum()) - 1
            )
            unsure[state] &= estimates.confidence(state, pairs[state]) <= wanted
        return unsure
