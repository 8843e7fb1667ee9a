"""The tables of a fab's tool groups, tools, maintenance plans and transports."""

from typing import Any

import numpy as np

from fabgym.core.tables import Table
from fabgym.fab.engine import records
from fabgym.fab.engine.codes import NONE, Trigger
from fabgym.fab.layout.numbering import Numbers, identity, table_of
from fabgym.fab.layout.steps import StepLayout
from fabgym.fab.model.analysis import Analysis
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.fields import mean_of
from fabgym.fab.model.tools import ToolGroup

_ABOVE_EVERY_PRIORITY = np.iinfo(np.int32).max


class ToolLayout:
    def __init__(self, fab: Fab, analysis: Analysis, numbers: Numbers, steps: StepLayout) -> None:
        self._fab, self._analysis, self._numbers, self._steps = fab, analysis, numbers, steps
        self._tools: list[dict[str, Any]] = []
        self._plans: list[dict[str, Any]] = []
        self._changeovers: list[tuple[float, int]] = []
        self._off_shifts: list[tuple[float, float, float]] = []
        self._setups = 0
        self._flows = analysis.flows(fab)
        self._groups = [self._group(name, group) for name, group in fab.tool_groups.items()]

    def tables(self) -> dict[str, Any]:
        return {
            "groups": table_of(records.GROUP, self._groups),
            "tools": table_of(records.TOOL, self._tools),
            "plans": table_of(records.PLAN, self._plans),
            "changeovers": np.array(self._changeovers, records.CHANGEOVER),
            "off_shifts": np.array(self._off_shifts, records.OFF_SHIFT),
            "tools_in_setup": self._setups,
            "transports": self._transports(),
        }

    def _group(self, name: str, group: ToolGroup) -> dict[str, Any]:
        numbers = self._numbers
        row = self._mechanisms(name, group) | {
            "index": numbers.groups[name],
            "tools": group.tools,
            "plans": len(group.maintenance),
            "run_target": group.run_target,
            "load": self._analysis.loads[name],
            "is_bottleneck": name in self._analysis.bottlenecks,
            "place": numbers.places[group.location, group.hold],
            "load_time": group.load_time,
            "unload_time": group.unload_time,
            "failure_law": numbers.law(group.time_to_failure),
            "repair_law": numbers.law(group.time_to_repair),
            "setups": len(numbers.setups[name]),
            "off_shifts": len(group.off_shifts),
            "first_tool": 0 if group.hold else len(self._tools),
            "first_setup": self._setups,
            "first_changeover": len(self._changeovers),
            "first_shift": len(self._off_shifts),
        }
        setups = list(map(str, numbers.setups[name]))
        times = (group.listed_setup_time(current, new) for current in (None, *setups) for new in setups)
        self._changeovers += [(mean_of(time), numbers.law(time)) for time in times]
        row["has_changeovers"] = any(mean for mean, _ in self._changeovers[row["first_changeover"] :])
        self._off_shifts += [(shift.start, shift.duration, shift.every) for shift in group.off_shifts]
        self._setups += len(setups)
        for number in range(0 if group.hold else group.tools):
            self._add_tool(name, group, number)
        return row

    def _mechanisms(self, name: str, group: ToolGroup) -> dict[str, Any]:
        here = self._steps.steps["group"] == self._numbers.groups[name]
        steps, details = self._steps.steps[here], self._steps.details[here]
        qualifications = (details["first_speed"] != NONE).any()
        tools_differ = bool(group.minimum_runs) or qualifications or (steps["dedicated_by"] != NONE).any()
        breaking = group.run_breaking_priority
        return {
            "hold": group.hold,
            "tools_differ": tools_differ,
            "may_refuse_lots": tools_differ or (steps["batch_minimum"] > 1).any(),
            "least_setup": group.wake == "least-setup",
            "agent_may_wait": (
                (steps["setup"] != NONE) | (steps["batch_maximum"] > steps["batch_minimum"])
            ).any(),
            "has_batches": (steps["batch_maximum"] > 1).any(),
            "has_qualifications": qualifications,
            "has_timeouts": np.isfinite(details["timeout"]).any(),
            "has_maximum_runs": any(plan.maximum_run for plan in group.maintenance),
            "setups_overlap": group.setups_overlap,
            "run_breaking_priority": _ABOVE_EVERY_PRIORITY if breaking is None else breaking,
        }

    def _add_tool(self, name: str, group: ToolGroup, number: int) -> None:
        fab, index, flow = self._fab, len(self._tools), self._flows[name]
        self._tools.append(
            {
                "group": self._numbers.groups[name],
                "number": number,
                "first_plan": len(self._plans),
                "identity": identity(fab, index, "tool", name, number),
            }
        )
        for place, plan in enumerate(group.maintenance):
            units = flow.wafers if plan.every_wafers else flow.lots
            self._plans.append(
                {
                    "tool": index,
                    "identity": identity(fab, len(self._plans), "plan", name, number, place),
                    "law": self._numbers.law(plan.duration),
                    "trigger": Trigger.CALENDAR
                    if plan.every
                    else Trigger.WAFERS
                    if plan.every_wafers
                    else Trigger.RUN,
                    "interval": plan.interval,
                    "first": plan.first_due(number, group.tools),
                    "time_per_unit": group.tools / units if units else np.inf,
                }
            )

    def _transports(self) -> Table:
        fab, places = self._fab, self._numbers.places
        if not (fab.transport or fab.transport_between):
            return np.zeros((0, 0), int)
        one_at = {places[group.location, group.hold]: name for name, group in fab.tool_groups.items()}
        names = [one_at[place] for place in range(len(one_at))]
        return np.array(
            [[self._numbers.law(fab.transport_time(source, target)) for target in names] for source in names]
        )
