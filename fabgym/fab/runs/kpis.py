"""The KPIs of a finished run. docs/fab.md defines each."""

import math
from typing import Any

import numpy as np

from fabgym.core.tables import Table
from fabgym.core.task import Outcome
from fabgym.fab.engine.records import HISTOGRAM_STEP, NONE, Outage
from fabgym.fab.engine.score import lots_counted
from fabgym.fab.engine.state import FabState
from fabgym.fab.runs.protocol import Protocol

STILL_RISING = "WIP was still rising at the horizon: the fab may be unstable, or the run too short."


def measure(protocol: Protocol, state: FabState, seconds: float = 0.0) -> Outcome:
    fab, clock = protocol.fab, state.clock
    window = clock.now - (protocol.warmup if clock.warm else 0.0)
    lots, priorities = _LotKPIs(state, window), state.products["priority"]
    metrics = lots.of(slice(None)) | _fab_kpis(state, window)
    breakdowns = {
        "products": {name: lots.of(slice(index, index + 1)) for index, name in enumerate(fab.products)},
        "tool_groups": _group_kpis(list(fab.tool_groups), state, window),
        "priorities": {str(level): lots.of(priorities == level) for level in np.unique(priorities)[::-1]},
    }
    value, flag, notes = (
        protocol.objective.sign * float(clock.cost),
        None,
        [STILL_RISING] * _is_rising(state, window),
    )
    if clock.unstable:
        fullest = list(fab.tool_groups)[state.groups["queue"].argmax()]
        where = (
            "held back from release" if state.backlog.level > state.groups["queue"].max() else f"at {fullest}"
        )
        value, flag = math.nan, "unstable"
        limit = state.settings.wip_limit
        notes = [f"Unstable: stopped at time {clock.now:.6g} with WIP above {limit:,}, the most {where}."]
    metrics.setdefault(protocol.objective.name, value)
    return Outcome(value, flag, tuple(notes), metrics, breakdowns, int(clock.operations), seconds)


def _ratio(part: Any, whole: Any) -> float:
    return float(part / whole) if whole else math.nan


def _integrals(gauges: Any, now: float) -> Any:
    return np.maximum(gauges["area"] + gauges["level"] * now, 0.0)


def _is_rising(state: FabState, window: float) -> bool:
    """Whether WIP ended far above its mean, having kept a real share of the arrivals."""
    wip, settings = state.wip.level, state.settings
    gained = wip - state.totals.first_wip > 0.005 * state.totals.arrivals
    high = (
        wip > 1.3 * _ratio(_integrals(state.wip, state.clock.now), window)
        and wip > 50 + 2 * settings.typical_wip
    )
    return bool(settings.endless and settings.warmup and gained and high)


class _LotKPIs:
    def __init__(self, state: FabState, window: float) -> None:
        self._state, self._window = state, window
        now, inside = state.clock.now, state.lots["at"] != NONE
        product, due, release = (state.lots[name][inside] for name in ("product", "due", "release"))
        late_for = np.maximum(now - np.maximum(due, np.maximum(release, now - window)), 0.0)
        self._overdue, self._late_time = (
            np.bincount(product, weights, len(state.products)) for weights in (due < now, late_for)
        )

    def of(self, products: slice | Table) -> dict[str, float]:
        state, window, tallies = self._state, self._window, self._state.product_tallies[products]
        finished, timed = tallies["finished"].sum(), tallies["timed"].sum()
        lots = lots_counted(state.settings, tallies["arrivals"].sum(), finished)
        wip_time = _integrals(state.product_wip[products], state.clock.now).sum()
        mean = _ratio(tallies["total"].sum(), timed)
        variance = _ratio(tallies["squares"].sum() - timed * mean**2, timed - 1) if timed > 1 else math.nan
        return {
            "cycle_time": _ratio(wip_time, lots),  # Little's law, so that a lot that never finishes counts
            "cycle_time_std": 0.0 if variance < 1e-12 * mean**2 else math.sqrt(variance),
            "cycle_time_p95": self._percentile(products, 0.95) if timed else math.nan,
            "throughput": _ratio(finished, window),
            "on_time": _ratio(tallies["on_time"].sum(), finished + self._overdue[products].sum()),
            "tardiness": _ratio(tallies["tardiness"].sum() + self._late_time[products].sum(), lots),
            "wip": _ratio(wip_time, window),
            "finished_cycle_time": mean,
        }

    def _percentile(self, products: slice | Table, share: float) -> float:
        tallies, counts = self._state.product_tallies[products], self._state.histograms[products].sum(axis=0)
        up_to = counts.cumsum()
        position = np.searchsorted(up_to, share * up_to[-1])
        within = 1 - (up_to[position] - share * up_to[-1]) / counts[position]
        value = self._state.settings.smallest_bin * math.exp((position + within) * HISTOGRAM_STEP)
        return float(min(max(value, tallies["least"][tallies["timed"] > 0].min()), tallies["most"].max()))


def _fab_kpis(state: FabState, window: float) -> dict[str, float]:
    """Those that only some fabs have."""
    kpis = {}
    if state.groups["setups"].any():
        kpis["setup_time"] = float(state.totals.setup_time)
    if not state.groups["focus"].all():
        kpis["moves"] = float(state.totals.moves)
    if state.settings.gated:
        kpis["backlog"] = _ratio(_integrals(state.backlog, state.clock.now), window)
    if (state.steps["limit_step"] != NONE).any():
        kpis["queue_time_violations"] = float(state.group_tallies["violations"].sum())
    return kpis


def _group_kpis(names: list[str], state: FabState, window: float) -> dict[str, dict[str, float]]:
    now, tally = state.clock.now, state.group_tallies
    queued, busy, down = (_integrals(gauges, now) for gauges in (state.queued, state.busy, state.down))
    tool_time = state.groups["tools"] * window
    ratios: dict[str, tuple[Any, Any]] = {
        "utilization": (busy, tool_time),
        "waiting_time": (queued, tally["arrivals"]),
        "queue": (queued, window),
        "availability": (tool_time - down.sum(axis=1), tool_time),
        "setup_share": (tally["setup_time"], tool_time),
        "queue_time_violations": (tally["violations"], 1),
        "repair_share": (down[:, Outage.REPAIR], tool_time),
        "maintenance_share": (down[:, Outage.MAINTENANCE], tool_time),
        **{count: (tally[count], 1) for count in ("moves", "jobs", "setups")},
    }
    rows = np.transpose([part / np.where(whole, whole, np.nan) for part, whole in ratios.values()]).tolist()
    groups = zip(names, rows, state.groups["hold"], strict=True)
    return {name: dict(zip(ratios, row, strict=True)) for name, row, is_hold in groups if not is_hold}
