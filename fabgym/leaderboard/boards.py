"""From a folder of submissions to one ranked board for each task. Nothing is simulated or run."""

import dataclasses
import math
import os
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fabgym.core.errors import InputError
from fabgym.core.maths.statistics import Estimate
from fabgym.core.references import Bounds, Reference
from fabgym.core.schema import Schema
from fabgym.leaderboard.record import PUBLIC_SEED, Record, Stamp, Terms, Text
from fabgym.leaderboard.submission import Submission, find_submissions, read_json
from fabgym.leaderboard.submit import official_task
from fabgym.registry import FAMILIES
from fabgym.scoring.catalog import task_entries
from fabgym.scoring.entrants import baseline_names
from fabgym.scoring.ranking import Row, rank

FACTS = "task.json"


class Facts(Schema):
    """What a board shows of its task. Kept as task.json, it spares solving the bounds and having the data."""

    version: Literal[1] = 1
    terms: Terms
    family: Text = ""
    description: Text = ""
    baselines: tuple[Text, ...] = ()  # all that apply, whether entered or not
    bounds: Bounds = Bounds()


@dataclass(frozen=True)
class Entry:
    """One line of a board, with its cells as text."""

    record: Record
    stamp: Stamp
    row: Row

    @property
    def score(self) -> str:
        return str(Estimate(self.row.mean, self.row.half_width)) if self.row.rank else self.row.flag or ""

    @property
    def gap(self) -> str:
        return "" if self.row.gap is None else f"{round(self.row.gap, 4) + 0:.2%}"

    @property
    def spent(self) -> str:
        return f"{len(self.record.runs)} × {self.row.budget_used:,.0f}" if self.record.searched else "fixed"


@dataclass(frozen=True)
class Board:
    facts: Facts
    entries: tuple[Entry, ...]  # best first

    @property
    def name(self) -> str:
        return self.facts.terms.name

    @property
    def bounds(self) -> Bounds:
        """A bound for a rule is none for another entry that takes the rule's name."""
        rules = {entry.record.name for entry in self.entries if entry.record.is_baseline}
        lines = (
            dataclasses.replace(
                line, policies=line.policies and tuple(sorted(rules.intersection(line.policies)))
            )
            for line in self.facts.bounds.references
        )
        return Bounds(tuple(line for line in lines if line.policies != ()), self.facts.bounds.notes)

    @property
    def target(self) -> Reference | None:
        return self.facts.bounds.target(self.facts.terms.direction)

    @property
    def best(self) -> Entry | None:
        return self.entries[0] if self.entries[0].row.rank else None

    @property
    def level_with_best(self) -> int:
        return max(0, sum(entry.row.rank == 1 for entry in self.entries) - 1)

    @property
    def missing(self) -> list[str]:
        """The baselines that apply and have no entry."""
        entered = {entry.record.name for entry in self.entries if entry.record.is_baseline}
        return [name for name in self.facts.baselines if name not in entered]


@dataclass(frozen=True)
class Standing:
    """One name's results over all the boards that it is on."""

    name: str
    ranks: dict[str, int | None]

    @property
    def firsts(self) -> int:
        return sum(place == 1 for place in self.ranks.values())

    @property
    def mean_rank(self) -> float:
        return statistics.fmean([place for place in self.ranks.values() if place] or [math.inf])


def read_boards(folder: Path, data: Path | None = None) -> list[Board]:
    by_task: dict[str, list[Submission]] = {}
    for submission in map(Submission.read, find_submissions(folder)):
        by_task.setdefault(submission.record.task.name, []).append(submission)
    boards = [_board(_facts(folder, name, found, data), found) for name, found in sorted(by_task.items())]
    order = {family: place for place, family in enumerate(FAMILIES)}
    return sorted(boards, key=lambda board: order.get(board.facts.family, len(order)))


def standings(boards: Sequence[Board]) -> list[Standing]:
    found: dict[str, Standing] = {}
    for board in boards:
        for entry in board.entries:
            name = entry.record.name
            found.setdefault(name, Standing(name, {})).ranks[board.name] = entry.row.rank
    return sorted(found.values(), key=lambda standing: (-standing.firsts, standing.mean_rank, standing.name))


def facts_of(name: str, data: Path | None = None) -> Facts:
    task = official_task(name, data)
    return Facts(
        terms=Terms.of(task),
        family=task.model.kind,
        description=task_entries()[name].description,
        baselines=tuple(baseline_names(task)),
        bounds=task.bounds(list(task.rules())),
    )


def _facts(folder: Path, name: str, submissions: Sequence[Submission], data: Path | None) -> Facts:
    if os.path.lexists(folder / name / FACTS):
        facts = Facts.parse(read_json(folder, f"{name}/{FACTS}"), folder / name / FACTS)
        if facts.terms.name != name:
            raise InputError(f"{folder / name / FACTS}: is about the task {facts.terms.name}")
        return facts
    try:
        return facts_of(name, data)
    except InputError as error:
        if name not in task_entries():
            raise InputError(f"{submissions[0].folder}: {error}") from None
        return Facts(terms=submissions[0].record.task, bounds=Bounds(notes=(f"No reference lines: {error}",)))


def _board(facts: Facts, submissions: Sequence[Submission]) -> Board:
    named: dict[str, Submission] = {}
    for submission in sorted(submissions, key=lambda each: each.record.name):
        if (other := named.setdefault(submission.record.name, submission)) is not submission:
            raise InputError(f"{submission.folder}: has the same name and task as {other.folder}")
    stamps = {name: submission.stamp for name, submission in named.items()}
    barred = {name: why for name, each in named.items() if (why := _bar(facts, each.record, stamps[name]))}
    runs = {name: each.record.row().runs for name, each in named.items() if name not in barred}
    rows = [
        *rank(facts.terms, runs, {}, facts.bounds),
        *(dataclasses.replace(named[name].record.row(), flag=why) for name, why in barred.items()),
    ]
    return Board(facts, tuple(Entry(named[row.agent].record, stamps[row.agent], row) for row in rows))


def _bar(facts: Facts, record: Record, stamp: Stamp) -> str | None:
    """Why an entry gets no rank, whatever its score."""
    if stamp.level == "failed":
        return "failed verification"
    if record.task != facts.terms or record.seed != PUBLIC_SEED:
        return "another version of the task"
    return "fitted to the public seeds" if stamp.fitted else None
