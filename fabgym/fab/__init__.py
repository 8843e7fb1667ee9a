"""Fabs: products with re-entrant routes over groups of parallel tools."""

from fabgym.core.maths.distributions import (
    Constant,
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Triangular,
    Uniform,
)
from fabgym.fab.bounds.priority_queue import approximate_waits
from fabgym.fab.env.fab_env import FabEnv, FoundryEnv
from fabgym.fab.env.full_scale import FullScaleEnv, Smt2020Env
from fabgym.fab.env.lcd import LcdFabEnv
from fabgym.fab.env.multi_agent import pettingzoo_env
from fabgym.fab.instances.foundry import foundry
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import Conwip, ListedRelease, Product, WipLot, Workload
from fabgym.fab.model.steps import Batch, QueueTimeLimit, Rework, Step
from fabgym.fab.model.tools import Maintenance, OffShift, ToolGroup
from fabgym.fab.policies.decision import Decision
from fabgym.fab.policies.decorator import rule
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.policies.index import IndexPolicy
from fabgym.fab.policies.index_network import IndexNetwork
from fabgym.fab.policies.rule import Rule
from fabgym.fab.policies.rule_table import RuleTable
from fabgym.fab.policies.rules import RULES
from fabgym.fab.policies.usual_index import usual_index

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
    "FullScaleEnv",
    "Gamma",
    "IndexNetwork",
    "IndexPolicy",
    "LcdFabEnv",
    "ListedRelease",
    "Lognormal",
    "Maintenance",
    "OffShift",
    "Product",
    "QueueTimeLimit",
    "Rework",
    "Rule",
    "RuleTable",
    "Smt2020Env",
    "Step",
    "ToolGroup",
    "Triangular",
    "Uniform",
    "WipLot",
    "Workload",
    "approximate_waits",
    "foundry",
    "pettingzoo_env",
    "rule",
    "usual_index",
]
