"""Plain fabs: small ones without setups, batches, dedications and the like, which get a faster engine.

It is the same source, compiled with the fields below as constants, so it gives the same numbers.
"""

import numpy as np

from fabgym.core.compiler.lowering import assuming
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.state import FabState

_MODEL: dict[str, dict[str, float]] = {
    "agenda": {"few": True},
    "settings": {"closed": False},
    "groups": dict.fromkeys(
        (
            *("hold", "plans", "off_shifts", "may_refuse_lots", "tools_differ", "least_setup"),
            *("has_qualifications", "has_timeouts", "has_maximum_runs", "setups_overlap"),
        ),
        0,
    ),
    "steps": {
        **dict.fromkeys(("setup", "dedicated_by", "dedicates", "limit_step"), NONE),
        **dict.fromkeys(("batch_minimum", "batch_maximum", "sampling"), 1),
        **dict.fromkeys(("cascade_interval", "rework", "batch_in_wafers", "mixed_batch"), 0),
    },
}
# What then can't change during a run.
_RUN: dict[str, dict[str, float]] = {
    "agenda": {"later": 0},
    "groups": {"lots_for_busy_tools": 0},
    "tools": {"dedicated_lots": 0, "plans_due": 0, "run_left": 0, "earlier_job": NONE},
    "lots": {"partner": NONE, "limit_step": NONE},
}

as_plain = assuming(FabState, {name: _MODEL.get(name, {}) | _RUN.get(name, {}) for name in _MODEL | _RUN})


def is_plain(state: FabState) -> bool:
    return all(
        np.all(getattr(state, table)[field] == value)
        for table, fields in _MODEL.items()
        for field, value in fields.items()
    )
