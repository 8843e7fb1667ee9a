"""Evolution strategies on a fab's index policy, and on a small network over the same features."""

from .agent import EvolutionStrategy

__all__ = ["AGENTS", "EvolutionStrategy"]

AGENTS = (EvolutionStrategy(), EvolutionStrategy(units=8))
"""The agents `es` and `es-network`."""
