"""A job shop's reference lines: a lower bound, and the published result if the shop has one."""

import numpy as np

from fabgym.core.references import Bounds, Reference
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.policies import Schedule
from fabgym.jobshop.published import reached_scores
from fabgym.jobshop.relaxation import lagrangian_bound
from fabgym.jobshop.state import Evaluator
from fabgym.jobshop.timetable import Timetable


def job_shop_bounds(model: JobShop, objective: str, guide: Schedule) -> Bounds:
    """`guide` is any good schedule. It only sets the scales of the relaxation."""
    if objective == "makespan":
        value = _makespan_bound(Evaluator(model, objective))
        method = "the longest job, or the work that a set of machines must do in full batches"
        bound = Reference("route and workload bound", "lower", value, method)
    else:
        timetable = Timetable(model, guide, objective)
        value = lagrangian_bound(model, objective, timetable.value, timetable.metrics()["makespan"])
        method = "Lagrangian relaxation of the machines' capacity in each period, without setups"
        bound = Reference("Lagrangian bound", "lower", value, method)
    return Bounds((bound, *reached_scores(model, objective)))


def _makespan_bound(state: Evaluator) -> float:
    """The families that only a set of machines can run keep that set busy between a head and a tail."""
    operations, able = state.operations, np.isfinite(state.process_time)
    bound = (operations["head"] + operations["shortest"] + operations["tail"]).max()
    counts = np.bincount(operations["family"], minlength=len(able))
    batch_sizes = np.where(able, state.machines["batch_size"], 1)
    work = np.maximum(
        counts * (state.process_time / batch_sizes).min(axis=1),
        np.ceil(counts / batch_sizes.max(axis=1)) * state.process_time.min(axis=1),
    )
    used = able[counts > 0]
    for machines in np.unique([*used, used.any(axis=0)], axis=0):
        families = able[:, ~machines].sum(axis=1) == 0
        confined = families[operations["family"]]
        head, tail = operations["head"][confined].min(), operations["tail"][confined].min()
        bound = max(bound, head + work[families].sum() / machines.sum() + tail)
    return float(bound)
