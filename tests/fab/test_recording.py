"""What one run of a fab writes: its lots, and of a large fab the part that matters."""

import csv

import numpy as np
import pytest
from cli.running import fabgym as command
from fab.small_fabs import exponential, listed, richer_fab, step

import fabgym
from fabgym.fab import Fab
from fabgym.fab.plot import RunPlots
from fabgym.fab.reference import PlainRun
from fabgym.fab.runs import schedule
from fabgym.scoring.evaluation import scoring_seeds


def large_fab():
    """Thirty groups in a row. Each is busier than the one before."""
    route = [step(f"g{number}", exponential(0.03 * number)) for number in range(1, 31)]
    return Fab(
        tool_groups={each["tool_group"]: {} for each in route},
        products={"lot": {"route": route, "interarrival": exponential(1)}},
        horizon=500,
        warmup=100,
    )


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.filterwarnings("ignore:.*loaded at 100%")
@pytest.mark.parametrize("seed", range(12))
def test_each_lot_is_as_in_the_plain_reference(seed):
    task = fabgym.load_task(richer_fab(seed))
    table = fabgym.lot_table(task, "edd", seed=seed, replication=1)
    lots = PlainRun(task.protocol, task.rule("edd"), scoring_seeds(task, seed)[1])._floor.lots
    assert list(table.index) == [lot.number for lot in lots]
    assert table[["product", "wafers"]].to_numpy().tolist() == [[lot.product, lot.wafers] for lot in lots]
    assert table["priority"].tolist() == [task.model.products[lot.product].priority for lot in lots]
    dates = [[lot.release if lot.release_known else np.nan, lot.due, lot.finish] for lot in lots]
    np.testing.assert_allclose(
        table[["release", "due", "completion"]], np.nan_to_num(dates, nan=np.nan, posinf=np.nan)
    )


@pytest.mark.parametrize("interarrival", [None, exponential(2.5)], ids=["closed", "gated"])
@pytest.mark.parametrize("policy", ["edd", lambda observation, info: 0], ids=["rule", "code"])
def test_lots_under_a_release_policy_give_the_scores_kpis(interarrival, policy):
    route = [step("a", exponential(0.6)), step("b", exponential(0.5), sampling=0.5)]
    product = {"route": route, "interarrival": interarrival, "due_allowance": exponential(3)}
    fab = Fab(
        tool_groups={"a": {}, "b": {}},
        products={"x": product, "y": product | {"priority": 1}},
        release={"policy": "conwip", "wip": 3},
        initial_wip=[{"product": "x", "release": -1}],
    )
    task = fabgym.load_task(fab, horizon=200.0, warmup=0.0, replications=1)
    table, score = fabgym.lot_table(task, policy), fabgym.evaluate(task, policy)
    assert len(table) > 100 and table["completion"].isna().any()
    for name, lots in table.groupby("product"):
        kpis, judged = score.breakdowns["products"][name], lots["completion"].notna() | (lots["due"] < 200)
        assert lots["cycle_time"].mean() == pytest.approx(kpis["finished_cycle_time"].mean)
        assert (lots["lateness"] <= 0).sum() / judged.sum() == pytest.approx(kpis["on_time"].mean)
        time_inside = lots["completion"].fillna(200) - lots["release"].clip(0)
        assert time_inside.sum() / 200 == pytest.approx(kpis["wip"].mean)


def test_the_lots_are_written_unless_the_user_has_such_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(RunPlots, "save", lambda *_: [])
    fab = listed({"tool": {}}, {"p": {"route": [step("tool", 4)], "priority": 2}}, [("p", 0)], horizon=6)
    fab = fab.replace(
        releases=[{"product": "p", "time": 1, "due": 3, "name": "=A1", "count": 1}, *fab.releases]
    )
    for _ in range(2):
        assert fabgym.export_run(fab, None, tmp_path)[-1].read_text().splitlines()[::2] == [
            "lot,lot_name,product,priority,wafers,release,due,completion,cycle_time,lateness",
            "2,'=A1,p,2,25,1.0,3.0,,,",
        ]
    (tmp_path / "lots.csv").write_text("mine")
    with pytest.warns(fabgym.FabgymWarning, match="lots.csv: is not a file that fabgym wrote"):
        assert fabgym.export_run(fab, None, tmp_path) == [tmp_path / "schedule.csv"]
    assert (tmp_path / "lots.csv").read_text() == "mine"


def test_a_run_that_has_no_lots_says_so():
    with pytest.raises(fabgym.InputError, match="a mdp task has no table of lots"):
        fabgym.lot_table("random-mdp")
    with pytest.raises(fabgym.InputError, match="replication: should be from 0 to 9"):
        fabgym.lot_table("fab2", replication=10)


def test_a_large_fabs_schedule_is_an_excerpt_of_the_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(RunPlots, "save", lambda *_: [])
    monkeypatch.setattr(schedule, "_EXCERPT_ROWS", 500)
    monkeypatch.setattr("fabgym.fab.runs.driver._TRACE_ROWS", 300)
    task = fabgym.load_task(large_fab(), horizon=150.0, warmup=50.0, replications=1)
    whole = rows_of(fabgym.export_run(task, None, tmp_path, whole_schedule=True)[0])
    assert len(whole) == fabgym.evaluate(task).operations
    with pytest.warns(fabgym.FabgymWarning, match=f"has 500 of the {len(whole):,} lot-steps"):
        part = rows_of(fabgym.export_run(task, None, tmp_path)[0])
    assert part == [row for row in whole if float(row["end"]) >= 50][:500]
    small = fabgym.load_task("fab2", horizon=200.0, replications=1)
    assert (
        len(rows_of(fabgym.export_run(small, None, tmp_path)[0])) == fabgym.evaluate(small).operations > 500
    )


def test_a_large_fabs_groups_come_in_order_of_weight(monkeypatch):
    task = fabgym.load_task(large_fab(), replications=2)
    monkeypatch.setattr("fabgym.scoring.catalog._find", lambda *_: task)
    groups = command("simulate", "large", "--json").json["tool_groups"]
    longest = sorted(groups, key=lambda name: -groups[name]["queue"]["mean"])
    lines = command("simulate", "large", "--top", 4).out.splitlines()
    assert len(groups) == 30 and [line.split()[0] for line in lines if line.startswith(" g")] == longest[:4]
    busy, queues = RunPlots(task.protocol)._utilization(task.score(task.rule("fifo"), 0)).axes
    for axes in busy, queues:
        widths = [bar.get_width() for bar in axes.patches]
        assert len(widths) == 20 and widths == sorted(widths, reverse=True)
