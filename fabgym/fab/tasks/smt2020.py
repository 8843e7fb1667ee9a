"""The tasks on the SMT2020 testbed."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fabgym.core.family import TaskEntry
from fabgym.fab.policies.dispatch import OWN_RANKING
from fabgym.fab.readers.smt2020 import smt2020_model
from fabgym.fab.tasks.fab_task import FabTask

_KINDS = {
    "smt2020-hvlm": "high volume and low mix",
    "smt2020-lvhm": "low volume and high mix",
    "smt2020-hvlm-e": "high volume and low mix, with our stand-in for its engineering lots",
    "smt2020-lvhm-e": "low volume and high mix, with our stand-in for its engineering lots",
}
_LONGEST_CYCLE_TIME = 38.5  # days: the testbed's own ranking takes 37.5, and one run varies by about 1%
_SETTLED_RUN = 300.0  # days: against a limit, a search must get the level of the cycle time right


def violations_within(cycle_time: float) -> str:
    """The share of queue-time limits that are broken, plus 0.1 for each 1% by which lots take longer."""
    return f"queue_time_violation_share + 10 * max(0, cycle_time / {cycle_time:g} - 1)"


def smt2020_tasks(task_for: Callable[..., FabTask]) -> dict[str, TaskEntry]:
    """`task_for` makes the task of any fab, given its options."""

    def make(model: str, data: Path | None, **options: Any) -> FabTask:
        return task_for(smt2020_model(model, data), version=1, budget=500_000_000, **options)

    tasks = {
        name: TaskEntry(f"SMT2020, {kind}", functools.partial(make, name), needs_data=True)
        for name, kind in _KINDS.items()
    }
    name = "smt2020-lvhm-queue-time"
    tasks[name] = TaskEntry(
        "SMT2020 LVHM: the fewest broken queue-time limits, without slowing the fab",
        functools.partial(
            make,
            "smt2020-lvhm",
            name=name,
            objective=violations_within(_LONGEST_CYCLE_TIME),
            quick_agents=(OWN_RANKING, "qtcr"),
            search_horizon=_SETTLED_RUN,
        ),
        needs_data=True,
    )
    return tasks
