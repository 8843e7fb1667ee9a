"""Batches, here and further along a lot's route."""

from fabgym.core.tables import Record
from fabgym.fab.engine.state import FabState, batch_units
from fabgym.fab.features.downstream import time_of_steps
from fabgym.fab.features.feature import Size, of_lot


@of_lot(Size.SHARE)
def batch_fill(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """How full a batch the waiting lots of its job type would make, up to 1; or 1 without batching"""
    step = fab.steps[lot.step]
    return float(min(fab.job_types[step.job_type].batch_units / step.batch_maximum, 1.0))


@of_lot(Size.SHARE)
def next_batch_lack(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The share of a batch that the lots waiting at its next batch step lack to fill their last one; or 0"""
    ahead = fab.step_details[lot.step].steps_to_batch
    if ahead == 0:
        return 0.0
    step = fab.steps[lot.step + ahead]
    return float(1.0 - fab.job_types[step.job_type].batch_units % step.batch_maximum / step.batch_maximum)


@of_lot(Size.QUEUE_TIME, settled=True)
def time_to_batch(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The mean time of its steps from this one up to its next batch step, or else to the end"""
    return time_of_steps(fab, lot, fab.step_details[lot.step].steps_to_batch)


@of_lot(Size.SHARE)
def completes_batch(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """1 if the lots waiting at its very next step need only this one to reach a batch's minimum"""
    if fab.step_details[lot.step].steps_to_batch != 1:
        return 0
    step = fab.steps[lot.step + 1]
    lack = step.batch_minimum - fab.job_types[step.job_type].batch_units % step.batch_maximum
    return 1 if 0 < lack <= batch_units(step, lot) else 0
