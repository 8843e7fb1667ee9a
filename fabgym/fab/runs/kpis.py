"""The KPIs of a finished run. docs/fab.md defines each."""

import math
from typing import Any, NamedTuple

import numpy as np

from fabgym.core.tables import Table
from fabgym.core.task import Outcome
from fabgym.fab.engine.codes import NONE, Outage
from fabgym.fab.engine.lots import time_lot
from fabgym.fab.engine.run_records import HISTOGRAM_STEP
from fabgym.fab.engine.score import lots_counted
from fabgym.fab.engine.state import FabState
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.runs.objectives import formula
from fabgym.fab.runs.parts import group_parts
from fabgym.fab.runs.protocol import Protocol
from fabgym.fab.runs.stability import instability, wip_path

_UNSOUND_COST = 1e6  # of a run that is unstable or has no value, where the objective is a formula


def measure(protocol: Protocol, state: FabState, seconds: float = 0.0) -> Outcome:
    fab, lots, priorities = protocol.fab, _LotKPIs(protocol, state), state.products["priority"]
    metrics = lots.of(slice(None)) | _fab_kpis(state, lots.window)
    breakdowns = {
        "products": {name: lots.of(slice(index, index + 1)) for index, name in enumerate(fab.products)},
        "tool_groups": _group_kpis(fab, state, lots.window),
        "priorities": {str(level): lots.of(priorities == level) for level in np.unique(priorities)[::-1]},
    }
    value, flag = protocol.objective.sign * float(state.clock.cost), None
    notes = [] if state.settings.start else [protocol.too_short]  # a warm start needs no warm-up
    if state.settings.python_settles and state.clock.cost_is_final:
        value = _formula_value(protocol, state)
    if protocol.warmup and protocol.objective.name in ("throughput", "moves"):
        notes.append(
            "The score counts the warm-up's output too, so that holding lots back in it gains nothing."
        )
    if cause := instability(state, list(fab.tool_groups)):
        value, flag, notes = math.nan, "unstable", [cause]
    parts = _parts(fab, state, lots, metrics)
    metrics.setdefault(protocol.objective.name, value)
    return Outcome(
        value,
        flag,
        tuple(filter(None, notes)),
        metrics,
        breakdowns,
        int(state.clock.operations),
        seconds,
        wip_path(state),
        parts=parts,
    )


def cost_by_formula(protocol: Protocol, state: FabState) -> float:
    """It is always a number, and worst for a fab that became unstable soonest."""
    settings, value = state.settings, _formula_value(protocol, state)
    if state.clock.unstable or not math.isfinite(value):
        return float(
            _UNSOUND_COST * (2 - (state.clock.now - settings.start) / (settings.horizon - settings.start))
        )
    return protocol.objective.sign * value


def _formula_value(protocol: Protocol, state: FabState) -> float:
    """From KPIs in the forms that can't be gamed by leaving lots unfinished or by holding them back."""
    lots, totals, whole_run = (
        _LotKPIs(protocol, state, as_cost=True),
        state.totals,
        state.clock.now - state.settings.start,
    )
    kpis = {"backlog": 0.0, "setup_time": 0.0} | lots.of(slice(None)) | _fab_kpis(state, lots.window)
    kpis["throughput"] = _ratio(totals.earlier_finished + totals.finished, whole_run)
    kpis["moves"] = _ratio((totals.earlier_moves + totals.moves) * lots.window, whole_run)
    wanted, names = formula(protocol.objective.name), list(protocol.fab.products)
    places = {name: names.index(name) for _, name in wanted.kpis() if name}
    return wanted.value(kpis, {name: lots.of(slice(index, index + 1)) for name, index in places.items()})


def _ratio(part: Any, whole: Any) -> float:
    return float(part / whole) if whole else math.nan


def _integrals(gauges: Any, now: float) -> Any:
    return np.maximum(gauges["area"] + gauges["level"] * now, 0.0)


