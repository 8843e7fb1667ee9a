"""Simulation-based and ordinal-optimisation-based policy iteration (Chang et al. 2005)."""

from .coupled import OOBPIOCBA
from .fab import OOBPIFab
from .independent import OOBPI, SBPI

__all__ = ["AGENTS", "OOBPI", "OOBPIOCBA", "SBPI", "OOBPIFab"]

_GEOMETRIC = OOBPI(schedule="geometric")
_GEOMETRIC.name = "oobpi-geometric"
_GEOMETRIC.description = "OOBPI with the confidence schedule of the paper's convergence proof"

AGENTS = (SBPI(), OOBPI(), _GEOMETRIC, OOBPIOCBA(), OOBPIFab())
