"""Durations as people write them: `90 min`, `1 h 30 min` or `1:30`."""

import re
from fractions import Fraction

from fabgym.core.files.numbers import narrow, parse_number

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3_600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 604_800),
}
_AMOUNT = re.compile(r"([0-9][0-9.,]*(?:e[+-]?[0-9]+)?|[.,][0-9]+) ?([a-z]+)\.?,? ?")
_CLOCK = re.compile(r"([0-9]{1,15}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))?")
_UNIT_IN_HEADING = re.compile(r"(.+)(?:[(\[] ?(?:in )?(\w+)\.? ?[)\]]|[ _](\w+))")


def seconds_in(unit: str) -> int | None:
    return _SECONDS.get(narrow(unit).casefold())


def split_unit(heading: str) -> tuple[str, str | None]:
    """A heading without its unit, and the unit: of `Time (min)`, `time_hours` or `Time in minutes`."""
    if not (match := _UNIT_IN_HEADING.fullmatch(narrow(heading[:200]))):
        return heading, None
    name, bracketed, appended = match.groups()
    # Without brackets, `Time min` may well be a minimum.
    if not seconds_in(bracketed or appended) or (appended and appended.casefold() == "min"):
        return heading, None
    return name.removesuffix(" in").removesuffix("_in"), bracketed or appended


def is_clock_time(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text))


def parse_seconds(text: str, decimal_marks: str) -> Fraction | None:
    """The exact length of a duration that has its units, or None. `1:30` is hours and minutes."""
    text = " ".join(text.casefold().split())
    sign, at = (-1, 1) if text.startswith("-") else (1, 0)
    parts: dict[int, Fraction] = {}
    while (amount := _AMOUNT.match(text, at)) and (unit := seconds_in(amount[2])) and unit not in parts:
        parts[unit], at = Fraction(repr(parse_number(amount[1], decimal_marks))), amount.end()
    total = sum((unit * count for unit, count in parts.items()), Fraction())
    # Only days may stand before a clock time, as pandas writes them; and there the sign is of the days alone.
    if (clock := _CLOCK.fullmatch(text, at)) and (not parts or (sign > 0 and min(parts) >= _SECONDS["day"])):
        seconds = Fraction((clock[3] or "0").replace(",", "."))
        return sign * (total + 3_600 * int(clock[1]) + 60 * int(clock[2]) + seconds)
    return sign * total if parts and at == len(text) else None
