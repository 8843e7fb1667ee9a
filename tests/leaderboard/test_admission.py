"""The test of a suite's tasks, and the front page, on boards whose scores are made up."""

import numpy as np
import pytest

from fabgym import Bounds, load_task
from fabgym.leaderboard.admission import admission
from fabgym.leaderboard.boards import read_boards
from fabgym.leaderboard.pages import write_site
from fabgym.leaderboard.record import Credit, Stamp
from fabgym.leaderboard.submit import enter
from fabgym.probe.tasks import ProbeTask
from fabgym.scoring.evaluation import Score
from fabgym.scoring.ranking import Run
from fabgym.scoring.suites import anchors
from fabgym.scoring.suites.definitions import SUITES

NOISE = np.tile([-1.0, 1.0], 20)  # its mean has a half-width of 2.023 / √39 = 0.324


@pytest.fixture(autouse=True)
def no_bounds(monkeypatch):
    monkeypatch.setattr(ProbeTask, "bounds", lambda *_: Bounds())


def board(folder, scores, unverified=(), strangers=()):
    task = load_task("wafer-probe")
    for name, values in scores.items():
        score = Score(0.0, None, None, tuple(values + 0 * NOISE), (), {}, {}, 0, 0.0)
        runs = [Run(task.rule("never-retest"), score, fixed=True)]
        entry = enter(task, Credit(name=name), runs, folder, None if name in strangers else name, {})
        if name not in unverified:
            entry.save_stamp(Stamp(digest=entry.digest, level="re-simulated"))
    return read_boards(folder)[0]


@pytest.mark.parametrize(
    ("default", "random", "objection", "has_a_scale"),
    [
        (11.0, 12.0, None, True),
        (10.9, 12.0, "under 3 half-widths", True),
        (10.2, 12.0, "no baseline is clearly better", False),
        (20.0, 10.2, "random search is tied", True),
        (20.0, 9.0, "random search is tied", True),
    ],
)
def test_the_best_must_lead_the_default_rule_and_random_search(
    tmp_path, default, random, objection, has_a_scale
):
    found = board(tmp_path, {"never-retest": default + NOISE, "random-search": random + NOISE, "ga": 10.0})
    assert [objection in each for each in admission(found).objections] == [True] * bool(objection)
    assert (admission(found, selective=False).objections == ()) == has_a_scale


def test_only_verified_baselines_count(tmp_path):
    scores = {"never-retest": 20.0, "random-search": 12.0, "ga": 10.0, "oo": 5.0, "tpe": 4.0}
    found = admission(board(tmp_path, scores, unverified=["oo", "random-search"], strangers=["tpe"]))
    anchor = found.anchor
    assert (anchor.default_score, anchor.best_baseline, anchor.best_score) == (20, "ga", 10)
    assert found.objections == ("random search has no verified entry",)
    assert admission(board(tmp_path, scores, unverified=["never-retest"])).anchor is None


def test_the_site_opens_with_the_suite(tmp_path, monkeypatch):
    monkeypatch.setattr(anchors, "FOLDER", tmp_path)
    found = board(
        tmp_path / "entries", {"never-retest": 20 + NOISE, "ga": 10.0, "<mine>": 5.0}, (), ["<mine>"]
    )
    anchors.write_anchors(SUITES["core"], {"wafer-probe": admission(found).anchor})
    page = write_site([found], tmp_path / "site").read_text("utf-8")
    cards = {card.partition("</h3>")[0]: card for card in page.split("<article>")[1:]}
    [card] = (card for title, card in cards.items() if "wafer-probe" in title)
    wanted = ("&lt;mine&gt;", "75.00 ± 1.62%", "0 is never-retest and 1 is ga", "core/wafer-probe/plot.svg")
    assert [each for each in wanted if each not in card] == []
    assert sum("no anchor" in each and "No entry yet" in each for each in cards.values()) == len(cards) - 1
    assert "industrial suite" not in page and "| 75.00 ± 1.62% |" in (tmp_path / "site/README.md").read_text(
        "utf-8"
    )
