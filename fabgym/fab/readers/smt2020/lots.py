"""The testbed's orders and WIP. Each of its release streams is a product."""

import datetime
import re
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from fabgym.core.errors import InputError
from fabgym.core.files.sheets import Row
from fabgym.fab.readers.smt2020.cells import date, days, distribution, reference
from fabgym.fab.readers.smt2020.routes import Routes
from fabgym.fab.readers.smt2020.tables import Tables, table_of

_DAY = datetime.timedelta(days=1)
_ENDLESS_DAYS = 3650  # the testbed ends its streams after decades, and means never
_REQUIRED = "LOT PART PRIOR PIECES START"
_OPTIONAL = "RDIST REPEAT REPEAT2 RUNITS RPT# LOTSPERRPT DUE HOTLOT CURSTEP"


class Lots:
    """The products, the listed releases and the initial WIP in the tables of these names."""

    def __init__(self, tables: Tables, names: Sequence[str], routes: Routes) -> None:
        self._tables, self._routes = tables, routes
        self.products: dict[str, dict[str, Any]] = {}
        self.releases: list[dict[str, Any]] = []
        self.wip: list[dict[str, Any]] = []
        rows = [
            row
            for name in names
            for row in tables.rows(name, _REQUIRED, _OPTIONAL, name.lower() != "wip.txt")
        ]
        if not rows:
            raise InputError(f"{tables.path}: has neither orders nor WIP")
        orders = [row for row in rows if not row["CURSTEP"]]
        self._start = min(date(row, "START") for row in orders or rows)
        self._labels = _labels(orders)
        self._streams: dict[tuple[str, int], str] = {}  # the first one for each part and priority
        for row in sorted(rows, key=lambda row: (bool(row["CURSTEP"]), not _repeats(row))):
            self._tables.expect(row, "HOTLOT", "no")
            if row["CURSTEP"]:
                self._add_wip(row)
            elif _repeats(row):
                self._add_stream(row)
            else:
                self.releases.append(self._lot(row) | {"time": self._days(row, "START")})
        self._settle_sizes()

    @property
    def sizes(self) -> set[int]:
        """The numbers of wafers that a lot can have."""
        usual = (each.get("lot_sizes") or [each["wafers"]] for each in self.products.values())
        return {lot["wafers"] for lot in self.wip + self.releases if "wafers" in lot}.union(*usual)

    def _add_stream(self, row: Row) -> None:
        name, start = self._labels.get(row["ORDER"]) or row.text("LOT"), self._days(row, "START")
        if name in self.products:
            raise row.error("LOT", f"{name} is listed twice")
        product = self._add_product(name, row)
        product |= {
            "interarrival": distribution(row, "RDIST", "REPEAT", "REPEAT2", "RUNITS"),
            "first_release": start,
            "lots_per_release": row.integer("LOTSPERRPT", 1),
        }
        if row["RPT#"] and row.integer("RPT#") * days(row, "REPEAT", "RUNITS") < _ENDLESS_DAYS:
            product["release_count"] = row.integer("RPT#")
        if row["DUE"]:
            product["due_allowance"] = self._days(row, "DUE") - start
            if product["due_allowance"] < 0:
                raise row.error("DUE", "is before START")

    def _add_wip(self, row: Row) -> None:
        lot = self._lot(row)
        if self._days(row, "START") > 0:
            self._tables.leave_out(f"{table_of(row)}: a START after time 0")
        if _repeats(row):
            self._tables.leave_out(f"{table_of(row)}: REPEAT on a lot with a CURSTEP")
        self.wip.append(lot | {"step": self._routes.number(row["PART"], row, "CURSTEP")})

    def _lot(self, row: Row) -> dict[str, Any]:
        return {
            "product": self._stream_of(row),
            "name": row["LOT"] or None,
            "wafers": _wafers(row),
            "count": row.integer("LOTSPERRPT", 1),
            "due": self._days(row, "DUE") if row["DUE"] else None,
        }

    def _days(self, row: Row, column: str) -> float:
        return (date(row, column) - self._start) / _DAY

    def _add_product(self, name: str, row: Row) -> dict[str, Any]:
        part, priority = reference(row, "PART", "part", self._routes.parts), row.integer("PRIOR")
        self._streams.setdefault((part, priority), name)
        return self.products.setdefault(name, {"route": part, "priority": priority, "wafers": _wafers(row)})

    def _stream_of(self, row: Row) -> str:
        """The product of a single lot. A new one has its label, or is Lot_3 for Lot_3_17 or Init_Lot_3_17."""
        key = row.text("PART"), row.integer("PRIOR")
        if key not in self._streams:
            name = self._labels.get(row["ORDER"]) or re.sub(r"^Init_|(?<=\d)_\d+$", "", row.text("LOT"))
            self._add_product(f"{key[0]} priority {key[1]}" if name in self.products else name, row)
        return self._streams[key]

    def _settle_sizes(self) -> None:
        """A product that is only listed has the mean size of its lots. A lot says only how it differs."""
        listed: dict[str, list[dict[str, Any]]] = {}
        for lot in self.wip + self.releases:
            listed.setdefault(lot["product"], []).append(lot)
        for name, lots in listed.items():
            product = self.products[name]
            if "interarrival" not in product:
                product["wafers"] = round(statistics.fmean(lot["wafers"] for lot in lots))
            for lot in (lot for lot in lots if lot["wafers"] == product["wafers"]):
                del lot["wafers"]


def _repeats(row: Row) -> bool:
    times = row.integer("RPT#", 1)
    if times < 1:
        raise row.error("RPT#", "should be 1 or more")
    if times > 1 and not row["REPEAT"]:
        raise row.error(
            "REPEAT", f"is empty, but RPT# asks for {times:,} releases; give the time between them"
        )
    return bool(row["REPEAT"]) and (times > 1 or not row["RPT#"])


def _wafers(row: Row) -> int:
    if (wafers := row.integer("PIECES")) < 1:
        raise row.error("PIECES", "should be 1 or more")
    return wafers


def _labels(orders: Sequence[Row]) -> Mapping[str, str]:
    """A stream's name for each label such as O_Lot_3 that only one stream has. Reports go by these labels."""
    streams = {(row["ORDER"], row["PART"], row["PRIOR"], row["REPEAT"] and row["LOT"]) for row in orders}
    counts = Counter(label for label, *_ in streams)
    return {label: label[2:] for label, count in counts.items() if count == 1 and label.startswith("O_")}