class _Sums(NamedTuple):
    """What the lots' KPIs are made of: an array with each product's, or one number for some products."""

    arrivals: Any
    finished: Any
    on_time: Any
    timed: Any  # finished lots whose release is known
    total: Any  # of their cycle times
    squares: Any
    overdue: Any  # unfinished lots
    wip_time: Any
    time_in_fab: Any  # with the ages of the initial lots
    late_time: Any
    weighted_late_time: Any
    rate: Any  # of releases
    weighted_raw_time: Any  # by that rate


class _LotKPIs:
    """The KPIs of any products' lots.

    With `as_cost`, a lot older than all finished ones of its product counts as finishing now, and a warm run
    pays for the work that it leaves behind, as in the engine's `final_cost`.
    """

    def __init__(self, protocol: Protocol, state: FabState, as_cost: bool = False) -> None:
        settings, now, lots = state.settings, state.clock.now, state.lots[state.lots["step"] != NONE]
        self._state, self.window = state, now - (settings.warmup if state.clock.warm else settings.start)
        self._tallies, self._histograms = state.product_tallies, state.histograms
        self._pays_for_leftovers = as_cost and settings.leftover_factor > 0.0
        if as_cost:
            self._count_starved(lots[lots["release_known"]], now)
        late_for = np.maximum(
            now - np.maximum(lots["due"], np.maximum(lots["release"], now - self.window)), 0.0
        )
        overdue, late_time = (
            np.bincount(lots["product"], each, len(state.products)) for each in (lots["due"] < now, late_for)
        )
        tallies, analysis = self._tallies, prepared(protocol.fab).analysis
        self._raw_times, rates, ages = (
            np.array(list(each.values()))
            for each in (analysis.raw_process_times, analysis.rates, protocol.initial_ages())
        )
        wip_time, late_time = _integrals(state.product_wip, now), tallies["tardiness"] + late_time
        work_rates = rates * self._raw_times
        if self._pays_for_leftovers:  # it is known for the whole fab only, so each product pays its share
            leftovers = settings.leftover_factor * (state.clock.work_left - state.totals.first_work_left)
            wip_time += leftovers * work_rates / work_rates.sum()
        counts = {
            name: tallies[name] for name in ("arrivals", "finished", "on_time", "timed", "total", "squares")
        }
        by_product = _Sums(
            **counts,
            overdue=overdue,
            wip_time=wip_time,
            time_in_fab=wip_time + ages,
            late_time=late_time,
            weighted_late_time=late_time * state.products["weight"],
            rate=rates,
            weighted_raw_time=work_rates,
        )
        self._sums = np.array(by_product)

    def of(self, products: slice | Table) -> dict[str, float]:
        sums = _Sums(*self._sums[:, products].sum(axis=1).tolist())
        settings, timed = self._state.settings, sums.timed
        lots: float = lots_counted(settings, int(sums.arrivals), int(sums.finished))
        if self._pays_for_leftovers and not settings.closed:  # the lots of a short run are too few to count
            lots = sums.rate * self.window
        cycle_time = _ratio(sums.time_in_fab, lots)  # Little's law: an unfinished lot counts
        mean = _ratio(sums.total, timed)
        variance = (sums.squares - timed * mean**2) / (timed - 1) if timed > 1 else math.nan
        raw_time = sums.weighted_raw_time / sums.rate if sums.rate else self._raw_times[products].mean()
        return {
            "cycle_time": cycle_time,
            "cycle_time_std": 0.0 if variance < 1e-12 * mean**2 else math.sqrt(variance),
            "cycle_time_p95": self._percentile(products, 0.95) if timed else math.nan,
            "throughput": _ratio(sums.finished, self.window),
            "on_time": _ratio(sums.on_time, sums.finished + sums.overdue),
            "tardiness": _ratio(sums.late_time, lots),
            "wip": _ratio(sums.wip_time, self.window),
            "finished_cycle_time": mean,
            "weighted_tardiness": _ratio(sums.weighted_late_time, lots),
            "flow_factor": _ratio(cycle_time, raw_time),
        }

    def amounts(self) -> dict[str, Table]:
        """For each KPI that is a sum over the products, numbers that are in proportion to their parts."""
        each = _Sums(*self._sums)
        return {
            "cycle_time": each.time_in_fab,
            "flow_factor": each.time_in_fab,
            "wip": each.wip_time,
            "throughput": each.finished,
            "on_time": each.on_time,
            "tardiness": each.late_time,
            "weighted_tardiness": each.weighted_late_time,
        }

    def _count_starved(self, lots: Table, now: float) -> None:
        ages = now - lots["release"]
        starved = ages > self._tallies["most"][lots["product"]]
        self._tallies, self._histograms = self._tallies.copy(), self._histograms.copy()
        for product, age in zip(lots["product"][starved].tolist(), ages[starved].tolist(), strict=True):
            time_lot(
                self._tallies[product], self._histograms[product], self._state.settings.smallest_bin, age
            )

    def _percentile(self, products: slice | Table, share: float) -> float:
        tallies, counts = self._tallies[products], self._histograms[products].sum(axis=0)
        up_to = counts.cumsum()
        position = np.searchsorted(up_to, share * up_to[-1])
        within = 1 - (up_to[position] - share * up_to[-1]) / counts[position]
        value = self._state.settings.smallest_bin * math.exp((position + within) * HISTOGRAM_STEP)
        return float(min(max(value, tallies["least"][tallies["timed"] > 0].min()), tallies["most"].max()))


