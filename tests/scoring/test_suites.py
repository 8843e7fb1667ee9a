import json
from pathlib import Path

import numpy as np
import pytest
from cli.running import fabgym as command
from cli.running import refusal

import fabgym
from fabgym import Agent, Bounds, Estimate, FabgymWarning, InputError, PolicyError, benchmark_suite, load_task
from fabgym.core.maths.statistics import estimate
from fabgym.probe.tasks import ProbeTask
from fabgym.registry import FAMILIES
from fabgym.scoring.catalog import family, task_entries
from fabgym.scoring.selection import entrants_by_task
from fabgym.scoring.suites import anchors
from fabgym.scoring.suites.anchors import Anchor, read_anchors, write_anchors
from fabgym.scoring.suites.definitions import SUITES, Suite
from fabgym.scoring.suites.scale import mean_over_tasks

MDP, CLUSTER, PROBE = "random-mdp", "ts1-makespan-1k", "wafer-probe"


def anchor_of(name, best_score):
    task = load_task(name)
    return Anchor(
        task_version=task.version,
        checksum=task.model.checksum(),
        default_rule=next(iter(task.rules())),
        default_score=fabgym.evaluate(task).mean,
        best_baseline="best",
        best_score=best_score,
    )


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """A suite of three quick tasks, in which the wafer probe has no anchor."""
    suite = Suite("tiny", 1, "", dict.fromkeys((MDP, CLUSTER, PROBE), ""), selective=True)
    monkeypatch.setitem(SUITES, "tiny", suite)
    monkeypatch.setattr(anchors, "FOLDER", tmp_path)
    monkeypatch.setattr(ProbeTask, "bounds", lambda *_: Bounds())  # they take a second
    monkeypatch.chdir(tmp_path)
    optimum = load_task(MDP).bounds().target("minimize").value
    write_anchors(suite, {MDP: anchor_of(MDP, optimum), CLUSTER: anchor_of(CLUSTER, 380.0)})
    return suite


class LastRule(Agent):
    """It returns the task's last rule, and fails on the tasks of one family."""

    def __init__(self, kinds=("mdp", "cluster"), fails_on=None):
        self.kinds, self.fails_on = kinds, fails_on

    def applies_to(self, simulator):
        return simulator.model.kind in self.kinds

    def solve(self, simulator):
        assert simulator.model.kind != self.fails_on
        return list(simulator.rules.values())[-1]


def test_core_has_every_family_and_needs_no_download():
    entries = task_entries()
    assert not any(entries[name].needs_data for name in SUITES["core"].tasks)
    assert all(SUITES["core"].tasks.keys() & family(kind).tasks.keys() for kind in FAMILIES)
    assert SUITES["industrial"].tasks.keys() == {name for name, each in entries.items() if each.needs_data}
    assert not SUITES.keys() & entries.keys()


def test_the_default_rule_scores_0_and_the_best_baseline_1(tiny):
    report = benchmark_suite("tiny", ["myopic", "oobpi-ocba"], runs=2)
    assert report["myopic"].score == Estimate(0, 0)
    assert report["oobpi-ocba"].score.mean == pytest.approx(1)  # it finds the optimum
    assert report["oobpi-ocba"].tasks == list(report.benchmarks) == [MDP]


def test_the_score_is_the_mean_over_the_tasks_that_the_agent_applies_to(tiny):
    report = benchmark_suite("tiny", [LastRule(), "edd"], runs=2)
    greedy, edd = (fabgym.evaluate(CLUSTER, rule).mean for rule in ("greedy", "edd"))
    on_cluster = (greedy - edd) / (greedy - 380)
    assert on_cluster < 0
    assert [each.score.mean for each in report] == pytest.approx([on_cluster / 2, on_cluster])
    assert f"| LastRule | {on_cluster / 2:.3f} | 2 of 3: {MDP}, {CLUSTER} |" in report.to_markdown()
    assert "Scores over different tasks can't be compared" in repr(report)


def test_on_other_seeds_a_gain_is_still_paired_with_the_default_rule(tiny):
    write_anchors(tiny, {PROBE: (anchor := anchor_of(PROBE, 4.0))})
    policy = load_task(PROBE).rule("never-retest").replace(good_dies=100)
    report = benchmark_suite("tiny", {"mine": policy, "same": "never-retest"}, seed=5)
    default, mine = (np.array(fabgym.evaluate(PROBE, each, seed=5).values) for each in (None, policy))
    wanted = estimate((default - mine) / (anchor.default_score - 4.0))
    assert wanted.half_width and default.mean() != anchor.default_score
    assert vars(report["mine"].score) == pytest.approx(vars(wanted))
    assert report["same"].score == Estimate(0, 0)


