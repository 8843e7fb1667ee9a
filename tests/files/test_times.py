"""Durations and dates, against values worked out by hand."""

import contextlib
import datetime
import random
import re

import pytest

from fabgym.core.files.clock import Clock
from fabgym.core.files.durations import split_unit

START = datetime.datetime(2026, 12, 20, 6)
HOURS = Clock("hour", START)


@pytest.mark.parametrize(
    "text",
    [
        *("1.5", "1,5", "90 min", "90min", "90 Minutes", "1.5 h", "1,5 hrs", "1 h 30 min", "1h30m", "5400 s"),
        *(
            "0.0625 d",
            "1:30",
            "９０ｍｉｎ",
            "01:30:00",
            "0 days 01:30:00",
            "1 hour, 30 min.",
            "90\N{NO-BREAK SPACE}min",
        ),
    ],
)
def test_an_hour_and_a_half(text):
    assert HOURS.duration(text) == 1.5
    assert Clock("min").duration(text) == (1.5 if text in ("1.5", "1,5") else 90)


def test_a_duration_is_converted_without_rounding_twice():
    assert Clock("minute").duration("4.1 h") == 246 != 4.1 * 60
    assert HOURS.instant("-1 day 2 h") == -26
    assert Clock("hour").instant("36:15") == 36.25


@pytest.mark.parametrize(
    "text",
    [
        *("2026-12-21 20:30", "2026-12-21T20:30:00", "2026/12/21 20:30:00.000", "2026年12月21日 20:30"),
        *("21.12.2026 20:30", "21/12/2026 20:30", "12/21/2026 8:30 PM", "12/21/26 20:30", "21-12-2026 20:30"),
        *("21-DEC-26 20:30:00", "21 December 2026, 20:30", "Dec 21, 2026 8:30pm", "21DEC2026:20:30:00"),
    ],
)
def test_a_date(text):
    assert HOURS.instant(text) == 38.5


def test_midnight_noon_and_time_zones():
    assert [HOURS.instant(f"2026-12-21{time}") for time in ("", " 12:00 AM", " 12:00 PM")] == [18, 18, 30]
    zoned = Clock.of({"start": "2026-12-20 06:00+01:00"}, "hour")
    assert [zoned.instant(f"2026-12-20 08:00{zone}") for zone in ("", "Z", "-0130")] == [2, 3, 4.5]


def test_a_given_order_settles_day_against_month():
    days = [Clock("day", datetime.datetime(2027, 1, 1), order) for order in ("day-first", "month-first")]
    assert [clock.instant("02/01/2027") for clock in days] == [1, 31]


@pytest.mark.parametrize(
    ("clock", "text", "message"),
    [
        (HOURS, "01/02/2027", "could have the day or the month first"),
        (HOURS, "26/12/21", "could have the year first or last"),
        (HOURS, "2026-02-30", "is no date"),
        (HOURS, "2026-12-21 13:00 PM", "is no date"),
        (HOURS, "2026-12-21 08:00Z", "has a time zone, so the model's start needs one too"),
        (HOURS, "8:00", "could be a time of day or a time after the start"),
        (HOURS, "3 months", "is not a plain number, a duration or a date"),
        (HOURS, "1 h 30", "is not a plain number"),
        (HOURS, "1,500 min", "could be 1.5 or 1500"),
        (HOURS, "1e308 weeks", "too long"),
        (Clock("hour", START, "day-first"), "12/21/2026", "is no day-first date"),
        (Clock("hour"), "2026-12-21", "the model needs its start time, as in start = 2026-12-21 06:00:00"),
        (Clock("tick"), "90 min", "can't be put in the model's time_unit, 'tick'"),
        (Clock("hour", number_unit="min"), "1:30", "write 1:30:00 or 0:01:30"),
    ],
)
def test_what_could_be_two_times_or_none_is_refused(clock, text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        clock.instant(text)


def test_a_heading_may_give_the_unit():
    assert [split_unit(each)[1] for each in ("Time (min)", "time [h]", "time_hours", "Time in days")] == [
        *("min", "h", "hours", "days")
    ]
    assert [split_unit(each)[1] for each in ("Time min", "Time (max)", "Qty (wafers)")] == [None] * 3


def test_any_date_reads_back_in_every_form_and_any_text_is_read_or_refused():
    dice = random.Random(0)
    forms = {"%Y-%m-%d %H:%M:%S": None, "%d.%m.%Y %H:%M:%S": None, "%d-%b-%Y %I:%M:%S %p": None}
    forms |= {"%d/%m/%Y %H:%M:%S": "day-first", "%m/%d/%Y %I:%M:%S %p": "month-first"}
    for _ in range(300):
        seconds = dice.randrange(-(10**8), 10**8)
        for form, order in forms.items():
            text = (START + datetime.timedelta(seconds=seconds)).strftime(form)
            assert Clock("s", START, order).instant(text) == seconds
            at = dice.randrange(len(text))
            with contextlib.suppress(ValueError):
                junk = dice.choice(["", "9", ":", " h", "-", "e999", "Z", "+99"])
                assert abs(HOURS.instant(text[:at] + junk + text[at + dice.randrange(9) :])) < float("inf")
