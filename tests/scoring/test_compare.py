"""Comparisons, against queueing theory and against sums that must hold."""

import csv
import json
import math

import numpy as np
import pytest
from cli.running import fabgym as command
from cli.running import refusal
from fab.small_fabs import exponential, listed, queue, richer_fab, step
from scipy import stats

import fabgym
from fabgym.fab import Fab


def line(second_tools=1, **options):
    """Two M/M/c stations in a row, which Jackson's theorem solves."""
    route = [step("first", exponential(0.5)), step("second", exponential(0.75))]
    return Fab(
        version=2,
        tool_groups={"first": {}, "second": {"tools": second_tools}},
        products={"lot": {"route": route, "interarrival": exponential(1)}},
        **options,
    )


def two_lots():
    """Under FIFO the short lot waits 4 hours, and under SPT the long one waits 1."""
    routes = {"long": [step("tool", 4)], "short": [step("tool", 1), step("other", 2)]}
    return listed({"tool": {}, "other": {}}, routes, [("long", 0), ("short", 0)])


def means(parts):
    return {name: part.mean for name, part in parts.items()}


def test_one_more_tool_saves_what_erlangs_formula_says_and_only_there():
    found = fabgym.compare_models(line(), line(2), horizon=20_000.0)
    parts, load = found.attributions["tool_groups"].parts, 0.75 / 2
    saved = 0.75 * 0.75 / (1 - 0.75) - 0.75 * load**2 / (1 - load**2)
    assert found.better == "B" and next(iter(parts)) == "second"
    assert parts["second"].covers(-saved) and parts["second"].half_width < 0.1 * saved
    assert parts["first"].a.covers(0.5)
    assert (parts["first"].mean, parts["first"].half_width) == (0, 0)  # it meets the very same lots


def test_the_parts_of_two_lots_are_those_worked_out_by_hand():
    found = fabgym.compare(two_lots(), "fifo", "spt", replications=2)
    assert means(found.attributions["products"].parts) == pytest.approx({"short": -2, "long": 0.5})
    groups = means(found.attributions["tool_groups"].parts)
    assert groups == pytest.approx({"tool": -1.5, "other": 0, "(outside the queues)": 0})
    assert found.breakdowns["products"]["short"]["cycle_time"].mean == pytest.approx(-4)
    assert "spt is better: spt minus fifo is -1.5, or -27.3%." in repr(found)
    assert "100% of the difference in cycle_time is in tool." in repr(found)
    assert found.attributions["products"].largest(1)[1][1].mean == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore:.*loaded at 100%")
@pytest.mark.parametrize("seed", range(12))
def test_parts_add_up_and_agree_with_each_members_own_kpis(seed):
    fab = richer_fab(seed)
    fab = fab.replace(release={"policy": "conwip", "wip": 3}) if seed % 3 == 0 else fab
    task = fabgym.load_task(fab)
    outcome = task.score(task.rule("fifo"), seed)
    for kpi, kinds in outcome.parts.items():
        for parts in kinds.values():
            assert sum(parts.values()) == pytest.approx(outcome.metrics[kpi], nan_ok=True)
            assert not min(parts.values()) < -1e-9
    for kind, own, kpi in ("tool_groups", "queue", "wip"), ("products", "throughput", "throughput"):
        for name, kpis in outcome.breakdowns[kind].items():
            assert outcome.parts[kpi][kind][name] == pytest.approx(kpis[own])


def test_differences_are_paired_and_the_scores_are_those_of_evaluate():
    options = {"horizon": 300_000.0, "replications": 5, "seed": 3}
    found = fabgym.compare("minifab", None, "srpt", **options)
    a, b = (fabgym.evaluate("minifab", each, **options) for each in (None, "srpt"))
    assert [score.values for score in found.scores] == [a.values, b.values]
    low, high = stats.ttest_rel(b.values, a.values).confidence_interval()
    assert found.difference.mean == pytest.approx((low + high) / 2)
    assert found.difference.half_width == pytest.approx((high - low) / 2)
    assert found.metrics.keys() == a.metrics.keys()
    frame = found.to_frame("tool_groups")
    assert frame["difference"].sum() == pytest.approx(found.difference.mean)
    assert frame["share"].sum() == pytest.approx(1)


def test_the_objective_is_split_where_it_can_be_and_cycle_time_elsewhere():
    found = fabgym.compare(two_lots(), "fifo", "spt", objective="1 + 2 * tardiness", replications=2)
    kpis = {kind: each.kpi for kind, each in found.attributions.items()}
    assert kpis == {"tool_groups": "cycle_time", "products": "tardiness"}
    assert r"| 1 + 2 \* tardiness | 1 | 1 | 0 |" in found.to_markdown()


def test_more_is_better_where_the_objective_says_so():
    found = fabgym.compare(two_lots(), "fifo", "spt", objective="throughput", replications=2)
    assert (found.better, found.difference.mean) == ("spt", pytest.approx(2 / 5 - 2 / 7))


