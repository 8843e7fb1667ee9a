"""Finite Markov decision problems, with their exact optima."""

from fabgym.mdp.bounds import Solution, solve
from fabgym.mdp.env import MDPEnv, RandomMDPEnv
from fabgym.mdp.instances import random_mdp, replacement
from fabgym.mdp.model import MDP
from fabgym.mdp.policies import ControlTable
from fabgym.mdp.simulator import MDPSimulator

__all__ = [
    "MDP",
    "ControlTable",
    "MDPEnv",
    "MDPSimulator",
    "RandomMDPEnv",
    "Solution",
    "random_mdp",
    "replacement",
    "solve",
]
