"""A ranked row's figures as text, the same in a terminal and on a leaderboard."""

from fabgym.core.maths.statistics import Estimate
from fabgym.scoring.ranking import Row


def score_text(row: Row) -> str:
    return str(Estimate(row.mean, row.half_width)) if row.rank else row.flag or "failed"


def difference_text(row: Row) -> str:
    if row.difference is None:
        return ""
    if row.rank == 1 and not row.difference.half_width:
        return "best"
    return f"{'+' * (row.difference.mean > 0)}{row.difference}{', tied' * row.tied_with_best}"


def gap_text(gap: float | None, half_width: float | None) -> str:
    if gap is None:
        return ""
    percent = f"{round(100 * gap, 2) + 0:.2f}"  # adding 0 turns -0.0 into 0.0
    return f"{percent} ± {100 * half_width:.2f}%" if half_width else f"{percent}%"
