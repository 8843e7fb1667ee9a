"""AutoSched's reports of a run, under our own names for the KPIs. Times are in days, and shares of 1."""

import datetime
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import TypeAlias

from fabgym.core.errors import InputError
from fabgym.core.files.durations import parse_seconds
from fabgym.core.files.sheets import Row, read_sheet
from fabgym.fab.readers.smt2020.cells import amount, by_key, date
from fabgym.fab.readers.smt2020.package import Package, StoredModel
from fabgym.fab.readers.smt2020.tables import Folder

Figures: TypeAlias = dict[str, float]

REPORTS = ("perf.rep", "order.rep", "stnfam.rep")

_DAY = datetime.timedelta(days=1)
_TIME_MARK = "~report time:"
_OF_LOTS = ("CYCLEAVG", "ONTIME%", "WIPLOTAVG")
_OF_GROUPS = ("FWLAVG", "UTIL%", "SETUP%", "DOWN%", "PM%")


@dataclass(frozen=True)
class Reports:
    """The figures of the last period, which runs from `warmup` to `horizon`."""

    warmup: float
    horizon: float
    fab: Figures
    streams: dict[str, Figures]
    tool_groups: dict[str, Figures]


def read_reports(model: StoredModel) -> Reports:
    if not (found := _find(model)):
        raise InputError(
            f"{model.path}: has no reports of AutoSched's beside it ({', '.join(REPORTS)}), so there is"
            " nothing to compare with"
        )
    package, files = found

    def rows(name: str, *columns: str) -> list[Row]:
        return read_sheet(
            package.root / files[name], ("PERIOD", *columns), (), package.read(files[name])
        ).rows

    totals = rows("perf.rep", *_OF_LOTS)
    if len(totals) < 2 or not totals[-2]["PERIOD"].lower().startswith(_TIME_MARK):
        raise InputError(f"{package.root / files['perf.rep']}: should end with a report's time and its row")
    stamp, last = totals[-2:]

    def of_last_period(name: str, key: str, columns: tuple[str, ...]) -> dict[str, Row]:
        if not (own := [row for row in rows(name, key, *columns) if row["PERIOD"] == last["PERIOD"]]):
            raise InputError(
                f"{package.root / files[name]}: has no rows of {last['PERIOD']}, as perf.rep has"
            )
        return by_key(own, key)

    streams = of_last_period("order.rep", "ORDER", _OF_LOTS)
    groups = of_last_period("stnfam.rep", "STNFAM", _OF_GROUPS)
    return Reports(
        *_span(model, stamp, last),
        _of_lots(last),
        {name.removeprefix("O_"): _of_lots(row) for name, row in streams.items() if row["CYCLEAVG"]},
        {name: _of_group(row) for name, row in groups.items()},
    )


def _find(model: StoredModel) -> tuple[Package, dict[str, PurePosixPath]] | None:
    """AutoSched writes them in the folder that holds the .asd folder."""
    package, place = model.package, model.place
    if model.is_workbook:
        return None
    places = [(package, place), (package, place.parent)]
    if not place.parts and package.root.resolve().suffix.lower() == ".asd":
        places.append((Package(package.root.resolve().parent, deepest=0), place))
    folders = ((package, package.files_in(place)) for package, place in places)
    return next((each for each in folders if each[1].keys() >= set(REPORTS)), None)


def _span(model: StoredModel, stamp: Row, last: Row) -> tuple[float, float]:
    """From the last reset of the statistics, which comes at the end of a period, to the report."""
    periods = by_key(Folder(model).rows("period.txt", "PERIOD PERIODSTART RESET"), "PERIOD")
    if last["PERIOD"] not in periods:
        raise last.error("PERIOD", f"period.txt has no {last['PERIOD']}")
    rows = list(periods.values())[: list(periods).index(last["PERIOD"]) + 1]
    first = max(
        (place + 1 for place, row in enumerate(rows[:-1]) if row["RESET"].lower() == "yes"), default=0
    )
    stamp.cells["PERIOD"] = stamp["PERIOD"][len(_TIME_MARK) :].strip(" :")
    start, reset, end = date(rows[0], "PERIODSTART"), date(rows[first], "PERIODSTART"), date(stamp, "PERIOD")
    if not start <= reset < end:
        raise stamp.error("PERIOD", f"is not after the start of {rows[first]['PERIOD']} in period.txt")
    return (reset - start) / _DAY, (end - start) / _DAY


def _of_lots(row: Row) -> Figures:
    return {
        "wip": amount(row, "WIPLOTAVG"),
        "finished_cycle_time": row.read("CYCLEAVG", _days),
        "on_time": amount(row, "ONTIME%") / 100,
    }


def _of_group(row: Row) -> Figures:
    return {
        "queue": amount(row, "FWLAVG"),
        "utilization": amount(row, "UTIL%") / 100,
        "availability": 1 - (amount(row, "DOWN%") + amount(row, "PM%")) / 100,
        "setup_share": amount(row, "SETUP%") / 100,
    }


def _days(text: str) -> float:
    if (seconds := parse_seconds(text, ".")) is None or not 0 <= seconds < 1e15:
        raise ValueError(f"{text!r} is not a time such as 949:52:46")
    return float(seconds / 86_400)
