"""scripts/leaderboards and scripts/suites, on a small board."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from leaderboard.entries import edit, scale_scores, submit

from fabgym import load_task
from fabgym.leaderboard.submission import Submission
from fabgym.mdp.tasks import MDPTask
from fabgym.scoring.suites import anchors
from fabgym.scoring.suites.definitions import SUITES, Suite

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
TASK, SEARCH = "random-mdp", "oobpi-ocba"
BOARD = Path("out", TASK)


@pytest.fixture
def scripts(monkeypatch, capsys):
    """The two scripts, with a plan of one rule and one search, and a count of the replications scored."""
    monkeypatch.syspath_prepend(SCRIPTS)
    mains = {name: runpy.run_path(SCRIPTS / f"{name}.py")["main"] for name in ("leaderboards", "suites")}
    monkeypatch.setattr("boards.jobs.planned", lambda task: ["myopic", SEARCH])
    scored, score = [], MDPTask.score
    monkeypatch.setattr(MDPTask, "score", lambda *arguments: scored.append(1) or score(*arguments))

    def run(script, *arguments):
        sys.modules["boards.jobs"]._verifier.cache_clear()
        scored.clear()
        status = mains[script](list(arguments))
        return SimpleNamespace(status=status, out=capsys.readouterr().out, scorings=len(scored) / 5)

    return SimpleNamespace(
        remake=lambda *options: run("leaderboards", TASK, "--out", "out", "--jobs", "1", *options),
        suites=lambda *options: run("suites", "tiny", "--boards", "out", *options),
    )


def as_old_version(folder):
    edit(folder, lambda record: record["task"].update(version=-1))


def test_a_board_is_made_once_and_each_policy_is_verified_once(scripts):
    dry = scripts.remake("--dry-run")
    assert f"make: myopic, {SEARCH}" in dry.out and dry.scorings == 0 and not BOARD.exists()
    assert scripts.remake("--no-verify").scorings == 1 + 5
    assert len(set((BOARD / SEARCH / "policies.json").read_text().replace(",\n", "\n").split())) == 1 + 2
    assert scripts.remake().scorings == 2 + 2  # on public and fresh seeds; the five runs found one policy
    assert Submission.read(BOARD / SEARCH).stamp.level == "re-simulated"
    again = scripts.remake()
    assert again.scorings == 0 and "0 entries need work" in again.out


def test_what_is_outdated_is_carried_over_remade_or_removed(scripts):
    scripts.remake()
    unplanned, strangers = submit("out", TASK, "oobpi", "oobpi", "--runs", 3), submit("out", name="theirs")
    for folder in (BOARD / "myopic", BOARD / SEARCH, unplanned, strangers):
        as_old_version(folder)
    edit(BOARD / "myopic", lambda policies: policies[0].pop("version"), "policies.json")  # as once stored
    dry = scripts.remake("--dry-run").out
    assert all(line in dry for line in ("carry over: myopic", f"make: {SEARCH}", "remove: oobpi\n"))
    assert scripts.remake("--agent", "myopic", "--no-verify").scorings == 0
    carried = Submission.read(BOARD / "myopic")
    assert carried.record.task.version == load_task(TASK).version and not carried.stamp.verified
    scripts.remake()
    assert not unplanned.exists() and strangers.exists()


def test_a_score_that_was_carried_over_wrongly_is_made_again(scripts):
    scripts.remake("--agent", "myopic")
    right = Submission.read(BOARD / "myopic").record.mean
    edit(BOARD / "myopic", lambda record: scale_scores(record, 1.1))
    as_old_version(BOARD / "myopic")
    assert scripts.remake("--agent", "myopic").status == 0
    entry = Submission.read(BOARD / "myopic")
    assert entry.record.mean == right and entry.stamp.verified


def test_an_agent_has_changed_when_its_code_has_and_not_its_words(scripts, tmp_path):
    digest = sys.modules["boards.agent_code"].digest.__wrapped__
    (tmp_path / "agent").mkdir()
    (tmp_path / "agent/__init__.py").write_text("from ..shared import size")

    def with_files(shared, other=""):
        (tmp_path / "shared.py").write_text(shared)
        (tmp_path / "other.py").write_text(other)
        return digest(tmp_path, "agent")

    assert with_files("size = 1") == with_files('"""Words."""\nsize = 1  # more', "x = 1")
    assert with_files("size = 1") != with_files("size = 2")
    scripts.remake("--no-verify")
    (BOARD / SEARCH / "agent.sha256").write_text("of earlier code")
    assert f"make: {SEARCH}" in scripts.remake("--dry-run").out
    assert "make:" not in scripts.remake("--unchanged", "--agent", SEARCH).out


def test_anchors_come_from_a_current_board_and_then_stay(scripts, monkeypatch, tmp_path):
    monkeypatch.setitem(SUITES, "tiny", suite := Suite("tiny", 1, "", {TASK: ""}, selective=True))
    monkeypatch.setattr(anchors, "FOLDER", tmp_path)
    scripts.remake("--agent", "myopic")
    early = scripts.suites("--anchor")
    assert early.status == 1 and f"not current, for lack of {SEARCH}" in early.out
    assert anchors.read_anchors(suite) == {}
    scripts.remake()
    assert scripts.suites("--anchor").status == 0
    anchor = anchors.read_anchors(suite)[TASK]
    assert anchor.best_score == pytest.approx(load_task(TASK).bounds().target("minimize").value)
    anchors.write_anchors(suite, earlier := {TASK: anchor.replace(best_score=0.85)})
    assert "It keeps its anchor" in scripts.suites("--anchor").out and anchors.read_anchors(suite) == earlier
    scripts.suites("--anew")
    assert anchors.read_anchors(suite) == {TASK: anchor}
