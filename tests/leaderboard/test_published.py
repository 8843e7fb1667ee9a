"""The leaderboards that the repository holds."""

import shutil
from pathlib import Path

import pytest

from fabgym import InputError
from fabgym.leaderboard.admission import admission
from fabgym.leaderboard.boards import read_boards
from fabgym.leaderboard.facts import facts_of
from fabgym.leaderboard.pages import stale_tables
from fabgym.leaderboard.record import Terms
from fabgym.leaderboard.review import misplaced
from fabgym.leaderboard.submission import Submission, find_submissions
from fabgym.leaderboard.submit import official_task
from fabgym.leaderboard.verify import Verifier
from fabgym.scoring.catalog import task_entries
from fabgym.scoring.suites.anchors import read_anchors
from fabgym.scoring.suites.definitions import SUITES

FOLDER = Path(__file__).resolve().parents[2] / "leaderboards"

# A rule and a search of each family, and whether the search is quick enough to repeat.
SAMPLE = {
    "fab2/fifo": False,
    "fab2/tree-search": False,
    "minifab/fifo": False,
    "lcd-setup-1/fifo": False,
    "criss-cross-il/fifo": False,
    "criss-cross-il/value-iteration": False,
    "mixed-group-makespan/greedy": False,
    "ts1-makespan-1k/sima-a": True,
    "replacement/myopic": False,
    "replacement/ppo": False,
    "random-mdp/oobpi-ocba": True,
    "wafer-probe/never-retest": False,
    "wafer-probe/oo": False,
}


@pytest.fixture(scope="module")
def boards():
    return {board.name: board for board in read_boards(FOLDER)}


def test_the_tables_match_the_records(boards):
    assert stale_tables(list(boards.values()), FOLDER) == [], "run scripts/leaderboards --tables"
    assert {path.parent.name for path in FOLDER.glob("*/README.md")} == boards.keys()


def test_no_entry_has_failed_and_the_folder_is_small(boards):
    versions = [version for board in boards.values() for version in board.versions]
    assert "failed" not in {entry.stamp.level for version in versions for entry in version.entries}
    assert sum(path.stat().st_size for path in FOLDER.rglob("*") if path.is_file()) < 20e6


def test_each_entry_is_in_its_place():
    assert list(misplaced(FOLDER, map(Submission.read, find_submissions(FOLDER)))) == []


def test_each_board_is_about_its_task_as_it_now_is(boards):
    for name, board in boards.items():
        try:
            terms = Terms.of(official_task(name))
        except InputError:
            assert task_entries()[name].needs_data
        else:
            assert board.facts.terms.differences(terms) == [], f"{name} has changed, so raise its version"


def test_no_best_known_score_lies_past_a_proven_bound(boards):
    for name, board in boards.items():
        if board.best_known and board.target:
            margin = board.facts.terms.objective.sign * (board.best_known.value - board.target.value)
            assert margin >= -1e-9 * abs(board.target.value), name


def test_no_search_ends_far_behind_a_fabs_default_rule(boards):
    behind = {}
    for board in (board for board in boards.values() if board.facts.family == "fab"):
        baselines = {entry.record.name: entry for entry in board.entries if entry.record.is_baseline}
        default = baselines[board.facts.baselines[0]].row.mean
        sign = 1 if board.facts.terms.direction == "minimize" else -1
        for name, entry in baselines.items():
            if entry.record.searched and not name.startswith("ppo"):
                behind[board.name, name] = entry.row.flag or sign * (entry.row.mean / default - 1)
    assert behind and {key: by for key, by in behind.items() if isinstance(by, str) or by > 0.015} == {}


@pytest.mark.parametrize("suite", SUITES.values(), ids=SUITES)
def test_each_anchor_has_the_default_rules_score_on_its_board(boards, suite):
    for name, anchor in read_anchors(suite).items():
        terms, found = boards[name].facts.terms, admission(boards[name], suite.selective)
        assert name in suite.tasks and found.objections == ()
        assert (anchor.task_version, anchor.checksum) == (terms.version, terms.model_checksum), name
        assert anchor.default_score == pytest.approx(found.anchor.default_score)


@pytest.mark.parametrize("name", sorted({entry.partition("/")[0] for entry in SAMPLE}))
def test_the_reference_lines_of_a_sample(boards, name):
    stored, solved = (
        {line.name: line.value for line in facts.bounds.references}
        for facts in (boards[name].facts, facts_of(official_task(name)))
    )
    assert stored == pytest.approx(solved, rel=1e-4), f"run scripts/leaderboards --tables {name}"


@pytest.mark.parametrize(("entry", "repeat"), SAMPLE.items())
def test_a_sample_of_the_entries(entry, repeat, tmp_path):
    submission = Submission.read(shutil.copytree(FOLDER / entry, tmp_path / "entry"))
    verdict = Verifier(fresh_seed=1, run_code=repeat).verify(submission)
    assert verdict.problems == [] and not verdict.fitted
    assert verdict.level == ("search repeated" if repeat else "re-simulated")
