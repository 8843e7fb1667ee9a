"""From a folder of submissions to one ranked board for each task. Nothing is simulated or run."""

import dataclasses
import math
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.core.references import Bounds, Reference
from fabgym.leaderboard.facts import Facts, find_facts
from fabgym.leaderboard.noise import beats
from fabgym.leaderboard.record import PUBLIC_SEED, TOLERANCE, Record, Stamp, Terms
from fabgym.leaderboard.submission import Submission, find_submissions
from fabgym.registry import FAMILIES
from fabgym.scoring.cells import difference_text, gap_text, score_text
from fabgym.scoring.ranking import Row, rank


@dataclass(frozen=True)
class Entry:
    """One line of a board, with its cells as text."""

    record: Record
    stamp: Stamp
    row: Row

    @property
    def score(self) -> str:
        """The mean with its interval, or why it has none."""
        return score_text(self.row)

    @property
    def difference(self) -> str:
        """The paired difference to the best entry."""
        return difference_text(self.row)

    @property
    def gap(self) -> str:
        """The gap to the tightest bound."""
        return gap_text(self.row.gap, self.row.gap_half_width)

    @property
    def gap_to_best_known(self) -> str:
        """The gap to the best known score."""
        return gap_text(self.row.gap_to_best_known, self.row.gap_to_best_known_half_width)

    @property
    def spent(self) -> str:
        """The number of runs, and the most that one of them spent."""
        return f"{len(self.record.runs)} × {self.row.budget_used:,.0f}" if self.record.searched else "fixed"


@dataclass(frozen=True)
class Board:
    """The entries for one version of a task. Scores of different versions are never compared."""

    facts: Facts
    entries: tuple[Entry, ...]  # best first
    record_holder: Reference | None = None  # the best verified entry, if no line of the task is as good
    other_versions: tuple["Board", ...] = ()  # the earlier ones first, newest first

    @property
    def name(self) -> str:
        """The task's name."""
        return self.facts.terms.name

    @property
    def version(self) -> int:
        """The version of the task that the entries were made for."""
        return self.facts.terms.version

    @property
    def rows(self) -> list[Row]:
        """The entries as ranking sees them, best first."""
        return [entry.row for entry in self.entries]

    @property
    def versions(self) -> list["Board"]:
        """Those that have entries. The first stands for the task in an overview."""
        return [board for board in (self, *self.other_versions) if board.entries]

    @property
    def bounds(self) -> Bounds:
        """A bound for a rule is none for another entry that takes the rule's name."""
        rules = {entry.record.name for entry in self.entries if entry.record.is_baseline}
        lines = [
            dataclasses.replace(
                line, policies=line.policies and tuple(sorted(rules.intersection(line.policies)))
            )
            for line in (*self.facts.bounds.references, *filter(None, [self.record_holder]))
        ]
        return Bounds(tuple(line for line in lines if line.policies != ()), self.facts.bounds.notes)

    @property
    def target(self) -> Reference | None:
        """The tightest line that no policy can beat."""
        return self.facts.bounds.target(self.facts.terms.direction)

    @property
    def best_known(self) -> Reference | None:
        """The best of the task's reached scores and its verified entries."""
        return self.record_holder or self.facts.bounds.best_known(self.facts.terms.direction)

    @property
    def best(self) -> Entry | None:
        """The entry of the first rank."""
        return next((entry for entry in self.entries if entry.row.rank), None)

    @property
    def tied_with_best(self) -> int:
        """How many other entries can't be told from the best."""
        return max(0, sum(entry.row.tied_with_best for entry in self.entries) - 1)

    @property
    def has_fresh_scores(self) -> bool:
        """An exact score is the same on any seeds."""
        return not self.facts.terms.exact and any(entry.stamp.fresh for entry in self.entries)

    @property
    def missing(self) -> list[str]:
        """The baselines that apply and have no entry."""
        entered = {entry.record.name for entry in self.entries if entry.record.is_baseline}
        return [name for name in self.facts.baselines if name not in entered]


@dataclass(frozen=True)
class Standing:
    """One name's entries on all the boards that it is on."""

    name: str
    entries: dict[str, Entry]

    @property
    def mean_rank(self) -> float:
        """Over the boards on which it has a rank."""
        return statistics.fmean(
            [each.row.rank for each in self.entries.values() if each.row.rank] or [math.inf]
        )


