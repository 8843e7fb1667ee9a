"""Parameter search through Optuna, and the decision-tree sampler of Lee et al. (2019)."""

from .adapter import OptunaAgent
from .agents import AGENTS

__all__ = ["AGENTS", "OptunaAgent"]
