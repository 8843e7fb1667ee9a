"""Turning what a user names, or passes, into the agents and policies of a benchmark."""

import functools
import importlib.metadata
import itertools
import os
import warnings
from collections.abc import Callable, Container, Iterable, Mapping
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
    found: dict[str, Entrant] = {}
    for agent in listed(agents, lambda: _runnable(task)):
        row = entrant(task, agent)
        name = unused_name(row.name, found)
        found[name] = Entrant(name, row.method, row.is_rule and name == row.name)
    if not found:
        raise InputError("agents: there is none to benchmark")
    return list(found.values())


def listed(agents: Any, everyone: Callable[[], list[str]]) -> list[Any]:
    """One agent or several as a list, with "all" spelt out by `everyone`, and no name twice."""
    several = isinstance(agents, Iterable) and not isinstance(agents, str) and not callable(agents)
    given = agents if several else [agents]
    wanted = [each for agent in given for each in (everyone() if agent == "all" else [agent])]
    return [
        each for index, each in enumerate(wanted) if not (isinstance(each, str) and each in wanted[:index])
    ]


def unused_name(name: str, taken: Container[str]) -> str:
    """The name itself, or else the first of "name (2)", "name (3)" and so on that is free."""
    numbered = (f"{name} ({copy})" for copy in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def entrant(task: Task, agent: Any, suggest: bool = True) -> Entrant:
    """One row of a benchmark.

    Args:
        task: The task that it has to apply to.
        agent: A name, a path, FILE.py:NAME, an agent, an agent's class or a policy.
        suggest: Whether an error lists the task's baselines, which takes seconds on a large fab.
    """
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
            return Entrant(name, _applicable(task, installed_agents()[name], name, suggest))
        else:
            raise InputError(unknown("agent", agent, baseline_names(task) if suggest else ()))
    if isinstance(agent, type):
        try:
            agent = agent()
        except Exception as error:
            raise InputError(f"{agent.__name__}() raised {blame(error)}") from error
    if isinstance(agent, Agent):
        return Entrant(agent.name, _applicable(task, agent, agent.name, suggest))
    if not callable(agent):
        raise InputError(
            f"{name!r:.80} is neither a fabgym.Agent nor a policy, which is called as (observation, info)"
        )
    default = getattr(agent, "__name__", type(agent).__name__)
    return Entrant(name if isinstance(name, str) else default, agent)


def baseline_names(task: Task) -> list[str]:
    """The task's rules, the default one first, and then the installed agents that apply to it."""
    simulator = task.simulator(0)
    return [
        *task.rules(),
        *(name for name, agent in installed_agents().items() if agent.applies_to(simulator)),
    ]


def _runnable(task: Task) -> list[str]:
    names, agents = baseline_names(task), installed_agents()
    needs = {name: need for name in names if name in agents and (need := agents[name].missing())}
    for name, need in needs.items():
        warnings.warn(f"{name} is left out: {need}", FabgymWarning, stacklevel=6)
    return [name for name in names if name not in needs]


def _applicable(task: Task, agent: Agent, name: str, suggest: bool) -> Agent:
    if not agent.applies_to(task.simulator(0)):
        others = f"; choose from {', '.join(baseline_names(task))}" if suggest else ""
        raise InputError(f"agent {name!r} does not apply to {task.name}{others}")
    if need := agent.missing():
        raise InputError(need)
    return agent
