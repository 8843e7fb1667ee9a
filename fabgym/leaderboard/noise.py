"""Whether a score is better than it should be, by more than chance explains."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fabgym.scoring.evaluation import Contest
from fabgym.scoring.ranking import Row, difference

_HALF_WIDTHS = 2  # of a 95% interval. An honest score strays further to one side once in 100 to 10,000
_FALSE_ALARMS = 1e-4  # boards have hundreds of entries, and an honest one should hardly ever be flagged
_ROUNDING = 1e-9


def beats(task: Contest, row: Row, bound: float, tolerance: float) -> bool:
    """A flagged row may: it has no sound score."""
    noise = _HALF_WIDTHS * (row.half_width or 0.0) + tolerance * abs(bound) + _ROUNDING
    return not row.flag and task.objective.sign * (bound - row.mean) > noise


def is_luckier(task: Contest, stated: Row, repeated: Row, tolerance: float) -> bool:
    """Whether the stated runs of a search are better than the same search gives."""
    if stated.flag or repeated.flag:
        return not stated.flag
    lead = difference(task, repeated, stated)
    noise = _HALF_WIDTHS * (lead.half_width or 0.0) + tolerance * abs(stated.mean) + _ROUNDING
    return task.objective.sign * lead.mean > noise


def is_fitted(task: Contest, public: Row, fresh: Row, control: Callable[[], Sequence[float]]) -> bool:
    """A one-sided t test of public against fresh replications, by analysis of covariance.

    Some seeds are kind to every policy. The `control`, a rule's scores on the same seeds, takes that out.
    An entry that does no worse on the fresh seeds is never flagged.
    """
    from scipy.special import stdtrit

    if not math.isfinite(fresh.mean):
        return True
    costs = task.objective.sign * np.concatenate([public.values.mean(axis=0), fresh.values.mean(axis=0)])
    is_fresh = np.repeat([0.0, 1.0], len(costs) // 2)
    if task.objective.sign * (fresh.mean - public.mean) <= _ROUNDING * abs(public.mean):
        return False
    columns, rule = [is_fresh, np.ones(len(costs))], np.array(control())
    if len(costs) > 3 and len(rule) and np.isfinite(rule).all() and np.ptp(rule):
        columns.append((rule - rule.mean()) / rule.std())
    design = np.column_stack(columns)
    if (freedom := len(costs) - len(columns)) < 1:
        return False
    solver = np.linalg.pinv(design)
    effects = solver @ costs
    error = np.linalg.norm(costs - design @ effects) * np.linalg.norm(solver[0]) / math.sqrt(freedom)
    return bool(effects[0] > stdtrit(freedom, 1 - _FALSE_ALARMS) * error + _ROUNDING * abs(public.mean))
