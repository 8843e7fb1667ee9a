from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import fabgym
from fabgym.core.task import Objective
from fabgym.scoring.ranking import Run, rank

NOISE = np.random.default_rng(1).normal(size=(6, 10))


def ranked(values, direction="minimize", flags=(), lines=()):
    task = SimpleNamespace(name="task", objective=Objective("cost", direction), exact=False)

    def run(name, row, fixed):
        flag = "unstable" if name in flags else None
        return Run(None, fabgym.Score(np.mean(row), None, flag, tuple(row), (), {}, {}, 0, 0.0), fixed)

    runs = {name: [run(name, row, np.ndim(v) == 1) for row in np.atleast_2d(v)] for name, v in values.items()}
    return {row.agent: row for row in rank(task, runs, {}, fabgym.Bounds(lines))}


def test_ranks_follow_the_paired_t_test():
    base = 100 + 10 * NOISE[0]
    values = {
        "best": base,
        "level": base + NOISE[1] - NOISE[1].mean() + 0.1,
        "behind": base + 1 + NOISE[2] / 9,
    }
    rows = ranked(values)
    assert [(name, row.rank) for name, row in rows.items()] == [("best", 1), ("level", 1), ("behind", 3)]
    assert rows["behind"].half_width > 2  # the intervals overlap, and only pairing tells the rows apart
    low, high = stats.ttest_rel(values["behind"], base).confidence_interval()
    assert rows["behind"].difference.half_width == pytest.approx((high - low) / 2)
    assert rows["behind"].difference.mean == pytest.approx((high + low) / 2)


def test_higher_is_better_and_the_gap_is_to_the_upper_bound():
    lines = (
        fabgym.Reference("bound", "upper", 50.0, ""),
        fabgym.Reference("for one rule", "upper", 41.0, "", policies=("low",)),
    )
    rows = ranked({"low": [40, 40], "high": [45, 45]}, "maximize", lines=lines)
    assert [(name, row.gap) for name, row in rows.items()] == [("high", 0.1), ("low", 0.2)]


def test_a_flagged_row_comes_last_without_a_rank():
    rows = ranked({"runaway": [1, 1], "sound": [9, 9], "empty": [np.nan, 1]}, flags=["runaway"])
    found = [(name, row.rank, row.flag) for name, row in rows.items()]
    assert found == [("sound", 1, None), ("runaway", None, "unstable"), ("empty", None, "no score")]


def test_searches_with_unequal_numbers_of_runs_are_compared():
    rows = ranked({"five": NOISE[:5], "three": NOISE[3:] + 5, "rule": NOISE[0] + 10})
    assert [row.rank for row in rows.values()] == [1, 2, 3]
    assert rows["three"].difference.mean == pytest.approx(5 + NOISE[3:].mean() - NOISE[:5].mean())


class Spender(fabgym.Agent):
    def __init__(self, share):
        self.share = share

    def solve(self, simulator):
        simulator.budget.spend(self.share * simulator.budget.total)
        return simulator.rules["myopic"]


def test_a_failing_agent_loses_only_its_own_row():
    class Quitter(fabgym.Agent):
        def solve(self, simulator):
            raise SystemExit(1)

    agents = {"fine": Spender(0.5), "greedy": Spender(2), "quits": Quitter, "raises": lambda *_: 1 / 0}
    report = fabgym.benchmark("random-mdp", agents, budget=100)
    assert (report["fine"].rank, report["fine"].budget_used) == (1, 50)
    assert "200 transitions with 100 of 100 left" in report["greedy"].error
    assert "SystemExit" in report["quits"].error and "ZeroDivisionError" in report["raises"].error
    with pytest.raises(fabgym.PolicyError, match="ZeroDivisionError"):
        fabgym.benchmark("random-mdp", [lambda *_: 1 / 0])


def test_evaluate_and_benchmark_use_the_same_seeds():
    options = {"horizon": 100, "replications": 3}
    score = fabgym.evaluate("wafer-probe", "never-retest", seed=4, **options)
    row = fabgym.benchmark("wafer-probe", ["never-retest"], seed=4, **options)["never-retest"]
    assert row.values.tolist() == [list(score.values)]
    assert fabgym.evaluate("wafer-probe", "never-retest", seed=5, **options).values != score.values
