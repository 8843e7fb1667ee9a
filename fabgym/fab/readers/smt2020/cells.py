"""The testbed's cells: keywords, references, times and dates. Times are in days."""

import contextlib
import datetime
import functools
from collections.abc import Iterable, Sequence
from typing import Any

from fabgym.core.errors import unknown
from fabgym.core.files.dates import MONTH_FIRST, parse_date
from fabgym.core.files.sheets import Row

_DAYS_IN = {"sec": 1 / 86_400, "min": 1 / 1440, "hr": 1 / 24, "day": 1.0, "week": 7.0}
_HALF_A_SECOND = datetime.timedelta(seconds=0.5)


def choice(row: Row, column: str, valid: Iterable[str]) -> str:
    """A keyword, in lower case."""
    if (word := row.text(column).lower()) not in valid:
        raise row.error(column, unknown("value", row[column], valid))
    return word


def reference(row: Row, column: str, what: str, valid: Iterable[str]) -> str:
    if row.text(column) not in valid:
        raise row.error(column, unknown(what, row[column], valid))
    return row[column]


def amount(row: Row, column: str, default: float | None = None) -> float:
    if (value := row.number(column, default)) < 0:
        raise row.error(column, f"should be 0 or more, not {row[column]}")
    return value


def days(row: Row, column: str, units: str, default: float | None = None) -> float:
    value = amount(row, column, default)
    return value * _DAYS_IN[choice(row, units, _DAYS_IN)] if value else 0.0


def distribution(row: Row, kind: str, first: str, second: str, units: str) -> dict[str, Any]:
    mean = days(row, first, units)
    match choice(row, kind, ("constant", "exponential", "uniform")) if row[kind] else "constant":
        case "exponential" if mean:
            return {"distribution": "exponential", "mean": mean}
        case "uniform":
            if (half_width := days(row, second, units)) > mean:
                raise row.error(second, f"is a half-width, so it can't exceed {first}")
            return {"distribution": "uniform", "low": mean - half_width, "high": mean + half_width}
    return {"distribution": "constant", "value": mean}


def setup_time(row: Row) -> float | dict[str, Any]:
    time = distribution(row, "SDIST", "STIME", "STIME2", "STUNITS")
    return time.get("value", time)  # type: ignore[no-any-return]


def date(row: Row, column: str) -> datetime.datetime:
    if (found := _to_the_second(row.text(column))) is None:
        raise row.error(
            column, f"{row[column]!r} is not a date with the month first, as in 01/31/18 07:29:20"
        )
    return found


@functools.lru_cache(maxsize=64)
def _to_the_second(text: str) -> datetime.datetime | None:
    """The workbook's dates have milliseconds, which the tables round away."""
    with contextlib.suppress(ValueError, OverflowError):
        if (found := parse_date(text, MONTH_FIRST, None)) and not found.tzinfo:
            return (found + _HALF_A_SECOND).replace(microsecond=0)
    return None


def by_key(rows: Iterable[Row], column: str) -> dict[str, Row]:
    keyed: dict[str, Row] = {}
    for row in rows:
        if keyed.setdefault(row.text(column), row) is not row:
            raise row.error(column, f"{row[column]} is listed twice")
    return keyed


def fill_down(rows: Sequence[Row], column: str) -> list[tuple[str, Row]]:
    """Each row with its key, which continuation rows leave empty."""
    keyed: list[tuple[str, Row]] = []
    for row in rows:
        keyed.append((keyed[-1][0] if keyed and not row[column] else row.text(column), row))
    return keyed