def _parts(
    fab: Fab, state: FabState, lots: _LotKPIs, metrics: dict[str, float]
) -> dict[str, dict[str, dict[str, float]]]:
    amounts, tally, in_focus = lots.amounts(), state.group_tallies, state.groups["in_focus"]
    counts = {
        "setup_time": tally["setup_time"] * in_focus,
        "moves": tally["moves"] * in_focus,
        "queue_time_violations": tally["violations"],
        "queue_time_violation_share": tally["violations"] / max(tally["limits"].sum() + _overdue(state), 1),
    }
    queues = _integrals(state.queued, state.clock.now) / (lots.window or math.nan)
    earlier = 1 - _ratio(amounts["wip"].sum(), amounts["cycle_time"].sum())
    parts = group_parts(fab, metrics, queues, earlier, counts)
    for kpi, amount in amounts.items():
        by_product = amount * (metrics[kpi] / (amount.sum() or 1))
        parts.setdefault(kpi, {})["products"] = dict(zip(fab.products, by_product.tolist(), strict=True))
    return parts


def _overdue(state: FabState) -> int:
    """The queue-time limits that are still open, and have passed."""
    lots = state.lots[state.lots["step"] != NONE]
    return int(((lots["limit_step"] >= lots["step"]) & (lots["limit_until"] < state.clock.now)).sum())


def _fab_kpis(state: FabState, window: float) -> dict[str, float]:
    """Those that only some fabs have."""
    kpis = {}
    if state.groups["setups"].any():
        kpis["setup_time"] = float(state.totals.setup_time)
    if not state.groups["in_focus"].all():
        kpis["moves"] = float(state.totals.moves)
    if state.settings.gated:
        kpis["backlog"] = _ratio(_integrals(state.backlog, state.clock.now), window)
    if (state.steps["limit_step"] != NONE).any():
        tallies, overdue = state.group_tallies, _overdue(state)
        violations = tallies["violations"].sum()
        kpis["queue_time_violations"] = float(violations)
        kpis["queue_time_violation_share"] = _ratio(violations + overdue, tallies["limits"].sum() + overdue)
    return kpis


def _group_kpis(fab: Fab, state: FabState, window: float) -> dict[str, dict[str, float]]:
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
    groups = zip(fab.tool_groups, rows, state.groups["hold"], strict=True)
    return {name: dict(zip(ratios, row, strict=True)) for name, row, is_hold in groups if not is_hold}