def read_boards(folder: Path, data: Path | None = None, renew: Collection[str] = ()) -> list[Board]:
    """The tasks in `renew` have their reference lines solved again."""
    by_task: dict[str, list[Submission]] = {}
    for submission in map(Submission.read, find_submissions(folder)):
        by_task.setdefault(submission.record.task.name, []).append(submission)
    boards = [
        _with_other_versions(find_facts(folder, found, data, name in renew), found)
        for name, found in sorted(by_task.items())
    ]
    order = {family: place for place, family in enumerate(FAMILIES)}
    return sorted(boards, key=lambda board: order.get(board.facts.family, len(order)))


def standings(boards: Sequence[Board]) -> list[Standing]:
    """Every name on these boards, the best mean rank first."""
    found: dict[str, Standing] = {}
    for board in boards:
        for entry in board.versions[0].entries:
            name = entry.record.name
            found.setdefault(name, Standing(name, {})).entries[board.name] = entry
    return sorted(found.values(), key=lambda standing: (standing.mean_rank, standing.name))


def _with_other_versions(facts: Facts, submissions: Sequence[Submission]) -> Board:
    by_version: dict[int, list[Submission]] = {}
    for submission in submissions:
        by_version.setdefault(submission.record.task.version, []).append(submission)
    current = _board(facts, by_version.pop(facts.terms.version, []))
    order = sorted(by_version, key=lambda version: (version > current.version, -version))
    others = (_board(facts.for_version(by_version[version]), by_version[version]) for version in order)
    return dataclasses.replace(current, other_versions=tuple(others))


def _board(facts: Facts, submissions: Sequence[Submission]) -> Board:
    named: dict[str, Submission] = {}
    for submission in sorted(submissions, key=lambda each: each.record.name):
        if (other := named.setdefault(submission.record.name, submission)) is not submission:
            raise InputError(f"{submission.folder}: has the same name and task as {other.folder}")
    entries = {name: Entry(each.record, each.stamp, each.record.row()) for name, each in named.items()}
    barred = {name: why for name, entry in entries.items() if (why := _bar(facts, entry))}
    admitted = [entry for name, entry in entries.items() if name not in barred]
    holder = _record_holder(facts, admitted)
    lines = Bounds((*facts.bounds.references, *filter(None, [holder])))
    rows = list(rank(facts.terms, {entry.record.name: entry.row.runs for entry in admitted}, {}, lines))
    if holder and not facts.terms.exact:  # that line is noisy too, and the paired difference has the interval
        rows = [dataclasses.replace(row, gap_to_best_known_half_width=None) for row in rows]
    rows += [dataclasses.replace(entries[name].row, flag=why) for name, why in barred.items()]
    return Board(facts, tuple(dataclasses.replace(entries[row.agent], row=row) for row in rows), holder)


def _bar(facts: Facts, entry: Entry) -> str | None:
    """Why an entry gets no rank, whatever its score."""
    record, stamp, target = entry.record, entry.stamp, facts.bounds.target(facts.terms.direction)
    if stamp.level == "failed":
        return "failed verification"
    if record.task.model_checksum != facts.terms.model_checksum:
        return "made with another model"
    if record.task.differences(facts.terms) or record.seed != PUBLIC_SEED:
        return "made on other terms"
    if target and stamp.verified and beats(facts.terms, entry.row, target.value, stamp.tolerance):
        return "beats a proven bound"
    # An entry states its own noise, so until it is verified, noise excuses nothing.
    noiseless = dataclasses.replace(entry.row, half_width=None)
    if target and not stamp.verified and beats(facts.terms, noiseless, target.value, TOLERANCE):
        return "beats a proven bound, and is not verified"
    return "fitted to the public seeds" if stamp.fitted else None


def _record_holder(facts: Facts, entries: Sequence[Entry]) -> Reference | None:
    terms = facts.terms
    reached = [_reached(terms, entry.row) for entry in entries if entry.stamp.verified and not entry.row.flag]
    best = Bounds((*facts.bounds.references, *reached)).best_known(terms.direction)
    if best is None or best not in reached:
        return None
    target = facts.bounds.target(terms.direction)
    is_luck = target and not terms.exact and terms.objective.sign * (best.value - target.value) < 0
    return None if is_luck else best


def _reached(terms: Terms, row: Row) -> Reference:
    """An exact score has no luck in it, so there a search's best run counts, and not its mean."""
    if terms.exact and len(row.runs) > 1:
        best = min((run.score.mean for run in row.runs), key=lambda mean: terms.objective.sign * mean)
        return Reference(row.agent, "best-known", best, "The best run of any verified entry")
    return Reference(row.agent, "best-known", row.mean, "The best verified entry")
