"""Turning durations and dates into a model's own time."""

import dataclasses
import datetime
import re
import warnings
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

from fabgym.core.errors import FabgymWarning, InputError, unknown
from fabgym.core.files.dates import ORDERS, orders_shown, parse_date
from fabgym.core.files.durations import is_clock_time, parse_seconds, seconds_in, split_unit
from fabgym.core.files.numbers import NUMBER, narrow, parse_number
from fabgym.core.files.rows import Row

_MICROSECOND = datetime.timedelta(microseconds=1)
_DAY_ZERO = datetime.date(1899, 12, 30)  # of a spreadsheet's date serials
_DIGITS_OF_A_DATE = re.compile(
    r"20[0-4][0-9](0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])([0-2][0-9]([0-5][0-9]){0,2})?"
)


def is_spelt_time(value: object) -> bool:
    """Whether a value in a TOML file may be a duration or a date. A number in quotes is neither."""
    return isinstance(value, str | datetime.date | datetime.time) and not NUMBER.fullmatch(str(value))


@dataclasses.dataclass(frozen=True)
class Clock:
    """A model's unit of time and its start. What can't be read for certain raises `ValueError`."""

    unit: str
    start: datetime.datetime | None = None
    date_order: str | None = None
    decimal_marks: str = "."
    number_unit: str | None = None  # of a plain number, where a heading or a column gives one

    @classmethod
    def of(cls, document: dict[str, Any], usual_unit: str) -> Self:
        """Take `start` and `date_order` out of a model's document. An error begins with the key."""
        unit, start, order = (
            document.get("time_unit", usual_unit),
            document.pop("start", None),
            document.pop("date_order", None),
        )
        if order is not None and order not in ORDERS:
            raise ValueError(f"date_order: {unknown('order', order, ORDERS)}")
        try:
            date = None if start is None else parse_date(str(start), order, None)
        except ValueError as error:
            raise ValueError(f"start: {error}") from None
        if start is not None and date is None:
            raise ValueError(
                f"start: should be a date and time such as 2026-12-21 08:00:00, not {start!r:.60}"
            )
        return cls(str(unit), date, order)

    def for_column(self, rows: Sequence[Row], column: str, dated_columns: Sequence[str] = ()) -> Self:
        """As it reads a column: with its heading's unit, and the table's decimal mark and order of dates."""
        if not rows:
            return self
        shown = orders_shown(row[name] for name in dated_columns for row in rows)
        if len(shown) > 1 and not self.date_order:
            _refuse_mixed_orders(rows, dated_columns)
        return dataclasses.replace(
            self,
            date_order=self.date_order or next(iter(shown), None),
            decimal_marks=rows[0].decimal_marks,
            number_unit=split_unit(rows[0].headings.get(column, ""))[1],
        )

    def duration(self, text: str) -> float:
        if (value := self._length(narrow(text))) is None:
            raise ValueError(f"{text!r:.60} is not a plain number or a duration, such as 1.5, 90 min or 1:30")
        return value

    def instant(self, text: str) -> float:
        """The time from the start to a date, or a duration from the start."""
        text = narrow(text)
        if self.start and self.start.time() != datetime.time() and is_clock_time(text):
            raise ValueError(
                f"{text!r} could be a time of day or a time after the start; add the date, or write it as in"
                " 1 h 30 min"
            )
        if (value := self._length(text)) is not None:
            return value
        if not (date := parse_date(text, self.date_order, self.start and self.start.date())):
            raise ValueError(
                f"{text!r:.60} is not a plain number, a duration or a date, such as 1.5, 90 min or"
                " 2026-12-21 08:00"
            )
        if self.start is None:
            raise ValueError(
                f"{text!r} is a date, so the model needs its start time, as in"
                f" start = {date:%Y-%m-%d} 06:00:00"
            )
        if date.tzinfo and not self.start.tzinfo:
            raise ValueError(
                f"{text!r} has a time zone, so the model's start needs one too, as in"
                f" start = {self.start:%Y-%m-%d %H:%M:%S}+01:00"
            )
        elapsed = date.replace(tzinfo=date.tzinfo or self.start.tzinfo) - self.start
        return self._from_seconds(Fraction(elapsed // _MICROSECOND, 10**6), text)

    def date_at(self, time: float) -> datetime.datetime | None:
        """The date, to the second, that `instant` reads as exactly this time, if there is one."""
        if not self.start or not (seconds := seconds_in(self.unit)):
            return None
        try:
            date = self.start + datetime.timedelta(seconds=round(time * seconds))
        except OverflowError:
            return None
        return date if self.instant(str(date)) == time and not date.microsecond else None

    def question_column(self, rows: Sequence[Row], column: str) -> None:
        """Speak up if all plain numbers in a column look like dates that have lost their format."""
        if not self.number_unit and (found := self._lost_date(row[column] for row in rows)):
            self._speak_up(rows[found[0]].place_of(column), *found[1:])

    def question_key(self, tables: Sequence[object], key: str, place: str, path: Path) -> None:
        """The same for one key in the list of tables at `place` in a TOML file."""
        if found := self._lost_date(str(each.get(key)) if isinstance(each, dict) else "" for each in tables):
            self._speak_up(f"{path}: {place}[{found[0]}].{key}", *found[1:])

    def _lost_date(self, times: Iterable[str]) -> tuple[int, str, str] | None:
        """The index and the text of the first number, and what it looks like."""
        first = None
        for index, text in enumerate(map(narrow, times)):
            if NUMBER.fullmatch(text) and (value := float(text.replace(",", "."))):
                if not (likeness := self._likeness(value)):
                    return None
                first = first or (index, text, likeness)
        return first

    def _speak_up(self, place: str, text: str, likeness: str) -> None:
        """Only warn a model without a start, which may well mean the number."""
        advice = f"write a date as in 2026-12-21 08:00, or a time with its unit, as in {text} {self.unit}"
        if self.start and seconds_in(self.unit):
            raise InputError(f"{place}: {text} looks like {likeness}; {advice}")
        message = f"{place}: {text} looks like {likeness}, but is read as a time; {advice}"
        warnings.warn(message, FabgymWarning, stacklevel=3)

    def _likeness(self, value: float) -> str:
        if value.is_integer() and _DIGITS_OF_A_DATE.fullmatch(f"{value:.0f}"):
            return "a date without its separators"
        if 1e9 < value < 2.5e9 or 1e12 < value < 2.5e12:  # 2001 to 2049, in seconds or milliseconds
            return "a Unix timestamp"
        middle, days = (self.start.date(), 730) if self.start else (datetime.date(2028, 1, 1), 3650)
        return "a spreadsheet's date serial" if abs(value - (middle - _DAY_ZERO).days) < days else ""

    def _length(self, text: str) -> float | None:
        given = self.number_unit and seconds_in(self.number_unit)
        if re.fullmatch(r"[-+]?[0-9.,]+([eE][-+]?[0-9]+)?", text) and text.count(".") < 2:
            value = parse_number(text, self.decimal_marks)
            if not given or given == seconds_in(self.unit):
                return value
            return self._from_seconds(given * Fraction(repr(value)), text)
        if given and given <= 60 and is_clock_time(text) and text.count(":") == 1:
            raise ValueError(
                f"{text!r} could be hours and minutes, or minutes and seconds; write {text}:00 or"
                f" 0:{text:0>5}"
            )
        seconds = parse_seconds(text, self.decimal_marks)
        return None if seconds is None else self._from_seconds(seconds, text)

    def _from_seconds(self, seconds: Fraction, text: str) -> float:
        if not (unit := seconds_in(self.unit)):
            raise ValueError(
                f"{text!r} can't be put in the model's time_unit, {self.unit!r}; make that second, minute,"
                " hour, day or week"
            )
        try:
            return float(seconds / unit)
        except OverflowError:
            raise ValueError(f"{text!r:.60} is too long a time") from None


def _refuse_mixed_orders(rows: Sequence[Row], columns: Sequence[str]) -> None:
    first: tuple[Row, str, set[str]] | None = None
    for row, column in ((row, column) for row in rows for column in columns):
        if shown := orders_shown([row[column]]):
            first = first or (row, column, shown)
            if shown != first[2]:
                other = f"{first[0][first[1]]!r} in line {first[0].line}"
                raise row.error(column, f"{row[column]!r} and {other} have day and month in different orders")
