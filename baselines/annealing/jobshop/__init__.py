"""Simulated annealing for job shops."""

from .agent import JobShopAnnealing

__all__ = ["JobShopAnnealing"]
