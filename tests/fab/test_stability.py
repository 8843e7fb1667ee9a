"""Unstable policies, runs that are too short, and the test of drift behind both."""

from pathlib import Path

import numpy as np
import pytest
from fab.small_fabs import exponential, queue, step

import fabgym
from fabgym.core.maths import drift
from fabgym.fab import Fab

pytestmark = pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")

TESTBED = Path(__file__).parents[3] / "shared/data/smt2020"
needs_testbed = pytest.mark.skipif(not TESTBED.is_dir(), reason="SMT2020 is not beside the checkout")


@pytest.mark.parametrize("warmup", [0, 2_000, 10_000, 19_000])
def test_steady_growth_is_unstable_whatever_the_warmup(warmup):
    fab = queue(1, 1.05).replace(initial_wip=[{"product": "lot", "count": 150}])
    score = fabgym.evaluate(fab, horizon=20_000, warmup=warmup, replications=1)
    assert score.flag == "unstable"
    assert "WIP grew steadily" in score.notes[0] and "at tool" in score.notes[0]
    assert score.operations < 10_000  # it stopped early


@pytest.mark.parametrize(("load", "flag"), [(0.8, None), (0.97, None), (1.02, "unstable"), (1.2, "unstable")])
def test_a_queue_either_side_of_a_load_of_1(load, flag):
    fab = queue(exponential(1), exponential(load))
    assert {fabgym.evaluate(fab, horizon=50_000, seed=seed).flag for seed in range(3)} == {flag}


def test_a_plain_policy_gets_the_same_verdict():
    fab = queue(exponential(1), exponential(1.1))
    assert fabgym.evaluate(fab, lambda *_: 0, horizon=4_000, replications=4).flag == "unstable"


@pytest.mark.parametrize(("rule", "flag"), [("winq", "unstable"), ("pfs", None), ("fifo", None)])
def test_minifab(rule, flag):
    assert fabgym.evaluate("minifab", rule, replications=10).flag == flag


@needs_testbed
def test_fifo_on_hvlm_is_unstable_where_setups_block_and_a_short_run_says_that_it_is_short():
    task = fabgym.load_task("smt2020-hvlm", data=TESTBED, replications=1)
    blocking = {name: group.replace(setups_overlap=False) for name, group in task.model.tool_groups.items()}
    assert (
        fabgym.evaluate(task.replace(model=task.model.replace(tool_groups=blocking)), "fifo").flag
        == "unstable"
    )
    report = fabgym.benchmark(task, ["default", "fifo"], horizon=60, warmup=0)
    assert "too short for this fab" in " ".join(str(report).split())


def test_a_random_walk_is_seldom_taken_for_drift_and_a_settling_fab_never():
    walks = 500 + np.random.default_rng(0).normal(0, 10, (2_000, 3, 4 * drift.PARTS)).cumsum(axis=2)
    paths = walks.reshape(2_000, 3, drift.PARTS, 4).mean(axis=3)
    assert sum(drift.trend(each) == drift.Trend.DIVERGING for each in paths) <= 6
    time = np.linspace(0, 1, drift.PARTS)
    assert drift.trend([1 - np.exp(-time / 0.3)] * 3) == drift.Trend.RISING
    assert drift.trend([1 + time] * 3) == drift.Trend.DIVERGING


@pytest.mark.parametrize(
    ("horizon", "warmup", "short"), [(1000, None, True), (4000, 0, True), (4000, 1500, False)]
)
def test_a_run_that_is_too_short_for_its_fab_gets_a_note_and_no_line(horizon, warmup, short):
    product = {"route": [step("a", 250), step("a", 250)], "interarrival": 10}
    task = fabgym.load_task(
        Fab(tool_groups={"a": {"tools": 100}}, products={"p": product}), horizon=horizon, warmup=warmup
    )
    report = fabgym.benchmark(task, ["fifo"])
    assert ("too short for this fab" in " ".join(str(report).split())) == short
    assert (report["fifo"].flag, bool(task.bounds().references)) == (None, not short)
    assert short or report["fifo"].mean == pytest.approx(500)
