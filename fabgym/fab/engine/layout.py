"""Laying a fab out in the engine's tables."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from fabgym.core.maths.distributions import LAW, LAW_FIELDS, Distribution
from fabgym.fab.engine import records
from fabgym.fab.engine.records import HISTOGRAM_BINS, NONE
from fabgym.fab.engine.state import FabState
from fabgym.fab.model.analysis import Analysis, analyse, due_allowance, listed_lots, process_time
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import Conwip, Workload
from fabgym.fab.model.steps import Step

_SMALLEST_BIN = math.exp(-7)  # of the mean raw process time
_MOST_KEPT = 8

_kept: dict[int, tuple[Fab, Analysis, FabState]] = {}


def prepared(fab: Fab) -> tuple[Analysis, FabState]:
    """A model's analysis, and a state to make copies of. Those of the last few models are kept."""
    if id(fab) not in _kept:
        if len(_kept) == _MOST_KEPT:
            del _kept[next(iter(_kept))]
        analysis = analyse(fab)
        _kept[id(fab)] = fab, analysis, _Layout(fab, analysis).state()
    return _kept[id(fab)][1:]


class _Numbering(dict[Hashable, int]):
    """Gives each key the next number when it is first looked up."""

    def __missing__(self, key: Hashable) -> int:
        return self.setdefault(key, len(self))


def _table(dtype: np.dtype[Any], rows: Iterable[Mapping[str, Any]]) -> np.ndarray[Any, Any]:
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype)


