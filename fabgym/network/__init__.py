"""Multiclass queueing networks, with LP bounds and exact optima."""

from fabgym.network.bounds import network_bounds
from fabgym.network.env import CrissCrossEnv, NetworkEnv
from fabgym.network.model import Buffer, Index, NetworkModel
from fabgym.network.optimum import Optimum, find_optimum, why_no_optimum
from fabgym.network.policies import FifoPolicy, IndexPolicy, TablePolicy
from fabgym.network.polyhedra import Region, polyhedral_bound
from fabgym.network.tasks import NetworkSimulator

__all__ = [
    "Buffer",
    "CrissCrossEnv",
    "FifoPolicy",
    "Index",
    "IndexPolicy",
    "NetworkEnv",
    "NetworkModel",
    "NetworkSimulator",
    "Optimum",
    "Region",
    "TablePolicy",
    "find_optimum",
    "network_bounds",
    "polyhedral_bound",
    "why_no_optimum",
]
