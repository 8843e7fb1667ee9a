"""The testbed's routes."""

import math
from typing import Any

from fabgym.core.files.sheets import Row
from fabgym.fab.readers.smt2020.folder import Folder, amount, choice, days, distribution, reference

_REQUIRED = "ROUTE STEP STNFAM PTIME PTUNITS PTPER"
_OPTIONAL = (
    "PDIST PTIME2 BATCHMN BATCHMX SETUP WHEN STIME STUNITS SVESTN FORSTEP BatchInterval BatchIntUnits"
    " PartInterval PartIntUnits RWKSTEP REWORK RWKTYPE StepPercent STEP_CQT CQT CQTUNITS"
)


class Route:
    def __init__(self, folder: Folder, part: Row) -> None:
        self._folder = folder
        rows = folder.rows(part.text("ROUTEFILE"), _REQUIRED, _OPTIONAL)
        name = reference(part, "ROUTE", "route", {row["ROUTE"] for row in rows})
        self._rows = [row for row in rows if row["ROUTE"] == name]
        self._numbers: dict[int, int] = {}
        for number, row in enumerate(self._rows, 1):
            if row.integer("STEP") <= next(reversed(self._numbers), -1):
                raise row.error("STEP", "should be above that of the row before")
            self._numbers[row.integer("STEP")] = number

    def number(self, row: Row, column: str) -> int:
        """The position of the step that a cell refers to."""
        if row.integer(column) not in self._numbers:
            raise row.error(column, f"the route has no step {row[column]}")
        return self._numbers[row.integer(column)]

    def steps(self, tools: dict[str, Row], wafers: int) -> list[dict[str, Any]]:
        return [self._process(row, tools, wafers) | self._flow(row) for row in self._rows]

    def _process(self, row: Row, tools: dict[str, Row], wafers: int) -> dict[str, Any]:
        group = reference(row, "STNFAM", "tool group", tools)
        per = choice(row, "PTPER", ("per_lot", "per_piece", "per_batch"))
        step: dict[str, Any] = {
            "tool_group": group,
            "time": distribution(row, "PDIST", "PTIME", "PTIME2", "PTUNITS"),
            "per": "wafer" if per == "per_piece" else "lot",
        }
        if per == "per_batch":
            most = max(1, row.integer("BATCHMX") // wafers)
            step["batch"] = {
                "minimum": max(1, math.ceil(row.integer("BATCHMN", 1) / wafers)),
                "maximum": most,
            }
        else:
            self._unexpected(row, f"a {per} step", "BATCHMN", "BATCHMX")
        intervals = {
            "per_piece": ("PartInterval", "PartIntUnits"),
            "per_lot": ("BatchInterval", "BatchIntUnits"),
        }
        for kind, (column, units) in intervals.items():
            if kind == per and row[column] and tools[group].integer("STNCAP", 1) > 1:
                step["cascade_interval"] = days(row, column, units) or None
            else:
                self._unexpected(row, f"a {per} step at {group}", column)
        if row["SETUP"]:
            self._folder.expect(row, "WHEN", "need")
            step |= {
                "setup": row["SETUP"],
                "setup_time": days(row, "STIME", "STUNITS") if row["STIME"] else None,
            }
        else:
            self._unexpected(row, "a step without SETUP", "STIME")
        return step

    def _flow(self, row: Row) -> dict[str, Any]:
        step: dict[str, Any] = {"sampling": _percent(row, "StepPercent", 100)}
        if amount(row, "REWORK", 0):
            self._folder.expect(row, "RWKTYPE", "lot")
            step["rework"] = {
                "to_step": self.number(row, "RWKSTEP"),
                "probability": _percent(row, "REWORK", 0),
            }
        if row["SVESTN"] and choice(row, "SVESTN", ("yes", "no")) == "yes":
            step["dedicates"] = self.number(row, "FORSTEP")
        if row["STEP_CQT"] or row["CQT"]:
            step["queue_time_limit"] = {
                "until_step": self.number(row, "STEP_CQT"),
                "limit": days(row, "CQT", "CQTUNITS"),
            }
        return step

    def _unexpected(self, row: Row, where: str, *columns: str) -> None:
        for column in filter(row.__getitem__, columns):
            self._folder.leave_out(f"{row.path.name}: {column} on {where}")


def _percent(row: Row, column: str, default: float) -> float:
    if (percent := amount(row, column, default)) > 100:
        raise row.error(column, f"is a percentage, so it can't be {row[column]}")
    return percent / 100