def test_one_replication_names_no_winner():
    found = fabgym.compare_models(line(), line(2), horizon=500.0, replications=1)
    assert (found.better, found.difference.half_width) == (None, None)
    assert "one replication can't tell" in repr(found) and "±" not in repr(found)


def test_a_difference_within_the_noise_gets_no_winner_and_no_shares():
    found = fabgym.compare_models(line(), line().replace(version=1), horizon=500.0)
    assert found.difference.mean and found.better is None
    assert "noise can explain" in repr(found) and "%" not in repr(found)


@pytest.mark.filterwarnings("ignore:.*loaded at 100%")
def test_an_unstable_side_loses_and_has_no_difference_but_is_located():
    jammed = line(name="jammed").model_dump()
    jammed["products"]["lot"]["route"][1]["time"] = exponential(1.5)
    found = fabgym.compare_models(Fab(**jammed), line(name="fine"), horizon=3000.0, replications=3)
    assert found.better == "fine" and "jammed is unstable" in repr(found)
    assert all(math.isnan(each.mean) for each in (found.difference, *found.metrics.values()))
    name, part = found.attributions["tool_groups"].largest(1)[0]
    assert (name, part.half_width) == ("second", None) and part.mean < -100
    assert "jammed (unstable) &" in found.to_latex("tool_groups")


def test_a_variant_runs_for_the_same_time_and_may_have_other_members():
    other = queue(exponential(1), exponential(0.5)).replace(horizon=90, warmup=40)
    found = fabgym.compare_models(line(horizon=500, warmup=100), other)
    assert {(task.protocol.horizon, task.protocol.warmup) for task in found.tasks} == {(500, 100)}
    groups = found.attributions["tool_groups"]
    assert groups.parts["tool"].a.mean == groups.parts["second"].b.mean == 0
    assert sum(means(groups.parts).values()) == pytest.approx(groups.total.mean)
    with pytest.raises(fabgym.InputError, match="its time_unit is 'day', not 'hour'"):
        fabgym.compare_models(line(), line(time_unit="day"))


@pytest.mark.parametrize(
    ("name", "options", "tables"),
    [
        ("criss-cross-il", {"horizon": 500.0, "replications": 3}, ["products"]),
        ("ts1-makespan-1k", {}, []),
        ("work-area", {}, []),
        ("wafer-probe", {"horizon": 100, "replications": 3}, []),
        ("random-mdp", {}, []),
    ],
)
def test_every_family_is_compared_as_far_as_it_has_kpis(name, options, tables):
    task = fabgym.load_task(name, **options)
    rules = list(task.rules())
    found = fabgym.compare(task, rules[0], rules[-1])
    a, b = found.scores
    assert found.difference.mean == pytest.approx(b.mean - a.mean)
    assert list(found.attributions) == tables
    assert (found.difference.half_width == 0) >= task.exact
    assert list(found.to_frame().index) == list(a.metrics)
    assert found.names[1] in repr(found) and found.plot().axes[0].patches


def test_an_infeasible_side_loses_whatever_it_scores():
    found = fabgym.compare("wafer-probe", "never-retest", "always-retest", horizon=100, replications=3)
    assert found.difference.mean < 0 and found.better == "never-retest"


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, tools in ("one", 1), ("two", 2):
        (tmp_path / f"{name}.toml").write_text(
            f'kind = "fab"\nname = "mine"\ntool_groups.etch.tools = {tools}\n[products.lot]\n'
            'interarrival = "exponential(1)"\nroute = [{ tool_group = "etch", time = 0.8 }]'
        )
    arguments = "compare one.toml two.toml --policy edd --horizon 500 --out out --plots svg --json"
    document = command(*arguments.split()).json
    assert (document["better"], document["a"]["name"]) == ("two.toml", "one.toml")
    change = np.subtract(document["b"]["values"], document["a"]["values"]).mean()
    assert document["attributions"]["tool_groups"]["total"]["mean"] == pytest.approx(change)
    assert json.loads((tmp_path / "out/results.json").read_text()) == document
    first = next(csv.DictReader((tmp_path / "out/differences.csv").read_text().splitlines()))
    assert (first["kpi"], float(first["difference"])) == ("cycle_time", pytest.approx(change))
    assert (tmp_path / "out/results.svg").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fab2", "give a task and two policies, or two variants"),
        ("fab2 srpt", "srpt is a policy, not a model"),
        ("fab2 fifo srpd", "did you mean 'srpt'?"),
        ("fab2 fifo srpt --policy edd", "--policy: is for two variants"),
        ("fab2 random-mdp", "its kind is 'mdp', not 'fab'"),
        ("fab2 fifo srpt --top 0", "top: should be a whole number"),
        ("fab2 fifo srpt --plots svg", "--plots: needs --out"),
        ("fab2 fifo srpt --plots gif --out .", "unknown plot format 'gif'"),
        ("fab2 fifo srpt --format word", "unknown format 'word'"),
        ("fab2 fifo srpt --format latex --json", "either this or --json"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    assert message in refusal("compare", *arguments.split())
