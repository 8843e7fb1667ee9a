"""Fabs: products with re-entrant routes over groups of parallel tools."""

from fabgym.core.distributions import Constant, Erlang, Exponential, Gamma, Lognormal, Triangular, Uniform
from fabgym.fab.custom import rule
from fabgym.fab.decision import Decision
from fabgym.fab.dispatching_rule import Rule
from fabgym.fab.env import FabEnv, FoundryEnv
from fabgym.fab.generator import foundry
from fabgym.fab.lcd import LcdFabEnv
from fabgym.fab.model import (
    Batch,
    Conwip,
    Fab,
    ListedRelease,
    Maintenance,
    Product,
    QueueTimeLimit,
    Rework,
    Step,
    ToolGroup,
    WipLot,
    Workload,
)
from fabgym.fab.policies import Dispatch
from fabgym.fab.priority_queue import approximate_waits
from fabgym.fab.rules import RULES
from fabgym.fab.switching import RuleTable

__all__ = [
    "RULES",
    "Batch",
    "Constant",
    "Conwip",
    "Decision",
    "Dispatch",
    "Erlang",
    "Exponential",
    "Fab",
    "FabEnv",
    "FoundryEnv",
    "Gamma",
    "LcdFabEnv",
    "ListedRelease",
    "Lognormal",
    "Maintenance",
    "Product",
    "QueueTimeLimit",
    "Rework",
    "Rule",
    "RuleTable",
    "Step",
    "ToolGroup",
    "Triangular",
    "Uniform",
    "WipLot",
    "Workload",
    "approximate_waits",
    "foundry",
    "rule",
]
