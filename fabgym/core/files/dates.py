"""Dates as exports write them. A date that could be two dates is refused."""

import contextlib
import datetime
import re
from collections.abc import Iterable

DAY_FIRST, MONTH_FIRST = ORDERS = ("day-first", "month-first")

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS.split(), 1) for spelling in (name, name[:3])
} | {"sept": 9}
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_TIME = (
    r"(?:(?:t|,? |:)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[+-][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_FORMS = [
    re.compile(day + _TIME)
    for day in (
        r"(?P<year>[0-9]{4})[-/.年](?P<month>[0-9]{1,2})[-/.月](?P<day>[0-9]{1,2})日?",
        r"(?P<day>[0-9]{1,2})\. ?(?P<month>[0-9]{1,2})\. ?" + _YEAR,  # with dots, the day is always first
        r"(?P<one>[0-9]{1,2})[-/](?P<other>[0-9]{1,2})[-/]" + _YEAR,
        r"(?P<day>[0-9]{1,2})\.?[- /]?(?P<month>[a-z]{3,9})\.?,?[- /]?" + _YEAR,
        r"(?P<month>[a-z]{3,9})\.? (?P<day>[0-9]{1,2}),? " + _YEAR,
    )
]


def orders_shown(cells: Iterable[str]) -> set[str]:
    """The orders that dates such as 21/12/2026 prove."""
    found = set()
    for parts in filter(None, map(_parts, {cell for cell in cells if "/" in cell or "-" in cell})):
        if "one" in parts and (int(parts["one"]) > 12) != (int(parts["other"]) > 12):
            found.add(DAY_FIRST if int(parts["one"]) > 12 else MONTH_FIRST)
    return found


def parse_date(text: str, order: str | None, near: datetime.date | None) -> datetime.datetime | None:
    """None if `text` has no form of a date. `near` is a day that the date should be close to."""
    if not (parts := _parts(text)):
        return None
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        if order is None and one != other and max(one, other) <= 12:
            raise ValueError(
                f"{text!r} could have the day or the month first; write it as in 2026-12-21, or give the"
                f' model date_order = "{DAY_FIRST}" or "{MONTH_FIRST}"'
            )
        day, month = (one, other) if order == DAY_FIRST or (order is None and one > 12) else (other, one)
    else:
        day = int(parts["day"])
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTH_NUMBERS.get(parts["month"], 0)
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    try:
        date = datetime.datetime.combine(datetime.date(year, month, day), _time_of(parts))
    except ValueError:
        raise ValueError(f"{text!r} is no {f'{order} ' if order and 'one' in parts else ''}date") from None
    if len(parts["year"]) == 2 and near and _year_first_is_nearer(text, date.date(), near):
        raise ValueError(f"{text!r} could have the year first or last; write the year in full")
    return date


def _parts(text: str) -> dict[str, str]:
    text = " ".join(text.casefold().split())
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    return {name: part for name, part in match.groupdict().items() if part} if match else {}


def _time_of(parts: dict[str, str]) -> datetime.time:
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "second"))
    if "half" in parts:
        if hour > 12:
            raise ValueError("no such hour")
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    zone = None
    if offset := parts.get("zone"):
        zone = datetime.UTC if offset.isalpha() else datetime.time.fromisoformat(f"00:00{offset}").tzinfo
    return datetime.time(hour, minute, second, int(parts.get("fraction", "").ljust(6, "0")[:6]), zone)


def _year_first_is_nearer(text: str, date: datetime.date, near: datetime.date) -> bool:
    """Whether a date such as 26/12/21 is likelier to be written as in East Asia."""
    if match := re.match(r"([0-9]{2})[-/.]([0-9]{1,2})[-/.]([0-9]{2})", text):
        with contextlib.suppress(ValueError):
            return abs(datetime.date(2000 + int(match[1]), int(match[2]), int(match[3])) - near) < abs(
                date - near
            )
    return False
