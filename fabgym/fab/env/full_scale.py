"""Environments of full-scale fabs, with defaults that a learner can train on."""

import math
import os
from collections.abc import Mapping
from typing import Any

from fabgym.fab.env.fab_env import FabEnv, controlled_groups
from fabgym.fab.instances.catalog import load_fab
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.readers.smt2020 import smt2020_model

MOST_STEPS = 100_000  # of an episode
_LOT_STEPS_IN_CONTROL = 40_000  # in an episode
_SHIFT = 8  # typical steps
_SHIFTS = 3.0  # raw process times in an episode, if the agent acts by the shift
_UNBROKEN = 35  # raw process times: about a task's horizon, so that a slowly diverging policy shows
_BY_LOT: dict[str, Any] = {"tool_groups": "bottlenecks", "long_queues": "one-of-each-step"}


class FullScaleEnv(FabEnv):
    """`FabEnv` on a large fab. It takes the same arguments, with other defaults.

    ## Actions
    The slot of the lot to start at one of the fab's bottlenecks, with no waiting. With
    `control="parameters"`, the weights of an index policy in every area, for the next shift.

    ## Observations
    `observation="slots"`, whose size doesn't depend on the fab.

    ## Rewards
    Minus the cycle time that the step has caused: the time of the lots in the fab, less what the work done
    has taken off the time that they still need. An episode's return thus estimates minus the mean cycle time.

    ## Episode end
    Truncated after a time in which the agent makes some tens of thousands of decisions, and at the latest
    after 100,000 steps. Episodes start in a warm fab. Without a seed, `reset` goes on from where the last
    one ended, until they add up to about two years.
    """

    def __init__(self, model: Any = "foundry-busy", **options: Any) -> None:
        fab, by_lot = load_fab(model), options.get("control", "lot") == "lot"
        usual = _BY_LOT | {"waiting": "max_wait" in options} if by_lot else {}
        options = {"observation": "slots"} | usual | options
        if not by_lot and options.get("period") is None:
            shift = float(f"{_SHIFT * prepared(fab).template.settings.typical_step:.2g}")
            options |= {"period": shift, "time_unit": None}
        super().__init__(fab, **warm_episodes(fab, options))


class Smt2020Env(FullScaleEnv):
    """`FullScaleEnv` on a model of the SMT2020 testbed.

    ## Arguments
    - `model`: `smt2020-hvlm`, `smt2020-lvhm`, `smt2020-hvlm-e` or `smt2020-lvhm-e`.
    - `data`: the testbed's zip or its folder, by default that in FABGYM_SMT2020.
    - Any other argument of `FabEnv`.
    """

    def __init__(
        self, model: str = "smt2020-hvlm", data: str | os.PathLike[str] | None = None, **options: Any
    ) -> None:
        super().__init__(smt2020_model(model, data), **options)


def warm_episodes(fab: Fab, options: Mapping[str, Any]) -> dict[str, Any]:
    """An environment's options, with a start and a length of episodes that suit what the agent controls."""
    analysis = prepared(fab).analysis
    raw = analysis.raw_process_time
    horizon = _SHIFTS * raw
    if options.get("control", "lot") == "lot":
        flows = analysis.flows(fab)
        lots = sum(flows[name].lots for name in controlled_groups(fab, options.get("tool_groups")))
        horizon = min(raw, _LOT_STEPS_IN_CONTROL / lots) if lots else raw
    chosen: dict[str, Any] = {"start": "warm", "horizon": float(f"{horizon:.2g}"), "max_steps": MOST_STEPS}
    chosen |= {name: value for name, value in options.items() if name != "horizon" or value is not None}
    if chosen["start"] == "warm" and isinstance(chosen["horizon"], int | float) and chosen["horizon"] > 0:
        chosen.setdefault("episodes_in_a_row", max(1, math.ceil(_UNBROKEN * raw / chosen["horizon"])))
    return chosen
