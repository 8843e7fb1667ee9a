import contextlib
import io
import json
import re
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


def ties(rows):
    return [name for name, row in rows.items() if row.tied_with_best]


def test_ranks_follow_the_means_and_ties_the_paired_differences():
    base = 100 + 10 * NOISE[0]
    values = {
        "best": base,
        "copy": base * (1 + 1e-12),
        "level": base + NOISE[1] - NOISE[1].mean() + 0.1,
        "behind": base + 1 + NOISE[2] / 9,
    }
    rows = ranked(values)
    assert [row.rank for row in rows.values()] == [1, 1, 3, 4]
    assert ties(rows) == ["best", "copy", "level"]
    assert rows["behind"].half_width > 2  # the intervals overlap, and only pairing tells the rows apart
    low, high = stats.ttest_rel(values["behind"], base).confidence_interval()
    assert rows["behind"].difference.half_width == pytest.approx((high - low) / 2)
    assert rows["behind"].difference.mean == pytest.approx((high + low) / 2)


@pytest.mark.parametrize("shift", [0.9, 0.999, 1.001, 1.1])
def test_two_rows_are_told_apart_by_the_paired_t_test(shift):
    noise = NOISE[1] - NOISE[1].mean()
    other = NOISE[0] + noise + shift * stats.t.ppf(0.975, 9) * stats.sem(noise)
    tied = ranked({"best": NOISE[0], "other": other})["other"].tied_with_best
    assert tied == (stats.ttest_rel(other, NOISE[0]).pvalue > 0.05) == (shift < 1)


def test_noise_does_not_improve_a_rank():
    rows = ranked(
        {"best": 100 + NOISE[0], "close": 101 + NOISE[0], "noisy": 141 + 300 * (NOISE[1] - NOISE[1].mean())}
    )
    assert [(name, row.rank) for name, row in rows.items()] == [("best", 1), ("close", 2), ("noisy", 3)]


@pytest.mark.parametrize(("replications", "most"), [(3, 0.1), (10, 0.05)])
def test_ten_equal_rules_are_nearly_always_all_tied(replications, most):
    trials = np.random.default_rng(0).normal(size=(200, 10, replications))
    assert np.mean([len(ties(ranked(dict(enumerate(values))))) < 10 for values in trials]) <= most


def test_a_row_that_is_plainly_behind_is_not_tied_however_few_the_replications():
    noisy = {place: 60 + 30 * NOISE[place % 6, :3] + place for place in range(20)}
    rows = ranked({"best": [10, 11, 12], "far": [58, 62, 57]} | noisy)
    assert len(ties(rows)) > 10 and not rows["far"].tied_with_best


def test_rows_that_are_far_behind_move_no_tie():
    rng, counts = np.random.default_rng(0), set()
    for _ in range(30):
        close = {place: place / 2 + rng.normal(size=10) for place in range(5)}
        far = {place: 50 + rng.normal(size=10) for place in range(5, 25)}
        assert ties(ranked(close)) == ties(ranked(close | far))
        counts.add(len(ties(ranked(close))))
    assert len(counts) > 2


def test_one_replication_tells_nothing_apart_and_no_noise_tells_everything():
    assert ties(ranked({"a": [1], "b": [2]})) == ["a", "b"]
    assert ties(ranked({"a": [1, 5], "b": [1.01, 5.01], "c": [1, 5]})) == ["a", "c"]


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_score_that_was_reached_is_no_bound(direction, sign):
    bound = fabgym.Reference("bound", "lower" if sign > 0 else "upper", sign * 10.0, "")
    paper = fabgym.Reference("paper", "published", sign * 20.0, "Table 1")
    lines = (bound, fabgym.Reference("ours", "best-known", sign * 25.0, ""), paper)
    bounds = fabgym.Bounds(lines)
    assert (bounds.target(direction), bounds.best_known(direction)) == (bound, paper)
    assert bounds.tightest(direction) == fabgym.Bounds((bound,)).tightest(direction)
    row = ranked({"row": [sign * 17, sign * 19]}, direction, lines=lines)["row"]
    assert (row.gap, row.gap_to_best_known) == pytest.approx((0.8, -0.1))
    half_width = stats.t.ppf(0.975, 1)
    assert (row.gap_half_width, row.gap_to_best_known_half_width) == pytest.approx(
        (half_width / 10, half_width / 20)
    )


def test_a_report_shows_a_published_result_apart_from_the_theorems(tmp_path, monkeypatch):
    task = fabgym.load_task("random-mdp")
    mean, [optimum] = fabgym.evaluate(task, "myopic").mean, task.bounds().references
    lines = (optimum, fabgym.Reference("Their method", "published", mean / 1.25, "Table 7"))
    monkeypatch.setattr(type(task), "bounds", lambda *_: fabgym.Bounds(lines))
    report = fabgym.benchmark(task, ["myopic"], out=tmp_path)
    table, proven, reached = re.split("reference|reached, not proven", str(report))
    assert "8.12%" in table and "25.00%" in table
    assert "Their method" not in proven and "Table 7" in reached
    [row] = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert (row["tied_with_best"], row["gap_to_best_known"]) == (True, pytest.approx(0.25))


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_a_report_prints_in_any_code_page(encoding):
    report = fabgym.benchmark("wafer-probe", {"名 é": "never-retest"}, horizon=100, replications=2)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print(report, flush=True)
    assert f"{report.rows[0].mean:.1f}"[:-2] in stream.buffer.getvalue().decode(encoding).partition("---")[2]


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
