"""What the workflow makes of a pull request."""

import shutil
from pathlib import Path

import pytest
from cli.running import fabgym
from leaderboard.entries import edit, scale_scores, submit, verify

from fabgym.leaderboard.review import review
from fabgym.leaderboard.submission import Submission

FOLDER = Path("leaderboards")


def make_tables():
    assert fabgym("leaderboard", FOLDER, "--out", FOLDER, "--tables").status == 0


def reviewed():
    return review(FOLDER, filter(Path.is_file, FOLDER.rglob("*")))


def restamp(entry, **changes):
    stamp = {"digest": Submission.read(entry).digest} | changes
    edit(entry, lambda old: old.update(stamp), "verification.json")
    make_tables()


@pytest.fixture
def entry():
    verify(folder := submit(FOLDER))
    make_tables()
    return folder


def test_an_honest_entry_passes_and_nothing_is_written(entry):
    before = {path: path.read_bytes() for path in FOLDER.rglob("*") if path.is_file()}
    found = reviewed()
    assert (found.problems, found.notices) == ([], [])
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("place", ["", "mine", "random-mdp", "random-mdp/a/b", "replacement/mine"])
def test_an_entry_in_an_odd_place_is_refused(entry, place):
    shutil.copytree(entry.rename("moved"), FOLDER / place, dirs_exist_ok=True)
    assert "belongs in a folder of its own" in reviewed().problems[0]


@pytest.mark.parametrize("name", ["notes.txt", "random-mdp/.hidden/submission.json"])
def test_a_stray_file_is_refused(entry, name):
    (FOLDER / name).parent.mkdir(exist_ok=True)
    (FOLDER / name).write_text("")
    assert "neither a table nor part of an entry" in reviewed().problems[0]


@pytest.mark.parametrize(
    ("factor", "stamp", "problem"),
    [
        (0.99, {}, "but simulation gives"),
        (1, {"fresh": None}, "with a score on fresh seeds"),
        (1, {"fresh": {"seed": 7, "mean": 0.9, "half_width": 0.0}}, "not what verification gives"),
        (1, {"tolerance": 5.0}, "should be a share from 0 to 0.1"),
    ],
)
def test_a_forged_stamp_is_found_out(entry, factor, stamp, problem):
    edit(entry, lambda record: scale_scores(record, factor))
    restamp(entry, **stamp)
    assert problem in reviewed().problems[0]


def test_a_fixed_policy_has_no_search_to_repeat(entry):
    restamp(entry, level="search repeated")
    assert "not what verification gives" in reviewed().problems[0]


def test_a_forged_reference_line_is_found_out(entry):
    edit(entry.parent, lambda facts: facts["bounds"]["references"][0].update(value=0.9), "task.json")
    make_tables()
    assert "does not match the records" in reviewed().problems[0]


def test_the_stamps_tolerance_is_used(entry):
    edit(entry, lambda record: scale_scores(record, 1.001))
    verify(entry, "--tolerance", 0.01)
    make_tables()
    assert reviewed().problems == []


def test_a_search_that_takes_another_path_is_accepted_as_re_simulated():
    entry = submit(FOLDER, "random-mdp", "oobpi-ocba", "mine", "--runs", 3)
    verify(entry)
    edit(entry, lambda record: record["runs"][0].update(budget_used=1234.0))
    restamp(entry, level="search repeated")
    found = reviewed()
    assert found.problems == [] and "accepted as re-simulated" in found.notices[0]
    assert "| re-simulated |" in (FOLDER / "random-mdp/README.md").read_text("utf-8")
