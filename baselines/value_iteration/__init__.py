"""The optimal policy of a small queueing network."""

from fabgym import Agent, Policy, Simulator
from fabgym.network import NetworkModel, find_optimum, why_no_optimum

__all__ = ["AGENTS", "ValueIteration"]


class ValueIteration(Agent):
    """An agent that finds the optimal policy of a small preemptive network. It spends no budget."""

    name = "value-iteration"
    description = "the optimal policy of a small preemptive network, by relative value iteration"

    def applies_to(self, simulator: Simulator) -> bool:
        model = simulator.model
        return isinstance(model, NetworkModel) and model.preemptive and not why_no_optimum(model)

    def solve(self, simulator: Simulator) -> Policy:
        assert isinstance(simulator.model, NetworkModel)
        optimum = find_optimum(simulator.model)
        if not optimum.settled:
            simulator.notes.append("it reached its limits before it settled, so this may not be optimal")
        return optimum.policy


AGENTS = (ValueIteration(),)
"""The agent that commands know as `value-iteration`."""
