"""Simulation-based and ordinal-optimisation-based policy iteration (Chang et al. 2005)."""

from fabgym import Agent

from .coupled import OOBPIOCBA
from .fab import OOBPIFab
from .independent import OOBPI, SBPI

__all__ = ["AGENTS", "OOBPI", "OOBPIOCBA", "SBPI", "OOBPIFab"]


def _variant(agent: Agent, name: str, description: str) -> Agent:
    agent.name, agent.description = name, description
    return agent


AGENTS = (
    SBPI(),
    OOBPI(),
    _variant(
        OOBPI(schedule="geometric"),
        "oobpi-geometric",
        "OOBPI with the confidence schedule of the paper's convergence proof",
    ),
    _variant(
        SBPI(shared=True), "sbpi-shared", "SBPI with one estimate for each next state, shared by all controls"
    ),
    _variant(
        OOBPI(shared=True),
        "oobpi-shared",
        "OOBPI with one estimate for each next state, shared by all controls",
    ),
    OOBPIOCBA(),
    OOBPIFab(),
)
"""`sbpi`, `oobpi` and their variants for MDPs, and `oobpi-fab`."""
