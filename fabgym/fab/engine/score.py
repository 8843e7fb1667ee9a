"""The objective, as it builds up during a run and as it ends."""

import math
from typing import NamedTuple

from fabgym.core.jit import inner
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE, Event, Goal
from fabgym.fab.engine.lots import lateness
from fabgym.fab.engine.state import FabState, integral, schedule


@inner
def _restart(gauge: Record, now: float, empty: bool) -> None:
    gauge.level = 0 if empty else gauge.level
    gauge.area = -gauge.level * now


@inner
def reset_statistics(fab: FabState, empty: bool) -> None:
    """Start measuring: in an `empty` fab at time 0, or else at the end of the warm-up."""
    now, totals = fab.clock.now, fab.totals
    totals.earlier_finished, totals.earlier_moves = (0, 0) if empty else (totals.finished, totals.moves)
    totals.first_work_left = fab.clock.work_left
    totals.earlier_wip_time = 0.0 if empty else integral(fab.wip, now)
    _restart(fab.wip, now, empty)
    _restart(fab.backlog, now, empty)
    for index, tally in enumerate(fab.group_tallies):
        for gauge in (fab.queued[index], fab.busy[index], fab.down[index, 1], fab.down[index, 2]):
            _restart(gauge, now, empty)
        tally.arrivals = tally.moves = tally.jobs = tally.setups = tally.limits = tally.violations = 0
        tally.setup_time = 0.0
    totals.arrivals = totals.finished = totals.on_time = totals.moves = totals.violations = 0
    totals.tardiness = totals.weighted_tardiness = totals.setup_time = 0.0
    for index, tally in enumerate(fab.product_tallies):
        _restart(fab.product_wip[index], now, empty)
        tally.arrivals = tally.finished = tally.on_time = tally.timed = 0
        tally.tardiness = tally.total = tally.squares = tally.least = tally.most = 0.0
        for position in range(fab.histograms.shape[1]):
            fab.histograms[index, position] = 0


@inner
def schedule_checkpoint(fab: FabState) -> None:
    """Checkpoints cut the run, warm-up included, into equal parts. The horizon ends the last."""
    settings, parts = fab.settings, len(fab.wip_times)
    if fab.clock.checkpoints + 1 < parts:
        share = (fab.clock.checkpoints + 1) / parts
        schedule(fab, settings.start + share * (settings.horizon - settings.start), Event.CHECKPOINT, 0)


@inner
def pass_checkpoint(fab: FabState) -> None:
    fab.wip_times[fab.clock.checkpoints] = fab.totals.earlier_wip_time + integral(fab.wip, fab.clock.now)
    fab.clock.checkpoints += 1
    schedule_checkpoint(fab)


@inner
def lots_counted(settings: Record, arrivals: int, finished: int) -> int:
    """The lots that Little's law shares the WIP over. Leaving a lot undone never raises the number."""
    if settings.closed:
        return finished
    return arrivals if settings.endless else max(arrivals, finished)  # a fab may run down from its WIP


class _Account(NamedTuple):
    """What the goals are made of, beside the totals."""

    end: float
    wip_time: float
    tardiness: float
    weighted_tardiness: float
    lots: float
    lots_judged: float  # for being on time
    violations: float
    limits: float


@inner
def _goal(fab: FabState, goal: int, account: _Account) -> float:
    settings, totals, lots = fab.settings, fab.totals, max(account.lots, 1.0)
    window, whole_run = account.end - settings.warmup, account.end - settings.start
    wip_time = account.wip_time + settings.leftover_factor * (fab.clock.work_left - totals.first_work_left)
    if goal == Goal.CYCLE_TIME:
        return float((wip_time + settings.initial_age) / lots)
    if goal == Goal.WIP:
        return float(wip_time / window)
    if goal == Goal.TARDINESS:
        return account.tardiness / lots
    if goal == Goal.WEIGHTED_TARDINESS:
        return account.weighted_tardiness / lots
    if goal == Goal.ON_TIME:
        return float(totals.on_time / max(account.lots_judged, 1.0))
    if goal == Goal.QUEUE_TIME_VIOLATIONS:
        return account.violations
    if goal == Goal.QUEUE_TIME_VIOLATION_SHARE:
        return account.violations / max(account.limits, 1.0)
    # Output counts from the start of the run, or it would pay to hold work back during the warm-up.
    if goal == Goal.THROUGHPUT:
        return float((totals.earlier_finished + totals.finished) / whole_run)
    if goal == Goal.MOVES:
        return float(
            (totals.earlier_moves + totals.moves) * (window / whole_run if window < whole_run else 1.0)
        )
    return float(totals.setup_time)


@inner
def _cost(fab: FabState, account: _Account) -> float:
    cost = 0.0
    for term in fab.goals:
        cost += term.weight * _goal(fab, term.goal, account)
    return cost


@inner
def cost_so_far(fab: FabState) -> float:
    """The part of the final cost that has been run up, with the expected number of lots for the real one."""
    settings, totals = fab.settings, fab.totals
    if not fab.clock.warm:
        return 0.0
    account = _Account(
        settings.horizon,
        integral(fab.wip, fab.clock.now),
        totals.tardiness,
        totals.weighted_tardiness,
        settings.expected_lots,
        settings.expected_lots,
        float(totals.violations),
        settings.expected_limits,
    )
    return _cost(fab, account)


@inner
def final_cost(fab: FabState) -> float:
    """The goals, as a cost. Unfinished lots count, and an unstable fab stays as it is to the horizon."""
    settings, totals, clock = fab.settings, fab.totals, fab.clock
    end = clock.now if settings.horizon == math.inf else settings.horizon
    tardiness, weighted, judged, overdue = totals.tardiness, totals.weighted_tardiness, totals.finished, 0
    for lot in fab.lots:
        if lot.step != NONE:
            late = lateness(fab, lot, end)
            tardiness, weighted = tardiness + late, weighted + late * fab.products[lot.product].weight
            judged += lot.due < end
            overdue += lot.limit_step >= lot.step and lot.limit_until < end
    limits = overdue
    for tally in fab.group_tallies:
        limits += tally.limits
    lots = float(lots_counted(settings, totals.arrivals, totals.finished))
    if settings.leftover_factor > 0.0 and not settings.closed:  # the lots of a short run are too few to count
        lots = (end - settings.warmup) / settings.mean_interarrival
    account = _Account(
        end,
        integral(fab.wip, end) if clock.warm else fab.wip.level * (end - settings.warmup),
        tardiness,
        weighted,
        settings.expected_lots if clock.unstable else lots,
        float(judged),
        float(totals.violations + overdue),
        float(limits),
    )
    return _cost(fab, account)
