"""Ordinal optimisation (Horng and Lin 2009), for any task whose policies are a box of parameters."""

from .agents import ClassicOO, GeneticAlgorithm, SimulatedAnnealing, TwoStageOO

__all__ = ["AGENTS", "ClassicOO", "GeneticAlgorithm", "SimulatedAnnealing", "TwoStageOO"]

AGENTS = (TwoStageOO(), ClassicOO(), GeneticAlgorithm(), SimulatedAnnealing())
"""The agents `ann-ga-oo`, `oo`, `ga` and `annealing`."""
