"""The test that a task must pass to be in a suite, made on the baselines' entries of its board."""

from dataclasses import dataclass

from fabgym.core.maths.statistics import Estimate
from fabgym.core.references import Bounds
from fabgym.leaderboard.boards import Board
from fabgym.scoring.ranking import rank
from fabgym.scoring.suites.anchors import Anchor

RANDOM_SEARCH = "random-search"
LEAST_HALF_WIDTHS = 3  # of the paired 95% interval, by which the best baseline must lead the default rule


@dataclass(frozen=True)
class Admission:
    """What a board's verified baselines say of their task.

    Attributes:
        objections: Why the task does not pass. It passes if there is none.
        anchor: The scale that the board gives, if the default rule is on it.
        lead: How far the default rule is behind the best baseline, paired.
        lead_over_random: The same for random search, where it has a sound score.
    """

    objections: tuple[str, ...]
    anchor: Anchor | None = None
    lead: Estimate | None = None
    lead_over_random: Estimate | None = None


def admission(board: Board, selective: bool = True) -> Admission:
    """Test whether a task tells agents apart.

    The best baseline must beat the default rule by several times the noise, and random search, where it
    applies, must not be tied with it.

    Args:
        board: The task's board. Only its verified baselines count.
        selective: If false, it is enough that the default rule is not tied with the best baseline, without
            which there would be no scale.
    """
    terms, baselines = board.facts.terms, board.facts.baselines
    verified = {
        entry.record.name: entry.row
        for entry in board.entries
        if entry.record.is_baseline and entry.record.name in baselines and entry.stamp.verified
    }
    ranked = rank(terms, {name: row.runs for name, row in verified.items() if row.rank}, {}, Bounds())
    rows = {row.agent: row for row in ranked}
    default, random = rows.get(baselines[0] if baselines else ""), rows.get(RANDOM_SEARCH)
    if default is None or default.difference is None:
        return Admission(("its default rule has no verified entry with a rank",))
    best, lead, objections = ranked[0], default.difference, []
    if default.tied_with_best:
        objections.append("no baseline is clearly better than the default rule")
    elif selective and abs(lead.mean) < LEAST_HALF_WIDTHS * (lead.half_width or 0.0):
        objections.append(f"the lead over the default rule is under {LEAST_HALF_WIDTHS} half-widths")
    if selective and RANDOM_SEARCH in baselines and RANDOM_SEARCH not in verified:
        objections.append("random search has no verified entry")
    if selective and random and random.tied_with_best:
        objections.append("random search is tied with the best")
    anchor = Anchor(
        task_version=terms.version,
        checksum=terms.model_checksum,
        default_rule=default.agent,
        default_score=default.mean,
        best_baseline=best.agent,
        best_score=best.mean,
    )
    return Admission(tuple(objections), anchor, lead, random.difference if random else None)