class _Layout:
    def __init__(self, fab: Fab, analysis: Analysis) -> None:
        self.fab, self.analysis = fab, analysis
        self.groups = {name: index for index, name in enumerate(fab.tool_groups)}
        self.products = {name: index for index, name in enumerate(fab.products)}
        self.laws, self.job_types, self.places = _Numbering(), _Numbering(), _Numbering()
        self.setups = {name: _Numbering() for name in fab.tool_groups}
        self.first_steps: dict[str, int] = {}
        self.steps: list[Step] = []
        self.most_dedications = 0

    def state(self) -> FabState:
        fab, groups, products = self.fab, len(self.groups), len(self.products)
        steps = self._steps()
        changeovers: list[float] = []
        group_rows = [self._group(name, steps, changeovers) for name in fab.tool_groups]
        tools, plans = self._tools()
        for index, tool in reversed(list(enumerate(tools))):
            group_rows[tool["group"]]["first_tool"] = index
        listed = (
            (
                time,
                self.products[product],
                NONE if step is None else step - 1,
                math.nan if due is None else due,
            )
            for time, product, step, due in listed_lots(fab)
        )
        state = FabState(
            steps=steps,
            forecasts=np.concatenate([self._forecasts(name) for name in fab.products]),
            products=self._products(),
            groups=_table(records.GROUP, group_rows),
            tools=_table(records.TOOL, tools),
            plans=_table(records.PLAN, plans),
            listed=np.array(list(listed), records.LISTED),
            changeovers=np.array(changeovers),
            transports=self._transports(),
            exclusions=self._exclusions(),
            type_queues=len(self.job_types),
            dedications=(1, self.most_dedications),
            histograms=(products, HISTOGRAM_BINS),
            down=(groups, len(records.Outage)),
            **dict.fromkeys(("lots", "candidates", "members", "keys", "scores", "queue"), 1),
            **dict.fromkeys(("queued", "busy", "group_tallies"), groups),
            **dict.fromkeys(("product_wip", "product_tallies"), products),
        )
        state.laws = np.array(list(self.laws), LAW)
        self._settings(state)
        # A lot has at most one event, and a tool three beside its plans.
        state.reserve_events(1 + 3 * len(tools) + len(plans) + products + len(records.Event))
        travels = bool(fab.transport or fab.transport_between)
        under_way = travels or any(group.hold for group in fab.tool_groups.values())
        near_events = len(tools) + under_way * (100 + min(int(state.settings.typical_wip), 1_000_000))
        state.plan_calendar(near_events, (1 + travels) * self.analysis.step_rate)
        while len(state.lots) < min(2 * state.settings.typical_wip + 64, 50_000):
            state.make_room()
        return state

    def _law(self, distribution: Distribution | None) -> int:
        return NONE if distribution is None else self.laws[distribution.law()]

    def _steps(self) -> np.ndarray[Any, Any]:
        rows: list[dict[str, Any]] = []
        for place, route in self.fab.used_routes().items():
            first = self.first_steps[place] = len(rows)
            targets = {step.dedicates for step in route if step.dedicates}
            columns = {target: column for column, target in enumerate(sorted(targets))}
            self.most_dedications = max(self.most_dedications, len(columns))
            for number, step in enumerate(route, 1):
                links = {
                    "number": number,
                    "steps_left": len(route) - number + 1,
                    "rework_to": first + step.rework.to_step - 1 if step.rework else NONE,
                    "limit_step": first + step.queue_time_limit.until_step - 1
                    if step.queue_time_limit
                    else NONE,
                    "dedicated_by": columns.get(number, NONE),
                    "dedicates": columns.get(step.dedicates or 0, NONE),
                }
                rows.append(self._step(step, len(rows)) | links)
            self.steps += route
        table = _table(records.STEP, rows)
        table["excludes"] = np.isin(table["job_type"], table["job_type"][table["excludes"]])
        dedicated = np.isin(table["job_type"], table["job_type"][table["dedicated_by"] != NONE])
        table["choosy"] = table["excludes"] | dedicated
        return table

    def _step(self, step: Step, row: int) -> dict[str, Any]:
        shared = ("family", step.batch.family) if step.batch else ("setup", step.setup)
        return {
            "group": self.groups[step.tool_group],
            **dict(zip(LAW_FIELDS, step.time.law(), strict=True)),
            "job_type": self.job_types[(step.tool_group, shared) if shared[1] else row],
            "per_wafer": step.per == "wafer",
            "excludes": bool(step.batch and step.batch.excludes),
            "cascade_interval": step.cascade_interval or 0.0,
            "sampling": step.sampling,
            "rework": step.rework.probability if step.rework else 0.0,
            "batch_minimum": step.batch.minimum if step.batch else 1,
            "batch_maximum": step.batch.maximum if step.batch else 1,
            "setup": self.setups[step.tool_group][step.setup] if step.setup else NONE,
            "setup_time": NONE if step.setup_time is None else step.setup_time,
            "minimum_run": self.fab.tool_groups[step.tool_group].minimum_runs.get(step.setup or "", 0),
            "limit": step.queue_time_limit.limit if step.queue_time_limit else 0.0,
        }

    def _exclusions(self) -> np.ndarray[Any, Any]:
        excluded = [
            (row, self.products[product])
            for row, step in enumerate(self.steps)
            for product in (step.batch.excludes if step.batch else ())
        ]
        table = np.zeros((len(self.steps) if excluded else 0, len(self.products)), bool)
        for cell in excluded:
            table[cell] = True
        return table

    def _forecasts(self, product: str) -> np.ndarray[Any, Any]:
        fab, route = self.fab, self.fab.route(product)
        times = np.array([process_time(fab, step, fab.products[product].wafers) for step in route])
        chances = np.array([step.sampling for step in route])
        groups = np.array([step.tool_group for step in route])
        stays = chances * (times + [self.analysis.waits[step.tool_group] for step in route])
        rows = np.zeros(len(route), records.FORECAST)
        rows["process_time"] = times
        rows["remaining_time"] = (chances * times)[::-1].cumsum()[::-1]
        rows["planned_age"] = stays.cumsum() - stays
        if isinstance(fab.release, Workload):
            rows["load"] = (chances * times * (groups == fab.release.tool_group))[::-1].cumsum()[::-1]
        else:
            rows["load"] = 1.0
        visits = np.flatnonzero(groups == self.analysis.bottleneck)
        for index, following in enumerate(np.searchsorted(visits, np.arange(len(route)), side="right")):
            rows[index].to_bottleneck = (
                1 - 1 / (visits[following] - index) if following < len(visits) else 1.0
            )
        return rows

    def _products(self) -> np.ndarray[Any, Any]:
        shares = np.cumsum([product.share for product in self.fab.products.values()])
        first_forecasts = np.cumsum([0, *(len(self.fab.route(name)) for name in self.fab.products)])
        rows = (
            {
                "first_step": self.first_steps[self.fab.route_place(name)],
                "first_forecast": first_forecasts[index],
                "priority": product.priority,
                "wafers": product.wafers,
                "due_law": self._law(due_allowance(self.fab, self.analysis, name)),
                "interarrival_law": self._law(product.interarrival),
                "first_release": NONE if product.first_release is None else product.first_release,
                "lots_per_release": product.lots_per_release,
                "lots_in_all": min((product.release_count or 0) * product.lots_per_release, 2**62) or NONE,
                "share_below": shares[index] / shares[-1],
            }
            for index, (name, product) in enumerate(self.fab.products.items())
        )
        return _table(records.PRODUCT, rows)

    def _group(self, name: str, steps: np.ndarray[Any, Any], changeovers: list[float]) -> dict[str, Any]:
        group, own = self.fab.tool_groups[name], steps[steps["group"] == self.groups[name]]
        setups = list(map(str, self.setups[name]))
        first_changeover = len(changeovers)
        changeovers += [group.changeover_time(current, new) for current in (None, *setups) for new in setups]
        particular = bool(group.minimum_runs) or (own["dedicated_by"] != NONE).any()
        return {
            "index": self.groups[name],
            "tools": group.tools,
            "plans": len(group.maintenance),
            "run_target": group.run_target,
            "load": self.analysis.loads[name],
            "hold": group.hold,
            "particular": particular,
            "selective": particular or (own["batch_minimum"] > 1).any(),
            "least_setup": group.wake == "least-setup",
            "may_wait": bool(setups) or (own["batch_maximum"] > own["batch_minimum"]).any(),
            "place": self.places[group.location, group.hold],
            "load_time": group.load_time,
            "unload_time": group.unload_time,
            "failure_law": self._law(group.time_to_failure),
            "repair_law": self._law(group.time_to_repair),
            "setups": len(setups),
            "first_changeover": first_changeover,
        }

    def _tools(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        tools: list[dict[str, Any]] = []
        plans: list[dict[str, Any]] = []
        for name, group in self.fab.tool_groups.items():
            for number in range(0 if group.hold else group.tools):
                tools.append({"group": self.groups[name], "first_plan": len(plans)})
                plans += [
                    {
                        "tool": len(tools) - 1,
                        "law": self._law(plan.duration),
                        "interval": plan.interval,
                        "first": plan.first_due(number, group.tools),
                        "by_wafers": plan.every is None,
                    }
                    for plan in group.maintenance
                ]
        return tools, plans

    def _transports(self) -> np.ndarray[Any, Any]:
        if not (self.fab.transport or self.fab.transport_between):
            return np.zeros((0, 0), int)
        one_at = {
            self.places[group.location, group.hold]: name for name, group in self.fab.tool_groups.items()
        }
        names = [one_at[place] for place in range(len(one_at))]
        return np.array(
            [[self._law(self.fab.transport_time(source, target)) for target in names] for source in names]
        )

    def _settings(self, state: FabState) -> None:
        fab, analysis, settings = self.fab, self.analysis, state.settings
        settings.closed, settings.endless, settings.gated = fab.closed, fab.endless, fab.release is not None
        if fab.release:
            settings.gate_limit = fab.release.wip if isinstance(fab.release, Conwip) else fab.release.limit
        settings.largest_batch = state.steps["batch_maximum"].max()
        settings.initial_lots = sum(lot.count for lot in fab.initial_wip)
        settings.mean_interarrival = 1 / analysis.rate
        settings.typical_time = analysis.raw_process_time
        settings.typical_step = analysis.raw_process_time * analysis.rate / analysis.step_rate
        settings.typical_wip = max(3 * analysis.rate * analysis.raw_process_time, settings.initial_lots, 1)
        settings.bottleneck = self.groups[analysis.bottleneck]
        settings.smallest_bin = _SMALLEST_BIN * analysis.raw_process_time
        planned = len(state.listed) + (fab.release.wip if isinstance(fab.release, Conwip) else 0)
        usual_limit = min(2_000 + 5 * settings.typical_wip + planned, 20_000_000)
        settings.wip_limit = fab.wip_limit or (usual_limit if fab.endless else 20_000_000)
