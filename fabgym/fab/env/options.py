"""The options of an environment that belong to a policy, and go with it to another fab."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from fabgym.core.errors import InputError
from fabgym.core.files.durations import seconds_in
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.policies.index import IndexPolicy
from fabgym.fab.policies.ranked import RankingPolicy

# The arguments that a policy may carry as its `env_options`. The others belong to the task.
CONTROL_OPTIONS = (
    *("control", "tool_groups", "others", "rules", "tune", "period", "slots", "waiting", "max_wait"),
    *("time_unit", "long_queues", "observation", "features", "fields"),
)


def as_data(options: Mapping[str, Any]) -> dict[str, Any]:
    """In JSON's types, but for what is code. Options that are None are left out."""
    return {name: _as_data(value) for name, value in options.items() if value is not None}


def policy_of_others(others: Any) -> RankingPolicy:
    """From a policy, from what `as_data` made of one, or from anything that `Dispatch` takes."""
    if isinstance(others, Mapping) and "kind" in others:
        return (IndexPolicy if others["kind"] == "index" else Dispatch).parse(others, "others")
    return others if isinstance(others, RankingPolicy) else Dispatch(others)


def converted(time: Any, unit: str | None, own_unit: str) -> Any:
    """A time in the model's own unit. What is no number is left for its reader to refuse."""
    if unit in (None, own_unit):
        return time
    given, own = seconds_in(unit) if isinstance(unit, str) else None, seconds_in(own_unit)
    if not given or not own:
        raise InputError(f"time_unit: {unit!r:.60} can't be converted to the model's unit, {own_unit!r}")
    return float(time) * given / own if isinstance(time, numbers.Real) else time


def _as_data(value: Any) -> Any:
    if isinstance(value, Dispatch | IndexPolicy):
        value = dict(value)
    if isinstance(value, Mapping):
        return {name: _as_data(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_data(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value
