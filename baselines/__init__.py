"""fabgym's baseline agents, one package a method. They use only its public interface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .tree_search import DecisionTreeSampler, OptunaAgent

__all__ = ["DecisionTreeSampler", "OptunaAgent"]


def __getattr__(name: str) -> Any:
    if name in __all__:  # Optuna loads only when it is wanted
        return getattr(importlib.import_module(f"{__name__}.tree_search"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
