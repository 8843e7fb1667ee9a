"""Test each suite's tasks on their leaderboards, and copy the anchors of the suite's scale from there.

Nothing is simulated. It exits with 1 unless every task passes, and has an anchor that fits it.
"""

import argparse
import sys
from pathlib import Path

from boards.jobs import LEADERBOARDS, Step, Wishes, jobs_of, load

from fabgym import FabgymError, InputError
from fabgym.core.errors import look_up
from fabgym.leaderboard.admission import Admission, admission
from fabgym.leaderboard.boards import Board, read_boards
from fabgym.leaderboard.pages import write_tables
from fabgym.scoring.suites.anchors import Anchor, read_anchors, write_anchors
from fabgym.scoring.suites.definitions import SUITES, Suite


def examine(name: str, suite: Suite, boards: dict[str, Board], folder: Path) -> Admission:
    """A board counts only when scripts/leaderboards has nothing left to do on it but to train."""
    jobs = jobs_of(folder, name, Wishes())
    if left := [job.agent for job in jobs if job.step() not in (Step.NOTHING, Step.WAIT, Step.REMOVE)]:
        return Admission((f"its board is not current, for lack of {', '.join(left)}",))
    return admission(boards[name], suite.selective)


def describe(found: Admission) -> str:
    words = ["does not pass: " + ", and ".join(found.objections) if found.objections else "passes"]
    if anchor := found.anchor:
        words.append(f"behind {anchor.best_baseline} are {anchor.default_rule} by {_size(found.lead)}")
    if found.lead_over_random:
        words[-1] += f" and random-search by {_size(found.lead_over_random)}"
    return "; ".join(words)


def _size(lead: object) -> str:
    return str(lead).removeprefix("-")


def state_of(name: str, stored: Anchor | None, found: Admission) -> tuple[bool, str]:
    """Whether all is well with the task, and what is to be said of its anchor."""
    if stored is None:
        return False, "It has no anchor."
    if not stored.fits(load(name)):
        return False, "Its anchor is for another version of the task, so the suite needs a new version."
    if found.anchor and stored != found.anchor:
        return (
            not found.objections,
            f"It keeps its anchor, {stored.best_baseline} at {stored.best_score:.6g}.",
        )
    return not found.objections, "It has its anchor."


def go_through(suite: Suite, boards: dict[str, Board], options: argparse.Namespace) -> bool:
    anchors, well = read_anchors(suite), True
    print(f"{suite.name}, version {suite.version}")
    for name in suite.tasks:
        try:
            load(name)
        except InputError as error:  # its data is not here, so its anchor stays as it is
            print(f"  {name} is not tested: {error}")
            well = False
            continue
        found = examine(name, suite, boards, options.boards)
        if options.anew:
            anchors.pop(name, None)
        if (options.anchor or options.anew) and found.anchor and not found.objections:
            anchors.setdefault(name, found.anchor)
        is_well, state = state_of(name, anchors.get(name), found)
        well &= is_well
        print(f"  {name} {describe(found)}. {state}")
    if options.anchor or options.anew:
        print("wrote", write_anchors(suite, {name: anchors[name] for name in suite.tasks if name in anchors}))
    return well


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="scripts/suites", description=__doc__)
    parser.add_argument("suites", nargs="*", default=list(SUITES), help="their names (default: all)")
    parser.add_argument("--boards", type=Path, default=LEADERBOARDS, help="the folder of the leaderboards")
    parser.add_argument("--anchor", action="store_true", help="give an anchor to passing tasks that lack one")
    parser.add_argument("--anew", action="store_true", help="replace all anchors of an unreleased version")
    parser.add_argument("--candidates", action="store_true", help="only test every board as it stands")
    options = parser.parse_args(arguments)
    suites = [look_up("suite", name, SUITES) for name in options.suites]
    boards = {board.name: board for board in read_boards(options.boards)}
    if options.candidates:
        for name, board in boards.items():
            print(name, describe(admission(board)))
        return 0
    well = [go_through(suite, boards, options) for suite in suites]
    if options.anchor or options.anew:
        write_tables(list(boards.values()), options.boards)
    return 0 if all(well) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except FabgymError as error:
        sys.exit(f"error: {error}")
