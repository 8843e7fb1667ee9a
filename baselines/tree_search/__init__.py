"""Parameter search through Optuna, and the decision-tree sampler of Lee et al. (2019)."""

from typing import TYPE_CHECKING, Any

from .adapter import OptunaAgent
from .agents import AGENTS

if TYPE_CHECKING:
    from .sampler import DecisionTreeSampler

__all__ = ["AGENTS", "DecisionTreeSampler", "OptunaAgent"]


def __getattr__(name: str) -> Any:
    if name == "DecisionTreeSampler":  # it loads Optuna and scikit-learn
        from .sampler import DecisionTreeSampler

        return DecisionTreeSampler
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
