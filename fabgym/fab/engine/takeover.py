"""Starting a run from a fab that is already under way, perhaps with another policy and protocol."""

from fabgym.core.calendar import add, clear, take_all
from fabgym.core.jit import inner, kernel
from fabgym.fab.engine.codes import NONE, Event
from fabgym.fab.engine.queues import request_dispatch, use_ranking
from fabgym.fab.engine.score import reset_statistics
from fabgym.fab.engine.starting import schedule_protocol
from fabgym.fab.engine.state import FabState, decode, forecast

_OF_THE_RUN = sum(1 << each for each in (Event.HORIZON, Event.WARMUP, Event.PERIOD, Event.CHECKPOINT))


@inner
def _take_stock(fab: FabState) -> None:
    """Work out the passes and the work left from where the lots are."""
    for passes in fab.passes:
        passes.lots = 0
    for lot in fab.lots:
        if lot.step != NONE:
            fab.passes[lot.step].lots += 1
            fab.clock.work_left += forecast(fab, lot, 0).remaining_time
    beyond = 0
    for row in range(len(fab.steps) - 1, -1, -1):
        beyond = 0 if fab.steps[row].steps_left == 1 else beyond
        fab.passes[row].lots, beyond = beyond, beyond + fab.passes[row].lots


@kernel
def take_over(fab: FabState) -> None:
    """The settings already hold the new run's times. The floor is as it was, but the old run is forgotten."""
    clock, settings = fab.clock, fab.settings
    clock.operations = clock.charged = clock.periods = clock.checkpoints = clock.traced = clock.steps = 0
    clock.picked_rule = fab.question.candidates = 0
    clock.picked_lot = clock.rule = fab.question.group = NONE
    clock.warm, clock.unstable, clock.cost, clock.work_left = settings.warmup == clock.now, False, 0.0, 0.0
    _take_stock(fab)
    reset_statistics(fab, False)
    fab.totals.earlier_finished = fab.totals.earlier_moves = 0
    fab.totals.earlier_wip_time = 0.0
    events = take_all(fab)
    clear(fab, clock.now, settings.horizon, Event.HORIZON.value)
    for pending in events:
        if not _OF_THE_RUN >> decode(pending.code)[0] & 1:
            add(fab, pending.time, pending.code)
    schedule_protocol(fab)
    for group in fab.groups:
        use_ranking(fab, group, 0)
        request_dispatch(fab, group)
