"""The built-in dispatching rules, written as a user would write them. The least value goes first."""

import functools
import math
from collections.abc import Callable
from typing import Any

from fabgym.core.errors import look_up
from fabgym.core.jit import hot, kernel
from fabgym.core.tables import Record
from fabgym.fab.policies.rule import Rule, RuleFunction, RuleRecord
from fabgym.fab.policies.scorers import cached_scorer

RULES: dict[str, Rule] = {}
"""The built-in dispatching rules, by name."""

_ATC_LOOK_AHEAD = 2.0
_TINY = 1e-12
_SETUP_FIRST = 1e9  # so that any difference in setup outweighs the second key


class _BuiltInRule(Rule):
    def __reduce__(self) -> tuple[Any, ...]:
        return built_in, (self.name,)

    @functools.cached_property
    def record(self) -> RuleRecord:
        by_setup = self.function in (least_setup, setup_fifo)
        return RuleRecord(3 if self.function is qtcr else 1, False, self.function is fifo, by_setup)

    @functools.cached_property
    def _scorer(self) -> Any:
        return cached_scorer(self.function, 0)


def built_in(name: str) -> Rule:
    return look_up("rule", name, RULES)


def _rule(scaled: bool = False) -> Callable[[RuleFunction], RuleFunction]:
    def register(function: RuleFunction) -> RuleFunction:
        name = function.__name__.replace("_", "-")
        RULES[name] = _BuiltInRule(name, function, kernel(function), scaled)
        return hot(function)

    return register


@_rule()
def fifo(lot: Record, group: Record, now: float) -> Any:
    """First in, first out"""
    return lot.arrival


@_rule()
def lifo(lot: Record, group: Record, now: float) -> Any:
    """Last in, first out"""
    return -lot.arrival


@_rule(scaled=True)
def random(lot: Record, group: Record, now: float) -> Any:
    """A random number, drawn for each visit"""
    return lot.random


@_rule()
def spt(lot: Record, group: Record, now: float) -> Any:
    """Shortest mean process time"""
    return lot.process_time


@_rule()
def srpt(lot: Record, group: Record, now: float) -> Any:
    """Shortest remaining mean process time"""
    return lot.remaining_time


@_rule()
def edd(lot: Record, group: Record, now: float) -> Any:
    """Earliest due date"""
    return lot.due


@_rule()
def cr(lot: Record, group: Record, now: float) -> Any:
    """Critical ratio: time to the due date over remaining process time"""
    return (lot.due - now) / max(lot.remaining_time, _TINY)


@_rule()
def least_slack(lot: Record, group: Record, now: float) -> Any:
    """Due date less remaining process time"""
    return lot.due - lot.remaining_time


@_rule()
def atc(lot: Record, group: Record, now: float) -> Any:
    """Apparent tardiness cost (Vepsalainen and Morton 1987), with a look-ahead of 2"""
    slack = max(lot.due - lot.remaining_time - now, 0.0)
    mean_time = max(group.work / group.queue, _TINY)
    return math.log(max(lot.process_time, _TINY)) + slack / (_ATC_LOOK_AHEAD * mean_time)  # -log of the index


@_rule()
def fbfs(lot: Record, group: Record, now: float) -> Any:
    """First buffer first: the earliest step of a route"""
    return lot.step


@_rule()
def lbfs(lot: Record, group: Record, now: float) -> Any:
    """Last buffer first: the fewest steps left"""
    return lot.steps_left


@_rule()
def winq(lot: Record, group: Record, now: float) -> Any:
    """Least work in the next queue, for each of its tools"""
    return lot.next_work


@_rule()
def fsmct(lot: Record, group: Record, now: float) -> Any:
    """Fluctuation smoothing for the mean cycle time (Lu, Ramaswamy and Kumar 1994)"""
    return lot.smoothed_release + lot.planned_age


@_rule()
def fsvct(lot: Record, group: Record, now: float) -> Any:
    """Fluctuation smoothing for the variance of cycle time (Lu, Ramaswamy and Kumar 1994)"""
    return lot.release + lot.planned_age


CLASSIC_RULES = tuple(RULES)


@_rule()
def least_setup(lot: Record, group: Record, now: float) -> Any:
    """Shortest setup on the tool"""
    return lot.setup_time


@_rule()
def setup_fifo(lot: Record, group: Record, now: float) -> Any:
    """Shortest setup by the group's table, then FIFO"""
    return lot.changeover_time


@_rule()
def setup_cr(lot: Record, group: Record, now: float) -> Any:
    """Shortest setup by the group's table, then critical ratio"""
    return _SETUP_FIRST * lot.changeover_time + (lot.due - now) / max(lot.remaining_time, _TINY)


# With fifo, Table 1 of Lee et al. (2019). Their score, highest first, is 1 less our value.


@_rule(scaled=True)
def mmq(lot: Record, group: Record, now: float) -> Any:
    """Min move quantity: lots of the type that the tool is running"""
    return 0.0 if lot.same_type else 1.0


@_rule(scaled=True)
def pfs(lot: Record, group: Record, now: float) -> Any:
    """Prevent frequent setup: types with the group's run_target of lots waiting"""
    return 0.0 if lot.type_queue >= group.run_target else 1.0


@_rule(scaled=True)
def plt(lot: Record, group: Record, now: float) -> Any:
    """Proportion lot type: the type with the largest share of the queue"""
    return 1.0 - lot.type_queue / group.queue


@_rule(scaled=True)
def td(lot: Record, group: Record, now: float) -> Any:
    """Target delay: three levels of urgency, at critical ratios of 1 and 2"""
    time_left = lot.due - now
    return 0.0 if time_left < lot.remaining_time else 0.5 if time_left < 2 * lot.remaining_time else 1.0


@_rule()
def qtcr(lot: Record, group: Record, now: float) -> Any:
    """Shortest setup, then a queue-time limit's critical ratio (Kopp et al. 2020), then the due date's"""
    left, work = lot.queue_time_left, max(lot.queue_time_work, _TINY)
    ratio = left / work if left >= 0.0 else left * work
    return lot.changeover_time, ratio, (lot.due - now) / max(lot.remaining_time, _TINY)
