"""What the front page says of each task of a suite."""

from collections.abc import Sequence
from dataclasses import dataclass

from fabgym.leaderboard.boards import Board, Entry
from fabgym.scoring.cells import gap_text
from fabgym.scoring.ranking import difference
from fabgym.scoring.suites.anchors import Anchor, read_anchors
from fabgym.scoring.suites.definitions import SUITES, Suite


@dataclass(frozen=True)
class Card:
    """One task of a suite. It shows only entries for the task's current version."""

    name: str
    sentence: str
    board: Board | None
    anchor: Anchor | None

    @property
    def best(self) -> Entry | None:
        """The entry of the first rank."""
        return self.board.best if self.board else None

    @property
    def default(self) -> Entry | None:
        """The default rule's entry, if it has a rank."""
        if self.board is None:
            return None
        rules = (entry for entry in self.board.entries if entry.record.is_baseline and entry.row.rank)
        return next((entry for entry in rules if entry.record.name in self.board.facts.baselines[:1]), None)

    @property
    def gain(self) -> str:
        """By what share of the default rule's score the best entry is better, with the paired interval."""
        if not (self.board and self.best and self.default and self.default.row.mean):
            return ""
        lead = difference(self.board.facts.terms, self.default.row, self.best.row)
        size = abs(self.default.row.mean)
        return gap_text(abs(lead.mean) / size, lead.half_width and lead.half_width / size)


def suite_cards(boards: Sequence[Board]) -> list[tuple[Suite, list[Card]]]:
    """The suites that have any of their tasks among the boards, each with a card for every task."""
    named = {board.name: board for board in boards}
    return [(suite, _cards(suite, named)) for suite in SUITES.values() if named.keys() & suite.tasks.keys()]


def _cards(suite: Suite, boards: dict[str, Board]) -> list[Card]:
    anchors, cards = read_anchors(suite), []
    for name, sentence in suite.tasks.items():
        board, anchor = boards.get(name), anchors.get(name)
        outdated = board and anchor and anchor.task_version != board.version
        cards.append(Card(name, sentence, board, None if outdated else anchor))
    return cards
