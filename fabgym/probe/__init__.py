"""Wafer probe testing: which failed dies to retest, so that few good ones are thrown away."""

from fabgym.probe.env import WaferProbeEnv
from fabgym.probe.model import Bin, Burst, Excursion, ProbeModel
from fabgym.probe.policies import Thresholds

__all__ = ["Bin", "Burst", "Excursion", "ProbeModel", "Thresholds", "WaferProbeEnv"]
