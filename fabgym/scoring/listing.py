"""Everything that can be asked for by name."""

import re

from fabgym.registry import ENVIRONMENTS
from fabgym.scoring.catalog import families
from fabgym.scoring.entrants import installed_agents
from fabgym.scoring.suites.definitions import SUITES


def listing() -> dict[str, list[dict[str, str]]]:
    """The suites, tasks, environments and agents, each with its name, family and description."""
    suites = [_entry(name, "", suite.description) for name, suite in SUITES.items()]
    tasks, rules = [], []
    for family in families():
        tasks += [_entry(name, family.kind, task.description) for name, task in family.tasks.items()]
        rules += [_entry(name, family.kind, description) for name, description in family.rules.items()]
    environments = [
        _entry(f"fabgym/{name}", re.split("[.:]", location)[0], f"model {model}" if model else "")
        for name, (location, model) in ENVIRONMENTS.items()
    ]
    agents = [_entry(name, "", agent.description) for name, agent in installed_agents().items()]
    return {"suites": suites, "tasks": tasks, "environments": environments, "agents": rules + agents}


def _entry(name: str, family: str, description: str) -> dict[str, str]:
    return {"name": name, "family": family, "description": description}
