"""From runs to rows ranked by their means, and which of those can't be told from the best."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from fabgym.core.maths.statistics import Estimate, p_value
from fabgym.core.references import Bounds, Reference
from fabgym.core.task import Policy
from fabgym.scoring.evaluation import Contest, Curve, Score, task_estimate

_ROUNDING = 1e-9  # exact scores that differ by less than this share are the same
_FALSE_SPLITS = 0.05  # the chance that any of some equally good rows is said to be behind
# With three replications, the correction alone would leave a row tied that is 15 half-widths behind.
_MOST_HALF_WIDTHS = 4


@dataclass(frozen=True)
class Run:
    """One policy and its score.

    Attributes:
        policy: None if a search returned code, and that could not be stored or sent.
        score: Its score on the task's replications.
        fixed: Whether it is a fixed policy, and not what a search found.
        budget_used: What the search spent, in the task's unit.
        notes: What the agent had to say.
        curve: The budget used and the score at each checkpoint, if it made any.
    """

    policy: Policy | None
    score: Score
    fixed: bool
    budget_used: float = 0.0
    notes: tuple[str, ...] = ()
    curve: Curve = ()


@dataclass(frozen=True)
class Row:
    """One agent's result. Only a row with neither a flag nor an error has a rank.

    Attributes:
        agent: Its name.
        mean: The objective, over all runs and replications.
        half_width: That of the mean's 95% interval.
        rank: 1 is the best. Only equal means share a rank.
        difference: The paired difference to the best row.
        gap: How much worse it is than the tightest bound, as a share of that.
        budget_used: The most that one run took.
        flag: Why it has no sound score, such as "unstable" or "infeasible".
        error: What went wrong, if the agent failed.
        runs: Each run's policy and score.
        tied_with_best: Whether noise can explain its difference. It is true of the best row too.
        gap_half_width: That of the gap's 95% interval.
        gap_to_best_known: How much worse it is than the best known score, as a share of that.
        gap_to_best_known_half_width: That of this gap's 95% interval.
    """

    agent: str
    mean: float = math.nan
    half_width: float | None = None
    rank: int | None = None
    difference: Estimate | None = None
    gap: float | None = None
    budget_used: float = 0.0
    flag: str | None = None
    error: str | None = None
    runs: tuple[Run, ...] = field(default=(), repr=False)
    tied_with_best: bool = False
    gap_half_width: float | None = None
    gap_to_best_known: float | None = None
    gap_to_best_known_half_width: float | None = None

    @property
    def values(self) -> NDArray[np.float64]:
        """The objective, by run and replication."""
        return np.array([run.score.values for run in self.runs])

    @property
    def metrics(self) -> dict[str, float]:
        """The mean of each metric over the runs."""
        names = self.runs[0].score.metrics if self.runs else {}
        scores = [run.score.metrics for run in self.runs]
        return {name: float(np.mean([each[name].mean for each in scores if name in each])) for name in names}

    @property
    def notes(self) -> tuple[str, ...]:
        """What the first run's agent had to say, and the first remarks on a score."""
        remarks = next((run.score.notes for run in self.runs if run.score.notes), ())
        if not self.runs or not self.runs[0].notes:
            return remarks
        metrics = self.runs[0].score.metrics.items()
        kpis = ", ".join(f"{name} {value}" for name, value in metrics if math.isfinite(value.mean))
        return (
            *self.runs[0].notes,
            *([f"On fresh seeds that policy gives {kpis}."] if kpis else []),
            *remarks,
        )


def rank(
    task: Contest, runs: Mapping[str, Sequence[Run]], errors: Mapping[str, str], bounds: Bounds
) -> tuple[Row, ...]:
    """Best mean first. Only rows with the same mean share a rank."""
    rows = [unranked(task, name, its_runs) for name, its_runs in runs.items() if name not in errors]
    sound = sorted((row for row in rows if not row.flag), key=lambda row: task.objective.sign * row.mean)
    target, best_known = bounds.target(task.objective.direction), bounds.best_known(task.objective.direction)
    tied, first_equal = _tied_with_best(task, sound), 0
    ranked: list[Row] = []
    for place, row in enumerate(sound):
        if not _same_mean(row, sound[first_equal]):
            first_equal = place
        gap, gap_half_width = _gap(task, row, target)
        gap_to_best_known, its_half_width = _gap(task, row, best_known)
        ranked.append(
            replace(
                row,
                rank=first_equal + 1,
                difference=difference(task, row, sound[0]),
                tied_with_best=row.agent in tied,
                gap=gap,
                gap_half_width=gap_half_width,
                gap_to_best_known=gap_to_best_known,
                gap_to_best_known_half_width=its_half_width,
            )
        )
    failed = (Row(name, error=error) for name, error in errors.items())
    return (*ranked, *(row for row in rows if row.flag), *failed)


def unranked(task: Contest, name: str, runs: Sequence[Run]) -> Row:
    """An agent's row before it is compared with any other, from its runs."""
    score = task_estimate(task, [run.score.values for run in runs], runs[0].fixed)
    flag = next((run.score.flag for run in runs if run.score.flag), None)
    flag = flag or (None if math.isfinite(score.mean) else "no score")
    used = max(run.budget_used for run in runs)
    return Row(name, score.mean, score.half_width, budget_used=used, flag=flag, runs=tuple(runs))


def difference(task: Contest, row: Row, other: Row) -> Estimate:
    """The row's mean less the other's, with the 95% interval of their paired replications."""
    paired = task_estimate(task, _paired(row, other), row.runs[0].fixed and other.runs[0].fixed)
    return Estimate(row.mean - other.mean, paired.half_width)


def _paired(row: Row, other: Row) -> NDArray[np.float64]:
    """Searches with unequal numbers of runs take their noise from the runs that both have."""
    shared = min(len(row.runs), len(other.runs))
    ours, theirs = (each.values[: shared if shared > 1 else None] for each in (row, other))
    return ours - theirs


def _tied_with_best(task: Contest, sound: Sequence[Row]) -> set[str]:
    """Drop the row that is most clearly behind the first, for as long as one is, as Holm (1979) does.

    The first row was picked for its mean, so the level is shared among all pairs of the rows that are
    left. A row that is far behind goes first, and then has no say in the others' ties.
    """
    left = sorted((_chance_of_difference(task, row, sound[0]), row.agent) for row in sound)
    while len(left) > 1 and left[0][0] < _FALSE_SPLITS / math.comb(len(left), 2):
        del left[0]
    return {agent for _, agent in left}


def _chance_of_difference(task: Contest, row: Row, best: Row) -> float:
    behind = difference(task, row, best)
    if _same_mean(row, best) or behind.half_width is None:  # one noisy value tells nothing apart
        return 1.0
    if abs(behind.mean) > _MOST_HALF_WIDTHS * behind.half_width:
        return 0.0
    return p_value(behind.mean, _paired(row, best))


def _same_mean(row: Row, other: Row) -> bool:
    return abs(row.mean - other.mean) <= _ROUNDING * abs(row.mean)


def _gap(task: Contest, row: Row, line: Reference | None) -> tuple[float | None, float | None]:
    """How much worse than the line, as a share of it, and the half-width of that."""
    if line is None or not line.value:
        return None, None
    size = abs(line.value)
    return task.objective.sign * (row.mean - line.value) / size, row.half_width and row.half_width / size
