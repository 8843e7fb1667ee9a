import heapq
import math
import random

import numba
import pytest

from fabgym.core import calendar


@numba.njit
def operate(events, operation, time, code):
    if operation == 0:
        calendar.clear(events, 0.0, time, code)
    elif operation == 1:
        calendar.add(events, time, code)
    else:
        first = calendar.first(events)
        time, code = first.time, first.code
        calendar.remove_first(events)
    return time, code


@numba.njit
def take_all(events):
    return [(event.time, event.code) for event in calendar.take_all(events)]


@pytest.mark.parametrize("rate", [0, 1e-3, 1, 30, 1e6, 1e18])
@pytest.mark.parametrize("planned", [10, 200])
@pytest.mark.parametrize("most", [60, 600])
def test_events_come_in_a_heaps_order_whatever_the_plan(rate, planned, most):
    dice, events, expected, now = random.Random(0), calendar.Calendar(), [], 0.0
    events.reserve_events(most)
    events.plan_calendar(planned, rate)
    operate(events, 0, math.inf, 0)
    for _ in range(5000):
        if not expected or (len(expected) < most - 1 and dice.random() < 0.5 + most / 6000):
            event = now + dice.choice([0, 1, dice.random(), dice.expovariate(0.001)]), dice.randrange(100)
            heapq.heappush(expected, operate(events, 1, *event))
        else:
            now = expected[0][0]
            assert operate(events, 2, 0.0, 0) == heapq.heappop(expected)
    assert sorted(take_all(events)) == [*sorted(expected), (math.inf, 0)]
