"""From the testbed's parts, orders and WIP to a fab. Times are in days, and products are release streams."""

import datetime
import re
from pathlib import Path
from typing import Any

from fabgym.core.errors import InputError
from fabgym.core.files.sheets import Row
from fabgym.fab.model.fab import Fab
from fabgym.fab.readers.smt2020.folder import Folder, date, days, distribution, reference
from fabgym.fab.readers.smt2020.routes import Route
from fabgym.fab.readers.smt2020.tools import tool_groups, tool_rows

_DAY = datetime.timedelta(days=1)
_ENDLESS_DAYS = 3650  # the testbed ends its streams after decades, and means never
_LVHM_DUE_SPREAD = 0.2
_LOT_COLUMNS = "LOT PART PRIOR PIECES START"
_OPTIONAL = "RDIST REPEAT REPEAT2 RUNITS RPT# LOTSPERRPT DUE HOTLOT CURSTEP"


def read_smt2020(path: Path) -> Fab:
    folder = Folder(path)
    parts = {row.text("PART"): row for row in folder.rows("part.txt", "PART ROUTEFILE ROUTE")}
    tools = tool_rows(folder)
    rows = [
        row
        for name in folder.order_files()
        for row in folder.rows(name, _LOT_COLUMNS, _OPTIONAL, needed=name != "WIP.txt")
    ]
    orders, wip = [row for row in rows if not row["CURSTEP"]], [row for row in rows if row["CURSTEP"]]
    if not orders and not wip:
        raise InputError(f"{path}: has neither orders nor WIP")
    lots = _Lots(folder, parts, min(date(row, "START") for row in orders or wip))
    by_ratio = any("rank_cr" in row["FWLRANK"].lower() for row in tools.values())
    for row in orders:
        lots.add_order(row, _LVHM_DUE_SPREAD if by_ratio else 0.0)
    for row in wip:
        lots.add_wip(row)
    routes = {part: route.steps(tools, lots.wafers[part]) for part, route in lots.routes.items()}
    setups: dict[str, set[str]] = {}
    for step in (step for steps in routes.values() for step in steps if "setup" in step):
        setups.setdefault(step["tool_group"], set()).add(step["setup"])
    groups = tool_groups(folder, tools, setups)
    data = {
        "name": path.resolve().name or "smt2020",
        "time_unit": "day",
        "tool_groups": groups,
        "routes": routes,
        "products": lots.products,
        "initial_wip": lots.wip,
        "releases": lots.releases,
        "transport_between": _transports(folder, {group["location"] for group in groups.values()}),
        "horizon": 730.0,
        "warmup": 365.0,
    }
    fab = Fab.parse(data, path)
    folder.report()
    return fab


def _transports(folder: Folder, locations: set[str]) -> dict[str, dict[str, Any]]:
    times: dict[str, dict[str, Any]] = {}
    for row in folder.rows("fromto.txt", "FROMLOC TOLOC DTIME DUNITS", "DDIST DTIME2", needed=False):
        source, target = (reference(row, column, "location", locations) for column in ("FROMLOC", "TOLOC"))
        times.setdefault(source, {})[target] = distribution(row, "DDIST", "DTIME", "DTIME2", "DUNITS")
    return times


class _Lots:
    """Gathers the products, the listed releases and the initial WIP."""

    def __init__(self, folder: Folder, parts: dict[str, Row], start: datetime.datetime) -> None:
        self._folder, self._parts, self._start = folder, parts, start
        self._streams: dict[tuple[str, int], str] = {}  # the first one for each part and priority
        self.routes: dict[str, Route] = {}
        self.wafers: dict[str, int] = {}
        self.products: dict[str, dict[str, Any]] = {}
        self.releases: list[dict[str, Any]] = []
        self.wip: list[dict[str, Any]] = []

    def add_order(self, row: Row, due_spread: float) -> None:
        start, count = self._days(row, "START"), row.integer("LOTSPERRPT", 1)
        if not row["REPEAT"] or row.integer("RPT#", 0) == 1:
            lot = {"product": self._stream_of(row), "time": start, "count": count}
            self.releases.append(lot | {"due": self._days(row, "DUE") if row["DUE"] else None})
            return
        if row.text("LOT") in self.products:
            raise row.error("LOT", f"{row['LOT']} is listed twice")
        product = self._add_product(row["LOT"], row)
        product |= {
            "interarrival": distribution(row, "RDIST", "REPEAT", "REPEAT2", "RUNITS"),
            "first_release": start,
            "lots_per_release": count,
        }
        if row["RPT#"] and row.integer("RPT#") * days(row, "REPEAT", "RUNITS") < _ENDLESS_DAYS:
            product["release_count"] = row.integer("RPT#")
        if row["DUE"]:
            allowance = self._days(row, "DUE") - start
            if allowance < 0:
                raise row.error("DUE", "is before START")
            low, high = (1 - due_spread) * allowance, (1 + due_spread) * allowance
            product["due_allowance"] = (
                {"distribution": "uniform", "low": low, "high": high} if due_spread else allowance
            )

    def add_wip(self, row: Row) -> None:
        product = self._stream_of(row)
        if self._days(row, "START") > 0:
            self._folder.leave_out(f"{row.path.name}: a START after time 0")
        step = self.routes[row["PART"]].number(row, "CURSTEP")
        self.wip.append(
            {"product": product, "step": step, "due": self._days(row, "DUE") if row["DUE"] else None}
        )

    def _days(self, row: Row, column: str) -> float:
        return (date(row, column) - self._start) / _DAY

    def _part_of(self, row: Row) -> str:
        part = reference(row, "PART", "part", self._parts)
        self._folder.expect(row, "HOTLOT", "no")
        if part not in self.routes:
            self.routes[part], self.wafers[part] = (
                Route(self._folder, self._parts[part]),
                row.integer("PIECES"),
            )
        if row.integer("PIECES") < 1:
            raise row.error("PIECES", "should be 1 or more")
        if row.integer("PIECES") != self.wafers[part]:
            self._folder.leave_out(
                f"{row.path.name}: lots of {part} with other than {self.wafers[part]} PIECES"
            )
        return part

    def _add_product(self, name: str, row: Row) -> dict[str, Any]:
        part, priority = self._part_of(row), row.integer("PRIOR")
        self._streams.setdefault((part, priority), name)
        return self.products.setdefault(
            name, {"route": part, "priority": priority, "wafers": self.wafers[part]}
        )

    def _stream_of(self, row: Row) -> str:
        """The product of a single lot. A new one is named after it: Lot_3, for Lot_3_17 or Init_Lot_3_17."""
        key = self._part_of(row), row.integer("PRIOR")
        if key not in self._streams:
            name = re.sub(r"^Init_|(?<=\d)_\d+$", "", row.text("LOT"))
            self._add_product(f"{key[0]} priority {key[1]}" if name in self.products else name, row)
        return self._streams[key]
