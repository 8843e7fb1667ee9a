"""Simulated annealing of schedules: the family of Uhlig and Rose (2011), and fabgym's own."""

from typing import Any

from fabgym import Agent

from .encodings import IndividualA, IndividualB, IndividualC
from .evolution import Evolution
from .framework import Individual
from .guided import GuidedAnnealing
from .jobshop import JobShopAnnealing

__all__ = [
    "AGENTS",
    "Evolution",
    "GuidedAnnealing",
    "Individual",
    "IndividualA",
    "IndividualB",
    "IndividualC",
    "JobShopAnnealing",
]

_SPECIES = {"a": IndividualA, "b": IndividualB, "c": IndividualC}
_VARIANTS: tuple[tuple[str, str, str, dict[str, Any]], ...] = (
    ("sima", "abc", "simulated annealing of a tool group's schedule", {}),
    ("psima", "ac", "ten annealing runs side by side", {"population": 10}),
    ("pxsima", "ac", "ten annealing runs that clone the fittest", {"population": 10, "cloning": 0.01}),
    ("gasima", "ac", "ten annealing runs with crossover", {"population": 10, "crossover": 0.7}),
)


def _named(name: str, description: str, agent: Agent) -> Agent:
    agent.name, agent.description = name, description
    return agent


AGENTS = (
    *(
        _named(f"{name}-{key}", f"{what}, on encoding {key.upper()}", Evolution([_SPECIES[key]], **settings))
        for name, keys, what, settings in _VARIANTS
        for key in keys
    ),
    _named("psima-abc", "three annealing runs, one on each encoding", Evolution(list(_SPECIES.values()), 3)),
    _named("guided-sima", "annealing with a greedy start and recipe-aware moves", GuidedAnnealing()),
    _named("jobshop-sima", "annealing of a job shop's schedule, with batches that fill", JobShopAnnealing()),
)
"""The annealers that commands know by name, such as `sima-a` and `guided-sima`."""
