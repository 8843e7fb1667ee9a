"""Tuning an affine index policy of a queueing network by simulation."""

from .agent import IndexTuning

__all__ = ["AGENTS", "IndexTuning"]

AGENTS = (IndexTuning(),)
