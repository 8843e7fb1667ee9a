"""Every feature by name."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fabgym.core.errors import look_up
from fabgym.core.tables import record
from fabgym.fab.features import batches, dedications, downstream, groups, lots, queue_times, setups
from fabgym.fab.features.feature import DECLARED, Feature

SUBJECTS = (lots, groups, setups, batches, dedications, queue_times, downstream)
FEATURES = {
    name: feature
    for subject in SUBJECTS
    for name, feature in DECLARED.items()
    if feature.read.__module__ == subject.__name__
}
LEARNABLE = {name: feature for name, feature in FEATURES.items() if feature.size}


def owned_by(owner: str, names: Iterable[str] = FEATURES) -> tuple[str, ...]:
    return tuple(name for name in names if FEATURES[name].owner == owner)


def learnable(name: str) -> Feature:
    return look_up("feature", name, LEARNABLE)


def record_of(names: Iterable[str]) -> np.dtype[Any]:
    return record(**{name: FEATURES[name].kind for name in names})
