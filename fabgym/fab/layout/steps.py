"""The tables of a fab's steps, and what lies ahead of a lot at each."""

import math
from typing import Any

import numpy as np

from fabgym.core.maths.distributions import LAW_FIELDS
from fabgym.core.tables import Table
from fabgym.fab.engine import records
from fabgym.fab.engine.codes import NONE
from fabgym.fab.layout.numbering import Numbers, table_of
from fabgym.fab.model.analysis import Analysis, process_time
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.fields import mean_of
from fabgym.fab.model.lots import Workload
from fabgym.fab.model.steps import Step


class StepLayout:
    def __init__(self, fab: Fab, analysis: Analysis, numbers: Numbers) -> None:
        self._fab, self._analysis, self._numbers = fab, analysis, numbers
        self._first_rows: dict[str, int] = {}
        self._speeds: list[float] = []
        self.most_dedications = 0
        rows: list[dict[str, Any]] = []
        for place, route in fab.used_routes().items():
            self._first_rows[place] = len(rows)
            rows += self._route(route, len(rows))
        self.steps, self.details = table_of(records.STEP, rows), table_of(records.STEP_DETAILS, rows)
        self.speeds = np.array(self._speeds).view(records.NUMBER)
        self._mark_restricted_families()

    def first_row(self, product: str) -> int:
        return self._first_rows[self._fab.route_place(product)]

    def exclusions(self) -> Table:
        excluded = [
            (row, self._numbers.products[product])
            for row, step in enumerate(self._fab.steps())
            for product in (step.batch.excludes if step.batch else ())
        ]
        table = np.zeros((len(self.steps) if excluded else 0, len(self._fab.products)), bool)
        for cell in excluded:
            table[cell] = True
        return table

    def forecasts(self, product: str, wafers: int) -> Table:
        fab, route = self._fab, self._fab.route(product)
        times = np.array([process_time(fab, step, wafers) for step in route])
        chances = np.array([step.sampling for step in route])
        stays = chances * (times + [self._analysis.waits[step.tool_group] for step in route])
        rows = np.zeros(len(route), records.FORECAST)
        rows["process_time"] = times
        rows["remaining_time"] = (chances * times)[::-1].cumsum()[::-1]
        rows["planned_age"] = stays.cumsum() - stays
        rows["gate_load"] = 1.0
        if isinstance(fab.release, Workload):
            at_gate = [step.tool_group == fab.release.tool_group for step in route]
            rows["gate_load"] = (chances * times * at_gate)[::-1].cumsum()[::-1]
        return rows

    def _route(self, route: tuple[Step, ...], first: int) -> list[dict[str, Any]]:
        targets = sorted({step.dedicates for step in route if step.dedicates})
        columns = {target: column for column, target in enumerate(targets)}
        self.most_dedications = max(self.most_dedications, len(columns))
        to_batch = steps_to_next([bool(step.batch) for step in route])
        to_bottleneck = steps_to_next([step.tool_group in self._analysis.bottlenecks for step in route])
        busiest = self._analysis.bottleneck
        to_busiest = steps_to_next([step.tool_group == busiest for step in route])
        rows = []
        for index, step in enumerate(route):
            limit = step.queue_time_limit
            links = {
                "number": index + 1,
                "steps_left": len(route) - index,
                "rework_to": first + step.rework.to_step - 1 if step.rework else NONE,
                "limit_step": first + limit.until_step - 1 if limit else NONE,
                "dedicated_by": columns.get(index + 1, NONE),
                "dedicates": columns.get(step.dedicates or 0, NONE),
                "dedicated_step": first + step.dedicates - 1 if step.dedicates else NONE,
                "steps_to_batch": to_batch[index],
                "steps_to_bottleneck": to_bottleneck[index],
                "steps_to_busiest": to_busiest[index],
            }
            rows.append(self._step(step, first + index) | self._setup(step) | _batch(step) | links)
        return rows

    def _step(self, step: Step, row: int) -> dict[str, Any]:
        shared = ("family", step.batch.family) if step.batch else ("setup", step.setup)
        first_speed = len(self._speeds) if step.tools or step.speeds else NONE
        if first_speed != NONE:
            self._speeds += step.tool_speeds(self._fab.tool_groups[step.tool_group].tools)
        return {
            "group": self._numbers.groups[step.tool_group],
            **dict(zip(LAW_FIELDS, step.time.law(), strict=True)),
            "mean_time": step.time.mean,
            "job_type": self._numbers.job_types[(step.tool_group, shared) if shared[1] else row],
            "per_wafer": step.per == "wafer",
            "cascade_interval": step.cascade_interval or 0.0,
            "sampling": step.sampling,
            "rework": step.rework.probability if step.rework else 0.0,
            "limit": step.queue_time_limit.limit if step.queue_time_limit else 0.0,
            "first_speed": first_speed,
        }

    def _setup(self, step: Step) -> dict[str, Any]:
        return {
            "setup": self._numbers.setups[step.tool_group][step.setup] if step.setup else NONE,
            "setup_time": NONE if step.setup_time is None else mean_of(step.setup_time),
            "setup_law": self._numbers.law(step.setup_time),
            "setup_always": step.setup_always,
            "minimum_run": self._fab.tool_groups[step.tool_group].minimum_runs.get(step.setup or "", 0),
        }

    def _mark_restricted_families(self) -> None:
        steps, job_types = self.steps, self.steps["job_type"]
        steps["excludes"] = np.isin(job_types, job_types[steps["excludes"]])
        needs_certain_tools = (steps["dedicated_by"] != NONE) | (self.details["first_speed"] != NONE)
        restricted = needs_certain_tools | self._breaks_runs()
        steps["partners_restricted"] = steps["excludes"] | np.isin(job_types, job_types[restricted])

    def _breaks_runs(self) -> Table:
        groups = self._fab.tool_groups.values()
        return np.take([group.run_breaking_priority is not None for group in groups], self.steps["group"])


def steps_to_next(wanted: list[bool]) -> list[int]:
    """For each step, how far it is to the next wanted one, or 0 if there is none."""
    distances = [0] * len(wanted)
    for index in range(len(wanted) - 2, -1, -1):
        distances[index] = 1 if wanted[index + 1] else distances[index + 1] and distances[index + 1] + 1
    return distances


def _batch(step: Step) -> dict[str, Any]:
    if not step.batch:
        return {"batch_minimum": 1, "batch_maximum": 1, "timeout": math.inf}
    return {
        "batch_minimum": step.batch.minimum,
        "batch_maximum": step.batch.maximum,
        "batch_in_wafers": step.batch.unit == "wafers",
        "mixed_batch": step.batch.mixed,
        "excludes": bool(step.batch.excludes),
        "timeout": step.batch.timeout or math.inf,
    }