def test_a_task_without_a_fitting_anchor_is_run_named_and_not_counted(tiny):
    stored = read_anchors(tiny)
    write_anchors(tiny, stored | {CLUSTER: stored[CLUSTER].replace(task_version=-1)})
    report = benchmark_suite("tiny", [LastRule(), "never-retest"], runs=2)
    assert report.without_anchor == [CLUSTER, PROBE] and report["LastRule"].tasks == [MDP]
    assert report["never-retest"].score is None and report["never-retest"].parts[0].row.mean > 0
    assert f"The suite has no anchor for {CLUSTER}, {PROBE}" in repr(report)


def test_failing_on_a_task_leaves_no_score(tiny):
    report = benchmark_suite("tiny", LastRule(fails_on="cluster"), runs=2)
    assert report["LastRule"].score is None
    assert f"| no score | it has none on {CLUSTER} |" in report.to_markdown()
    with pytest.raises(PolicyError, match="solve"):
        benchmark_suite("tiny", LastRule(["mdp"], fails_on="mdp"), runs=2)


def test_agents_of_one_name_are_never_merged_nor_taken_for_the_default_rule(tiny):
    report = benchmark_suite("tiny", [LastRule(["mdp"]), LastRule(["cluster"])], runs=2)
    assert {each.agent: each.tasks for each in report} == {"LastRule": [MDP], "LastRule (2)": [CLUSTER]}
    [impostor] = benchmark_suite("tiny", {"greedy": "edd"})
    assert impostor.agent == "greedy (2)" and impostor.score.mean < 0


def test_a_dispatching_rule_applies_only_to_fabs():
    tasks = [load_task(name) for name in ("fab2", "lu-kumar", MDP)]
    assert list(entrants_by_task(tasks, fabgym.fab.Dispatch("cr"))) == ["fab2"]
    assert list(entrants_by_task(tasks, "fifo")) == ["fab2", "lu-kumar"]


def test_a_task_without_its_data_is_left_out_and_named(tiny, monkeypatch):
    monkeypatch.delenv("FABGYM_CJS", raising=False)
    monkeypatch.setitem(SUITES, "tiny", Suite("tiny", 1, "", {MDP: "", "cjs-industry01": ""}, False))
    with pytest.warns(FabgymWarning, match="left out: cjs-industry01"):
        report = benchmark_suite("tiny", "myopic")
    assert report.without_data == ("cjs-industry01",) and f"1 of 2: {MDP}" in repr(report)
    monkeypatch.setitem(SUITES, "tiny", Suite("tiny", 1, "", {"cjs-industry01": ""}, False))
    with pytest.raises(InputError, match="no task of this suite has its data"):
        benchmark_suite("tiny", "atc")


def test_the_interval_covers_the_true_mean_though_a_familys_tasks_share_their_noise():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        shared = rng.normal(size=(3, 1)) + rng.normal(size=(1, 3)) + 0.3 * rng.normal(size=(3, 3))
        alone = 0.5 * rng.normal(size=(5, 1)) + 0.2 * rng.normal(size=(5, 40))
        together = [estimate(centre + shared) for centre in (0, 1, 2, 3)]
        covered += mean_over_tasks([together, [estimate(4 + alone)]]).covers(2)
    assert 0.93 < covered / 400 < 1
    assert mean_over_tasks([[Estimate(0, 6)], [Estimate(1, 8)]]) == Estimate(0.5, 5)
    assert mean_over_tasks([[Estimate(0, 6)], [Estimate(1, None)]]).half_width is None


def test_the_command_prints_and_writes_one_document(tiny, monkeypatch):
    monkeypatch.setitem(SUITES, "tiny", Suite("tiny", 1, "", {CLUSTER: ""}, True))
    document = command("benchmark", "tiny", "--runs", 2, "--out", "out", "--json").json
    assert document == json.loads(Path("out/results.json").read_text())
    [score], [benchmark] = document["scores"], document["benchmarks"]
    best, greedy = benchmark["rows"][0], fabgym.evaluate(CLUSTER).mean
    assert (score["agent"], score["parts"][0]["agent"]) == ("best quick baseline", best["agent"])
    assert score["mean"] == pytest.approx((greedy - best["mean"]) / (greedy - 380))
    assert Path("out", CLUSTER, "results.png").exists()
    assert "greedy & 0.000 & " in command("benchmark", "tiny", "--agent", "greedy", "--format", "latex").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("benchmark tiny --budget 5", "budget: a suite's scale holds only"),
        ("benchmark tiny --runs 1", "runs: a suite needs 2 or more"),
        ("benchmark tiny --data .", "needs no data folder"),
        ("benchmark tiny fab2", "a suite is benchmarked by itself"),
        ("benchmark tiny --agent nobody", "unknown agent 'nobody'"),
        ("simulate tiny", "tiny is a suite, not a task"),
    ],
)
def test_refusals(tiny, arguments, cause):
    assert cause in refusal(*arguments.split())
