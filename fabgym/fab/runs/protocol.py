"""How long a fab runs, and what the run is judged by."""

import math
import numbers
import warnings
from dataclasses import dataclass

from fabgym.core.errors import FabgymWarning, InputError, unknown
from fabgym.core.task import Objective, find_objective
from fabgym.fab.engine.layout import prepared
from fabgym.fab.engine.records import Goal
from fabgym.fab.engine.state import FabState
from fabgym.fab.model.analysis import lots_in_all
from fabgym.fab.model.fab import Fab

MOST_EVENTS = 1e11
_SCORED_LOT_STEPS = 400_000
_EPISODE_LOT_STEPS = 20_000


def objective_for(fab: Fab, name: str | None) -> Objective:
    unit = fab.time_unit
    objectives = (
        Objective("cycle_time", "minimize", unit),
        Objective("wip", "minimize", "lots"),
        Objective("tardiness", "minimize", unit),
        Objective("on_time", "maximize", "share"),
        Objective("throughput", "maximize", f"lots/{unit}"),
        Objective("setup_time", "minimize", unit),
        Objective("moves", "maximize", "lot-steps"),
    )
    return find_objective(name, objectives)


def usual_horizon(fab: Fab) -> float:
    """The model's own, or long enough for a steady state, or until its lots have run out."""
    if fab.horizon or not fab.endless:
        return fab.horizon or math.inf
    analysis, _ = prepared(fab)
    settled = max(
        _SCORED_LOT_STEPS / analysis.step_rate, 40 * analysis.raw_process_time, 2 * (fab.warmup or 0)
    )
    return float(f"{settled:.1e}")


def usual_warmup(fab: Fab, horizon: float) -> float:
    if fab.warmup is not None and (fab.warmup <= horizon / 2 or horizon == fab.horizon):
        return fab.warmup
    return horizon / 5 if fab.endless else 0.0


def episode_horizon(fab: Fab) -> float:
    """Short, for training, unless the model is itself about a short time."""
    horizon = usual_horizon(fab)
    if not usual_warmup(fab, horizon):
        return horizon
    analysis, _ = prepared(fab)
    return min(
        horizon, float(f"{max(_EPISODE_LOT_STEPS / analysis.step_rate, 5 * analysis.raw_process_time):.0e}")
    )


def warn_of_overload(fab: Fab) -> None:
    loads = prepared(fab)[0].loads if fab.endless and not fab.closed else {}
    if overloaded := [f"{name} ({load:.0%})" for name, load in loads.items() if load >= 1 - 1e-9]:
        message = f"{fab.name}: a tool group is loaded at 100% or more, so WIP may grow without end: "
        warnings.warn(message + ", ".join(overloaded), FabgymWarning, stacklevel=3)


@dataclass(frozen=True)
class Protocol:
    fab: Fab
    horizon: float
    warmup: float
    objective: Objective
    focus: tuple[str, ...] = ()  # the tool groups whose setup time and moves count; none means all

    def __post_init__(self) -> None:
        fab, horizon, warmup = self.fab, self.horizon, self.warmup
        if not isinstance(horizon, numbers.Real) or not horizon > 0 or (fab.endless and horizon == math.inf):
            raise InputError(f"horizon: should be a finite time above 0, not {horizon!r}")
        if not isinstance(warmup, numbers.Real) or not 0 <= warmup < horizon:
            raise InputError(f"warmup: should be from 0 to below the horizon, {horizon:g}, not {warmup!r}")
        if warmup and horizon == math.inf:
            raise InputError("warmup: needs a horizon, since this fab otherwise runs until it is empty")
        for group in set(self.focus) - fab.tool_groups.keys():
            raise InputError(f"focus: {unknown('tool group', group, fab.tool_groups)}")
        if (events := self.lot_steps + self._outages) > MOST_EVENTS:
            raise InputError(
                f"horizon: {horizon:g} would take {events:.0e} events, and the limit is {MOST_EVENTS:.0e}"
            )

    @property
    def lot_steps(self) -> float:
        """About as many as a run takes."""
        analysis, _ = prepared(self.fab)
        if self.fab.endless:
            return analysis.step_rate * self.horizon
        in_all = sum(lots * sum(analysis.visits[product]) for product, lots in lots_in_all(self.fab).items())
        return min(in_all, analysis.step_rate * self.horizon)

    @property
    def _outages(self) -> float:
        analysis, state = prepared(self.fab)
        span = self.horizon
        if span == math.inf:
            streams = (each for each in self.fab.products.values() if each.interarrival)
            ends = [
                (p.first_release or 0) + (p.release_count or 0) * p.interarrival.mean
                for p in streams
                if p.interarrival
            ]
            span = max([*ends, *state.listed["time"][-1:], 0.0]) + self.lot_steps / analysis.step_rate
        rate = 0.0
        for group in self.fab.tool_groups.values():
            rate += group.tools * sum(1 / plan.every for plan in group.maintenance if plan.every)
            rate += group.tools / group.time_to_failure.mean if group.time_to_failure else 0.0
        return span * rate

    def new_state(self) -> FabState:
        analysis, template = prepared(self.fab)
        state = template.copy()
        settings = state.settings
        settings.horizon, settings.warmup = self.horizon, self.warmup
        settings.goal = Goal[self.objective.name.upper()]
        endless_lots = analysis.rate * (self.horizon - self.warmup)
        settings.expected_lots = endless_lots if self.fab.endless else sum(lots_in_all(self.fab).values())
        state.groups["focus"] = [not self.focus or name in self.focus for name in self.fab.tool_groups]
        return state
