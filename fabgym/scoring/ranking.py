"""From runs to ranked rows, by paired comparisons."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from fabgym.core.maths.statistics import Estimate
from fabgym.core.references import Bounds
from fabgym.core.task import Policy
from fabgym.scoring.evaluation import Contest, Curve, Score, task_estimate

_ROUNDING = 1e-9  # exact scores that differ by less than this share are the same


@dataclass(frozen=True)
class Run:
    """One policy and its score."""

    policy: Policy | None  # None if a search returned code, and that could not be stored or sent
    score: Score
    fixed: bool
    budget_used: float = 0.0
    notes: tuple[str, ...] = ()
    curve: Curve = ()


@dataclass(frozen=True)
class Row:
    """One agent's result. Only a row with neither a flag nor an error has a rank."""

    agent: str
    mean: float = math.nan
    half_width: float | None = None
    rank: int | None = None
    difference: Estimate | None = None  # paired, to the best row
    gap: float | None = None  # to the reference line, as a share of it
    budget_used: float = 0.0  # the most that one run took
    flag: str | None = None
    error: str | None = None
    runs: tuple[Run, ...] = field(default=(), repr=False)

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
    """Best first. A row shares the rank of the first row of its group while it can't be told from it."""
    rows = [unranked(task, name, its_runs) for name, its_runs in runs.items() if name not in errors]
    sound = sorted((row for row in rows if not row.flag), key=lambda row: task.objective.sign * row.mean)
    target = bounds.target(task.objective.direction)
    ranked: list[Row] = []
    leader = 0
    for place, row in enumerate(sound):
        behind = difference(task, row, sound[leader])
        if abs(behind.mean) > (behind.half_width or 0.0) + _ROUNDING * abs(row.mean):
            leader = place
        gap = (
            task.objective.sign * (row.mean - target.value) / abs(target.value)
            if target and target.value
            else None
        )
        ranked.append(replace(row, rank=leader + 1, difference=difference(task, row, sound[0]), gap=gap))
    failed = (Row(name, error=error) for name, error in errors.items())
    return (*ranked, *(row for row in rows if row.flag), *failed)


def unranked(task: Contest, name: str, runs: Sequence[Run]) -> Row:
    score = task_estimate(task, [run.score.values for run in runs], runs[0].fixed)
    flag = next((run.score.flag for run in runs if run.score.flag), None)
    flag = flag or (None if math.isfinite(score.mean) else "no score")
    used = max(run.budget_used for run in runs)
    return Row(name, score.mean, score.half_width, budget_used=used, flag=flag, runs=tuple(runs))


def difference(task: Contest, row: Row, other: Row) -> Estimate:
    """Searches with unequal numbers of runs take their interval from the runs that both have."""
    shared = min(len(row.runs), len(other.runs))
    ours, theirs = (each.values[: shared if shared > 1 else None] for each in (row, other))
    paired = task_estimate(task, ours - theirs, row.runs[0].fixed and other.runs[0].fixed)
    return Estimate(row.mean - other.mean, paired.half_width)
