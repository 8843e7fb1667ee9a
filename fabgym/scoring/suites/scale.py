"""Scores on the scale where 0 is a task's default rule and 1 its best baseline, and their mean."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from fabgym.core.maths.statistics import Estimate
from fabgym.scoring.evaluation import Contest
from fabgym.scoring.ranking import Row, difference
from fabgym.scoring.suites.anchors import Anchor


@dataclass(frozen=True)
class TaskScore:
    """One agent's result on one task of a suite.

    Attributes:
        task: The task's name.
        family: The task's family, such as "fab".
        row: The agent's row in that task's benchmark, in the task's own unit.
        anchor: What 0 and 1 stand for, or None if the suite has no anchor for the task.
        scaled: None without an anchor, and if the agent or the default rule has no sound score.
    """

    task: str
    family: str
    row: Row
    anchor: Anchor | None
    scaled: Estimate | None


@dataclass(frozen=True)
class SuiteScore:
    """One agent's result on a suite.

    Attributes:
        agent: The agent's name.
        parts: Its result on each task that it applies to.
    """

    agent: str
    parts: tuple[TaskScore, ...]

    @property
    def tasks(self) -> list[str]:
        """The tasks that count: those that the agent applies to, and that have an anchor."""
        return [part.task for part in self.parts if part.anchor]

    @property
    def unscored(self) -> list[str]:
        """The tasks that count and have no sound score."""
        return [part.task for part in self.parts if part.anchor and not part.scaled]

    @property
    def score(self) -> Estimate | None:
        """The mean of the scaled scores. None if any is unsound, since leaving it out would reward that."""
        families: dict[str, list[Estimate]] = {}
        for part in self.parts:
            if part.scaled:
                families.setdefault(part.family, []).append(part.scaled)
        return mean_over_tasks(list(families.values())) if families and not self.unscored else None


def scaled(task: Contest, anchor: Anchor, row: Row, default: Row) -> Estimate | None:
    """The row's gain over the default rule, as a share of the best baseline's.

    The default rule is the one that met the row's own random numbers, so the luck of the seeds drops out.
    """
    if not row.rank or not default.rank:
        return None
    gain, span = difference(task, row, default), anchor.best_score - anchor.default_score
    return Estimate(gain.mean / span + 0, gain.half_width and gain.half_width / abs(span))  # no -0.0


def mean_over_tasks(families: Sequence[Sequence[Estimate]]) -> Estimate:
    """The mean of all the estimates, with a 95% interval that errs on the wide side.

    The tasks of one family may share a model and its random numbers, so their half-widths are added, which
    holds for any correlation. Those of different families are independent, and add as squares.
    """
    scores = [score for family in families for score in family]
    mean = statistics.fmean(score.mean for score in scores)
    if any(score.half_width is None for score in scores):
        return Estimate(mean, None)
    widths = (sum(score.half_width or 0.0 for score in family) for family in families)
    return Estimate(mean, math.hypot(*widths) / len(scores))
