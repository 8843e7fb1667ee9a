"""Tuning an affine index policy of a queueing network by simulation."""

from .agent import FeatureTuning, IndexTuning

__all__ = ["AGENTS", "FeatureTuning", "IndexTuning"]

AGENTS = (IndexTuning(), FeatureTuning())
"""The agents `index-tuning` and `feature-tuning`."""
