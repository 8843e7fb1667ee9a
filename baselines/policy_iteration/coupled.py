"""OOBPI with common random numbers, optimal computing budget allocation and an indifference zone."""

from dataclasses import dataclass

import numpy as np

from ..selection import Selection, select
from .iteration import Floats, PolicyIteration, Step


@dataclass(kw_only=True)
class OOBPIOCBA(PolicyIteration):
    """Ranks a state's controls by their paired differences to the present one.

    Args:
        confidence: The probability that every state's selection is correct.
        tolerance: The share of the cost-to-go that the indifference zones may lose in all.
        first: The replications that each control gets at the start.
        most: The replications for one state in one iteration.
        stop_at_meeting: Whether two rollouts end where they meet. False simulates each to the horizon.
    """

    confidence: float = 0.8
    tolerance: float = 0.01
    first: int = 20
    most: int = 200_000
    stop_at_meeting: bool = True

    name = "oobpi-ocba"
    description = "OOBPI with common random numbers, OCBA and an indifference zone"

    def _improve(self, step: Step) -> bool:
        indifference, settled = self.tolerance * _step_cost(step), True
        for state, present in enumerate(step.policy.controls):
            controls = sorted(np.flatnonzero(step.simulator.admissible[state]).tolist(), key=present.__ne__)
            selection = self._select(step, state, controls, indifference)
            step.controls[state] = controls[selection.best]
            settled &= bool(selection.gaps[0] <= indifference)
        return settled

    def _select(self, step: Step, state: int, controls: list[int], indifference: float) -> Selection:
        simulate = step.simulator.advantages if self.stop_at_meeting else step.simulator.rollouts

        def sample(design: int, replications: range) -> Floats:
            paths = step.first_path + (state << 32) + np.arange(replications.start, replications.stop)
            return simulate(step.policy, state, controls[design], paths, step.horizon)

        # A few rollouts can miss a rare event and look sure of themselves, so later iterations take more.
        first = self.first * (step.iteration + 1)
        return select(
            sample,
            len(controls),
            most=max(self.most, first * len(controls)),
            confidence=self.confidence ** (1 / len(step.controls)),
            indifference=indifference,
            first=first,
        )


def _step_cost(step: Step) -> float:
    """The size of the policy's cost for each step, from one rollout from every state."""
    states = np.arange(len(step.controls))
    costs = step.simulator.rollouts(step.policy, states, step.policy.controls, -1 - states, step.horizon)
    return float(np.abs(costs).mean() / (step.simulator.discount ** np.arange(step.horizon)).sum())
