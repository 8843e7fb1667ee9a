"""The testbed's parts and their routes."""

import math
from collections.abc import Iterable
from typing import Any

from fabgym.core.files.sheets import Row
from fabgym.fab.readers.smt2020.cells import amount, by_key, choice, days, distribution, reference, setup_time
from fabgym.fab.readers.smt2020.tables import Tables, table_of

ACROSS_ROUTES = ("crit_samepartfam|crit_samestepname", "crit_samestepname|crit_samepartfam")

_REQUIRED = "ROUTE STEP STNFAM PTIME PTUNITS PTPER"
_OPTIONAL = (
    "PDIST PTIME2 BATCHMN BATCHMX SETUP WHEN SDIST STIME STIME2 STUNITS SVESTN FORSTEP BatchInterval"
    " BatchIntUnits PartInterval PartIntUnits RWKSTEP REWORK RWKTYPE StepPercent STEP_CQT CQT CQTUNITS"
)
_INTERVALS = {"per_piece": ("PartInterval", "PartIntUnits"), "per_lot": ("BatchInterval", "BatchIntUnits")}


class Routes:
    """A part's route is read when it is first needed."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.parts = by_key(tables.rows("part.txt", "PART ROUTEFILE ROUTE"), "PART")
        self._routes: dict[str, _Route] = {}

    def number(self, part: str, row: Row, column: str) -> int:
        """The position in a part's route of the step that a cell refers to."""
        return self._route(part).number(row, column)

    def length(self, part: str) -> int:
        return len(self._route(part).rows)

    def steps(
        self, parts: Iterable[str], tools: dict[str, Row], sizes: set[int]
    ) -> dict[str, list[dict[str, Any]]]:
        """`sizes` are the numbers of wafers that the fab's lots have."""
        routes = {part: self._route(part).steps(tools, sizes) for part in dict.fromkeys(parts)}
        alike: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for part, steps in routes.items():
            for row, step in zip(self._route(part).rows, steps, strict=True):
                if "batch" in step and tools[step["tool_group"]]["BATCHCRITF"].lower() in ACROSS_ROUTES:
                    family = f"{(self.parts[part]['PARTFAM'] or part).lower()} {row.text('DESC')}"
                    alike.setdefault((step["tool_group"], family), []).append(step)
        for (_, family), steps in alike.items():
            mixed = any(step["time"] != steps[0]["time"] for step in steps)
            for step in steps if len(steps) > 1 else ():
                step["batch"] |= {"family": family, "mixed": mixed}
        return routes

    def _route(self, part: str) -> "_Route":
        if part not in self._routes:
            self._routes[part] = _Route(self._tables, self.parts[part])
        return self._routes[part]


class _Route:
    def __init__(self, tables: Tables, part: Row) -> None:
        self._tables = tables
        rows = tables.rows(part.text("ROUTEFILE"), _REQUIRED, _OPTIONAL)
        name = reference(part, "ROUTE", "route", {row.text("ROUTE") for row in rows})
        self.rows = [row for row in rows if row["ROUTE"] == name]
        self._numbers: dict[int, int] = {}
        for number, row in enumerate(self.rows, 1):
            if row.integer("STEP") <= next(reversed(self._numbers), -1):
                raise row.error("STEP", "should be above that of the row before")
            self._numbers[row.integer("STEP")] = number

    def number(self, row: Row, column: str) -> int:
        if row.integer(column) not in self._numbers:
            raise row.error(column, f"the route has no step {row[column]}")
        return self._numbers[row.integer(column)]

    def steps(self, tools: dict[str, Row], sizes: set[int]) -> list[dict[str, Any]]:
        return [self._process(row, tools, sizes) | self._setup(row) | self._flow(row) for row in self.rows]

    def _process(self, row: Row, tools: dict[str, Row], sizes: set[int]) -> dict[str, Any]:
        group = reference(row, "STNFAM", "tool group", tools)
        per = choice(row, "PTPER", ("per_lot", "per_piece", "per_batch"))
        step: dict[str, Any] = {
            "tool_group": group,
            "time": distribution(row, "PDIST", "PTIME", "PTIME2", "PTUNITS"),
            "per": "wafer" if per == "per_piece" else "lot",
        }
        if per == "per_batch":
            step["batch"] = _batch(row, sizes)
        else:
            self._unexpected(row, f"a {per} step", "BATCHMN", "BATCHMX")
        for kind, (column, units) in _INTERVALS.items():
            if kind == per and row[column] and tools[group].integer("STNCAP", 1) > 1:
                step["cascade_interval"] = days(row, column, units) or None
            else:
                self._unexpected(row, f"a {per} step at {group}", column)
        return step

    def _setup(self, row: Row) -> dict[str, Any]:
        if not row["SETUP"]:
            self._unexpected(row, "a step without SETUP", "STIME")
            return {}
        self._tables.expect(row, "WHEN", "need", "always")
        return {
            "setup": row["SETUP"],
            "setup_time": setup_time(row) if row["STIME"] else None,
            "setup_always": row["WHEN"].lower() == "always",
        }

    def _flow(self, row: Row) -> dict[str, Any]:
        step: dict[str, Any] = {"sampling": _percent(row, "StepPercent", 100)}
        if amount(row, "REWORK", 0):
            self._tables.expect(row, "RWKTYPE", "lot")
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
            self._tables.leave_out(f"{table_of(row)}: {column} on {where}")


def _batch(row: Row, sizes: set[int]) -> dict[str, Any]:
    """The testbed's limits count wafers. Where all lots are of one size, they can count lots."""
    least, most = row.integer("BATCHMN", 1), row.integer("BATCHMX")
    if most < max(sizes):
        raise row.error("BATCHMX", f"counts wafers, and is too small for a lot of {max(sizes)}")
    if len(sizes) > 1:
        return {"minimum": max(1, least), "maximum": most, "unit": "wafers"}
    return {"minimum": max(1, math.ceil(least / max(sizes))), "maximum": most // max(sizes)}


def _percent(row: Row, column: str, default: float) -> float:
    if (percent := amount(row, column, default)) > 100:
        raise row.error(column, f"is a percentage, so it can't be {row[column]}")
    return percent / 100
