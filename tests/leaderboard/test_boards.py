"""Versions of a task, the best known score, and entries that are too good to be true."""

import csv
import shutil
from pathlib import Path

import pytest
from cli.running import fabgym
from leaderboard.entries import edit, scale_scores, submit, verify

from fabgym import evaluate, load_task
from fabgym.leaderboard import facts
from fabgym.leaderboard.boards import read_boards
from fabgym.leaderboard.facts import stored_facts

FOLDER = Path("entries")
COMMAND = ("leaderboard", FOLDER, "--out", FOLDER)


def table(name="random-mdp"):
    assert fabgym(*COMMAND, "--tables").status == fabgym(*COMMAND, "--check").status == 0
    return (FOLDER / name / "README.md").read_text("utf-8")


def rows():
    return {entry.record.name: entry.row for entry in read_boards(FOLDER)[0].entries}


@pytest.mark.parametrize("noise", [0, 5])
def test_an_unverified_entry_that_beats_the_optimum_has_no_rank(noise):
    def boast(record):
        record["runs"][0]["values"] = [0.8 + noise * step for step in (-2, -1, 0, 1, 2)]

    submit(FOLDER, name="honest")
    edit(submit(FOLDER, name="boast"), boast)
    assert [(row.rank, row.flag) for row in rows().values()] == [
        (1, None),
        (None, "beats a proven bound, and is not verified"),
    ]


def test_the_best_known_score_is_the_best_verified_entry_or_a_better_line():
    edit(submit(FOLDER, name="unverified"), lambda record: scale_scores(record, 0.95))
    entry = submit(FOLDER, name="verified")
    assert "best known" not in table()
    verify(entry)
    assert [row.gap_to_best_known for row in rows().values()] == pytest.approx([-0.05, 0])
    score = evaluate("random-mdp", "myopic").mean
    for value, name in ((2 * score, "verified"), (score / 2, "A paper")):
        line = {"name": "A paper", "kind": "published", "value": value, "method": "Table 7"}
        edit(entry.parent, lambda facts, line=line: facts["bounds"]["references"].append(line), "task.json")
        assert read_boards(FOLDER)[0].best_known.name == name
    proven, reached = table().split("| Proven |")[1].split("| Reached, not proven |")
    assert (
        "A paper" not in proven
        and "Table 7" in reached
        and rows()["verified"].gap_to_best_known == pytest.approx(1)
    )


def test_on_an_exact_task_a_searchs_best_run_is_the_best_known():
    shutil.copytree(Path(__file__).parents[1] / "release/entries/ts1-makespan-1k", FOLDER / "ts1-makespan-1k")
    [board] = read_boards(FOLDER)[0].versions
    assert board.best_known.value == board.best.row.values.min() < board.best.row.mean


@pytest.mark.parametrize(
    ("change", "keeps_its_gap"), [({"budget": 7}, True), ({"model_checksum": "0"}, False)]
)
def test_a_new_version_of_a_task_gets_a_table_of_its_own(change, keeps_its_gap, monkeypatch):
    old = submit(FOLDER, name="old")
    edit(old, lambda record: record["task"].update(change))
    assert "Version 0;" in table()
    newer = load_task("random-mdp").replace(version=1)
    monkeypatch.setattr(facts, "official_task", lambda *_: newer)
    assert fabgym(*COMMAND, "--check").status == 1
    assert "now at version 1, which has no entry yet" in table()
    assert "(version 0; now 1) | mdp | discounted_cost | old |" in table("")
    assert stored_facts(FOLDER, "random-mdp").terms.version == 1
    edit(submit(FOLDER, name="new"), lambda record: record["task"].update(version=1))
    current, earlier = table().split("## Version 0")
    assert "| 1 | new |" in current and "| 1 | old |" in earlier and "| discounted_cost | new |" in table("")
    assert ("Gap to bound" in earlier) == keeps_its_gap


def test_the_site_holds_every_version():
    for name, version in {"now": 0, "before": -1, "later": 3}.items():
        edit(
            submit(FOLDER, name=name), lambda record, version=version: record["task"].update(version=version)
        )
    assert fabgym("leaderboard", FOLDER, "--out", "site").status == 0
    page = Path("site/random-mdp/index.html").read_text("utf-8")
    order = [">now<", "<h2>Version -1", ">before<", "<h2>Version 3", ">later<"]
    assert sorted(order, key=page.index) == order
    found = csv.DictReader(Path("site/random-mdp/results.csv").read_text("utf-8").splitlines())
    assert [(row["name"], row["task_version"]) for row in found] == [
        ("now", "0"),
        ("before", "-1"),
        ("later", "3"),
    ]
