"""Learning curves, and policies that are stored as files."""

import csv

import pytest
from cli.running import fabgym as command
from cli.running import refusal

import fabgym

SHORT = {"horizon": 500.0, "replications": 5}


class TriesRules(fabgym.Agent):
    def solve(self, simulator):
        for name in ["fifo"] * 30 + ["c-mu"]:
            simulator.budget.spend(10)
            simulator.checkpoint(simulator.rules[name])
        simulator.budget.spend(90)
        return simulator.rules["fbfs"]


def mean(rule, **options):
    return fabgym.evaluate("criss-cross-im", rule, **SHORT | options).mean


def test_a_curve_has_a_dozen_checkpoints_and_ends_with_the_answer():
    training = fabgym.train("criss-cross-im", TriesRules(), **SHORT)
    assert len(training.curve) == 12
    assert training.curve[0] == (10, mean("fifo", replications=3))
    assert training.curve[-1] == (400, mean("fbfs", replications=3))
    assert (training.score.mean, training.budget_used) == (mean("fbfs"), 400)


def test_a_benchmark_writes_the_curves_again_when_it_resumes(tmp_path):
    for _ in range(2):
        fabgym.benchmark("criss-cross-im", ["fifo", TriesRules()], runs=2, out=tmp_path, **SHORT)
        with (tmp_path / "curves.csv").open() as file:
            rows = list(csv.DictReader(file))
        assert [(row["agent"], row["run"]) for row in rows[11::12]] == [("TriesRules", run) for run in "01"]
        assert float(rows[-1]["mean"]) == mean("fbfs", replications=3)
        for name in ("curves.csv", "curves.png"):
            (tmp_path / name).unlink()


def test_a_fixed_policy_is_not_trained():
    with pytest.raises(fabgym.InputError, match="fifo is a fixed policy"):
        fabgym.train("criss-cross-im", "fifo")


def test_a_saved_policy_is_simulated_submitted_and_verified_by_its_path(tmp_path):
    training = fabgym.train("random-mdp", "oobpi-ocba")
    [path] = training.save(tmp_path)
    assert command("simulate", "random-mdp", "--policy", path, "--json").json["mean"] == training.score.mean
    assert (
        command("submit", "random-mdp", "--agent", path, "--name", "Mine", "--out", tmp_path / "e").status
        == 0
    )
    assert "re-simulated" in command("verify", tmp_path / "e").out
    assert "unknown kind of policy 'control-table'" in refusal("simulate", "fab2", "--policy", path)
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    assert "reads format version 1, not 2" in refusal("simulate", "random-mdp", "--policy", path)


def test_a_curve_scores_no_policy_that_the_benchmark_has_scored(tmp_path, monkeypatch):
    task = fabgym.load_task("criss-cross-im", runs=1, quick_agents=("lbfs",), **SHORT)
    scored, score = [], type(task).score
    monkeypatch.setattr(type(task), "score", lambda *call: scored.append(call[1]) or score(*call))
    fabgym.benchmark(task, ["lbfs", TriesRules()], out=tmp_path)
    assert len(scored) == 5 + 5 + 3  # the rule, the answer, and the one other policy on the curve
