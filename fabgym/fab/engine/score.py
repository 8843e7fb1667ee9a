"""The objective, as it builds up during a run and as it ends."""

import math

from fabgym.core.jit import inner
from fabgym.core.tables import Record
from fabgym.fab.engine.lots import lateness
from fabgym.fab.engine.records import NONE, Goal
from fabgym.fab.engine.state import FabState, integral


@inner
def _restart(gauge: Record, now: float, empty: bool) -> None:
    gauge.level = 0 if empty else gauge.level
    gauge.area = -gauge.level * now


@inner
def reset_statistics(fab: FabState, empty: bool) -> None:
    now, totals = fab.clock.now, fab.totals
    _restart(fab.wip, now, empty)
    _restart(fab.backlog, now, empty)
    for index, tally in enumerate(fab.group_tallies):
        for gauge in (fab.queued[index], fab.busy[index], fab.down[index, 1], fab.down[index, 2]):
            _restart(gauge, now, empty)
        tally.arrivals = tally.moves = tally.jobs = tally.setups = tally.violations = 0
        tally.setup_time = 0.0
    totals.arrivals = totals.finished = totals.on_time = totals.moves = 0
    totals.tardiness, totals.setup_time, totals.first_wip = 0.0, 0.0, fab.wip.level
    for index, tally in enumerate(fab.product_tallies):
        _restart(fab.product_wip[index], now, empty)
        tally.arrivals = tally.finished = tally.on_time = tally.timed = 0
        tally.tardiness = tally.total = tally.squares = tally.least = tally.most = 0.0
        for position in range(fab.histograms.shape[1]):
            fab.histograms[index, position] = 0


@inner
def lots_counted(settings: Record, arrivals: int, finished: int) -> int:
    """The lots that Little's law shares the WIP over. Leaving a lot undone never raises the number."""
    if settings.closed:
        return finished
    return arrivals if settings.endless else max(arrivals, finished)  # a fab may run down from its WIP


@inner
def _cost(
    fab: FabState, wip_time: float, tardiness: float, lots: float, judged: float, window: float
) -> float:
    goal, totals = fab.settings.goal, fab.totals
    if goal == Goal.CYCLE_TIME:
        return wip_time / max(lots, 1.0)
    if goal == Goal.WIP:
        return wip_time / window
    if goal == Goal.TARDINESS:
        return tardiness / max(lots, 1.0)
    if goal == Goal.ON_TIME:
        return float(-totals.on_time / max(judged, 1.0))
    if goal == Goal.THROUGHPUT:
        return float(-totals.finished / window)
    return float(totals.setup_time if goal == Goal.SETUP_TIME else -totals.moves)


@inner
def cost_so_far(fab: FabState) -> float:
    """The part of the final cost that has been run up, with the expected number of lots for the real one."""
    settings = fab.settings
    if not fab.clock.warm:
        return 0.0
    lots, window = settings.expected_lots, settings.horizon - settings.warmup
    return _cost(fab, integral(fab.wip, fab.clock.now), fab.totals.tardiness, lots, lots, window)


@inner
def final_cost(fab: FabState) -> float:
    """The objective, as a cost. Unfinished lots count, and an unstable fab stays as it is to the horizon."""
    settings, totals, clock = fab.settings, fab.totals, fab.clock
    end = clock.now if settings.horizon == math.inf else settings.horizon
    window = end - settings.warmup
    tardiness, judged = totals.tardiness, totals.finished
    for lot in fab.lots:
        if lot.at != NONE:
            tardiness += lateness(fab, lot, end)
            judged += lot.due < end
    wip_time = integral(fab.wip, end) if clock.warm else fab.wip.level * window
    lots = float(lots_counted(settings, totals.arrivals, totals.finished))
    return _cost(
        fab, wip_time, tardiness, settings.expected_lots if clock.unstable else lots, float(judged), window
    )
