"""Turning what a user names, or passes, into the agents and policies of a benchmark."""

import functools
import importlib.metadata
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fabgym.core.agent import Agent
from fabgym.core.environment import blame
from fabgym.core.errors import FabgymWarning, InputError, unknown
from fabgym.core.task import Policy, Task
from fabgym.scoring.entry_folder import load_entry
from fabgym.scoring.plain import read_policy_file
from fabgym.scoring.sources import load


@dataclass(frozen=True)
class Entrant:
    """One row of a benchmark: an agent, or a fixed policy, which spends nothing."""

    name: str
    method: Agent | Policy
    is_rule: bool = False  # one of the task's own, so that a bound for that name is a bound for it

    @property
    def policy(self) -> Policy | None:
        """The fixed policy, unless it is an agent."""
        return None if isinstance(self.method, Agent) else self.method


@functools.cache
def installed_agents() -> dict[str, Agent]:
    """The entry points of the group `fabgym.agents`. Each is an agent, its class, or a tuple of agents."""
    agents: dict[str, Agent] = {}
    for entry in importlib.metadata.entry_points(group="fabgym.agents"):
        try:
            loaded = entry.load()
            if isinstance(loaded, tuple | list):
                agents |= {agent.name: agent for agent in loaded}
            else:
                agents[entry.name] = loaded() if isinstance(loaded, type) else loaded
        except Exception as error:
            warnings.warn(
                f"agents in {entry.value} are left out: {blame(error)}", FabgymWarning, stacklevel=2
            )
    return agents


def entrants(task: Task, agents: Iterable[Any] | Mapping[str, Any] | None) -> list[Entrant]:
    """The rows to score. None is the task's quick baselines, and "all" is every one that applies."""
    if agents is None:
        agents = task.rules() if task.quick_agents is None else task.quick_agents
        return [entrant(task, name) for name in agents]
    if isinstance(agents, Mapping):
        return [Entrant(str(name), entrant(task, agent).method) for name, agent in agents.items()]
    wanted = (
        list(agents)
        if isinstance(agents, Iterable) and not isinstance(agents, str) and not callable(agents)
        else [agents]
    )
    wanted = [each for agent in wanted for each in (_runnable(task) if agent == "all" else [agent])]
    found: dict[str, Entrant] = {}
    for index, agent in enumerate(wanted):
        if isinstance(agent, str) and agent in wanted[:index]:
            continue
        row, copies = entrant(task, agent), 1
        name = row.name
        while name in found:
            copies += 1
            name = f"{row.name} ({copies})"
        found[name] = Entrant(name, row.method, row.is_rule and copies == 1)
    if not found:
        raise InputError("agents: there is none to benchmark")
    return list(found.values())


def entrant(task: Task, agent: Any) -> Entrant:
    if isinstance(agent, os.PathLike):  # it is never a rule's or an agent's name
        agent = os.path.join(os.curdir, agent)  # noqa: PTH118
    name = agent
    if isinstance(agent, str):
        if (rule := task.rule(agent)) is not None:
            return Entrant(agent, rule, is_rule=True)
        if agent.lower().endswith((".json", ".onnx")):
            return Entrant(Path(agent).stem, read_policy_file(task, Path(agent)))
        if os.path.isdir(agent) and agent not in installed_agents():  # noqa: PTH112
            return Entrant(*load_entry(task, Path(agent)))
        if ":" in agent:
            name, agent = agent.rpartition(":")[2], load(agent)
        elif agent in installed_agents():
            return Entrant(name, _applicable(task, installed_agents()[name], name))
        else:
            raise InputError(unknown("agent", agent, baseline_names(task)))
    if isinstance(agent, type):
        try:
            agent = agent()
        except Exception as error:
            raise InputError(f"{agent.__name__}() raised {blame(error)}") from error
    if isinstance(agent, Agent):
        return Entrant(agent.name, _applicable(task, agent, agent.name))
    if not callable(agent):
        raise InputError(
            f"{name!r:.80} is neither a fabgym.Agent nor a policy, which is called as (observation, info)"
        )
    default = getattr(agent, "__name__", type(agent).__name__)
    return Entrant(name if isinstance(name, str) else default, agent)


def baseline_names(task: Task) -> list[str]:
    simulator = task.simulator(0)
    return [
        *task.rules(),
        *(name for name, agent in installed_agents().items() if agent.applies_to(simulator)),
    ]


def _runnable(task: Task) -> list[str]:
    names, agents = baseline_names(task), installed_agents()
    needs = {name: need for name in names if name in agents and (need := agents[name].missing())}
    for name, need in needs.items():
        warnings.warn(f"{name} is left out: {need}", FabgymWarning, stacklevel=4)
    return [name for name in names if name not in needs]


def _applicable(task: Task, agent: Agent, name: str) -> Agent:
    if not agent.applies_to(task.simulator(0)):
        raise InputError(
            f"agent {name!r} does not apply to {task.name}; choose from {', '.join(baseline_names(task))}"
        )
    if need := agent.missing():
        raise InputError(need)
    return agent
