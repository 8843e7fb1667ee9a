"""Turning a benchmark's search agents on the parameters of a user's own policy."""

from collections.abc import Sequence
from typing import Any

from fabgym.core.agent import Agent, Simulator
from fabgym.core.errors import InputError
from fabgym.core.task import Policy, Task
from fabgym.scoring.entrants import Entrant, entrant, installed_agents


class TuningAgent(Agent):
    """A search agent, given a policy's parameters in place of the task's own box."""

    def __init__(self, searcher: Agent, policy: Policy) -> None:
        self.searcher, self.policy = searcher, policy
        self.name, self.description = searcher.name, searcher.description

    def solve(self, simulator: Simulator) -> Policy:
        simulator.search = simulator.tuning(self.policy)
        tuned = self.searcher.solve(simulator)
        others = [note for note in simulator.notes if not note.startswith("Recommended:")]
        simulator.notes[:] = [f"Tuned: {' '.join(str(tuned).splitlines())}", *others]
        return tuned


def tuning(task: Task, entrants: Sequence[Entrant], tune: Any) -> list[Entrant]:
    """The same rows, but that the search agents among them tune this policy, if there is one."""
    if tune is None:
        return list(entrants)
    policy = entrant(task, tune).policy
    if policy is None:
        raise InputError(
            f"tune: should be a rule with parameters or an index policy, not the agent {tune!r:.60}"
        )
    task.simulator(0).tuning(policy)
    searchers = {
        row.name: row.method
        for row in entrants
        if isinstance(row.method, Agent) and _searches(task, row.method)
    }
    if not searchers:
        names = (name for name, agent in installed_agents().items() if _searches(task, agent))
        raise InputError(f"tune: needs a search agent to do the tuning; choose from {', '.join(names)}")
    return [
        Entrant(row.name, TuningAgent(searchers[row.name], policy)) if row.name in searchers else row
        for row in entrants
    ]


def _searches(task: Task, agent: Agent) -> bool:
    """An agent that needs `simulator.search` does, and so may any that doesn't say what it needs."""
    simulator = task.simulator(0)
    if not agent.applies_to(simulator):
        return False
    simulator.search = None
    return type(agent).applies_to is Agent.applies_to or not agent.applies_to(simulator)
