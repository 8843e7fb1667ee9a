"""Queue-time limits: the one that a lot is under, and the one that it would open."""

import math

from fabgym.core.jit import hot
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.state import FabState
from fabgym.fab.features.downstream import group_ahead, time_of_steps
from fabgym.fab.features.feature import Size, of_lot

_TINY = 1e-12


@hot
def _is_under_limit(lot: Record) -> bool:
    return bool(lot.limit_step >= lot.step)  # sampling may have taken it past the limit's last step


@of_lot(Size.QUEUE_TIME)
def queue_time_left(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The time left on its open queue-time limit, which is negative once that has passed; or infinity"""
    return float(lot.limit_until - fab.clock.now) if _is_under_limit(lot) else math.inf


@of_lot(Size.QUEUE_TIME, settled=True)
def queue_time_work(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The mean time of its steps from this one to its open limit's last, both included; or 0"""
    return time_of_steps(fab, lot, lot.limit_step - lot.step + 1) if _is_under_limit(lot) else 0.0


@of_lot(Size.SHARE)
def queue_time_urgency(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """`queue_time_work` over `queue_time_left`, at most 1; or 0 with no limit that can still be kept"""
    left = queue_time_left(fab, group, tool, lot)
    return min(queue_time_work(fab, group, tool, lot) / max(left, _TINY), 1.0) if left >= 0.0 else 0.0


@of_lot(Size.RATIO)
def queue_time_risk(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """If this step opens a limit: the work waiting for each tool on its way, over the limit; or 0"""
    step, waiting = fab.steps[lot.step], 0.0
    if step.limit_step == NONE:
        return 0.0
    for ahead in range(1, step.limit_step - lot.step + 1):
        later = group_ahead(fab, lot, ahead)
        waiting += fab.steps[lot.step + ahead].sampling * later.work / later.tools
    return float(waiting / max(step.limit, _TINY))
