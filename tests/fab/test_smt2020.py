"""What SMT2020's tables mean, on a miniature of our own."""

import random
import re

import pytest
from fab.small_testbed import SHEETS, TABLES, edited, with_a_cell_changed, write, write_workbook

import fabgym
from fabgym.fab.instances.catalog import read_model

# A furnace takes 30 wafers of both parts together, and then a track is set up for each engineering lot.
ENGINEERING = {name: text.partition("\n")[0] for name, text in TABLES.items()} | {
    "tool.txt.1l": "STNFAM|STNQTY|BATCHCRITF\noven|1|crit_samepartfam/crit_samestepname\ntrack|1",
    "part.txt": "PARTFAM|PART|ROUTEFILE|ROUTE\none|part_1|route_1.txt|r_1\none|part_E1|route_1.txt|r_E1",
    "route_1.txt": """ROUTE|STEP|DESC|STNFAM|PTIME|PTUNITS|PTPER|BATCHMN|BATCHMX|SETUP|WHEN
r_1|1|bake|oven|10|hr|per_batch|30|30
r_E1|1|bake|oven|10|hr|per_batch|30|30
r_E1|2|coat|track|1|hr|per_piece|||E|always""",
    "order.txt": """LOT|PART|PRIOR|PIECES|START|ORDER
Lot_1_1|part_1|10|25|01/01/18|O_Lot_1
Engineering_1|part_E1|10|1|01/01/18|O_E_Lot_1
Engineering_2|part_E1|10|4|01/01/18|O_E_Lot_1""",
    "setup.txt": "CURSETUP|NEWSETUP|SDIST|STIME|STIME2|STUNITS\n|E|constant|3||hr",
    "fromto.txt": "FROMLOC|TOLOC|DTIME|DUNITS",
}


@pytest.mark.filterwarnings("error")
def test_every_table_is_read(tmp_path):
    fab = read_model(write(tmp_path))
    oven, gun = fab.tool_groups["oven"], fab.tool_groups["gun"]
    assert (oven.tools, oven.time_to_failure.mean, oven.time_to_repair.mean, oven.rule) == (
        2,
        7,
        0.125,
        "fifo",
    )
    assert (oven.maintenance[0].every, oven.maintenance[0].first, oven.maintenance[0].duration.low) == (
        7,
        6,
        0.125,
    )
    assert (gun.maintenance[0].every_wafers, gun.maintenance[0].first, gun.time_to_failure) == (
        2000,
        1800,
        None,
    )
    assert (gun.minimum_runs, gun.rule, gun.wake) == ({"B": 2, "P": 3}, "setup-fifo", "least-setup")
    assert (gun.area, gun.setups_overlap, oven.setups_overlap) == ("Ion", True, False)
    assert [gun.changeover_time(*pair) for pair in ("PB", "BP", (None, "P"))] == pytest.approx(
        [0.025, 0.05, 0]
    )
    bake, dope, rest, _ = fab.route("Lot_1")
    assert (bake.time.low, bake.time.high) == pytest.approx((0.09, 0.11))
    assert (bake.batch.minimum, bake.batch.maximum, bake.queue_time_limit.limit) == (2, 3, 0.25)
    assert (dope.per, dope.cascade_interval, dope.dedicates) == ("wafer", pytest.approx(0.0005), 4)
    assert (rest.sampling, rest.rework.probability, fab.tool_groups["rest"].hold) == (0.5, 0.015, True)
    assert (fab.transport_time("oven", "gun").mean, fab.transport_time("gun", "rest")) == (
        pytest.approx(7.5 / 1440),
        None,
    )
    regular, hot = fab.products["Lot_1"], fab.products["HotLot_1"]
    assert (regular.due_allowance.mean, regular.release_count, hot.first_release, hot.release_count) == (
        2.5,
        None,
        0.25,
        3,
    )
    assert [(lot.name, lot.product, lot.step, lot.due) for lot in fab.initial_wip] == [
        ("Init_HotLot_1_1", "HotLot_1", 4, 12)
    ]
    assert list(fabgym.evaluate(tmp_path, horizon=30).breakdowns["products"]) == ["Lot_1", "HotLot_1"]


def test_lots_listed_one_by_one_are_grouped_into_streams(tmp_path):
    orders = "LOT|PART|PRIOR|PIECES|START|DUE\n" + "\n".join(
        f"Lot_1_{day}|part_1|10|25|01/{day:02}/18 00:00:00|02/{day:02}/18 00:00:00" for day in (1, 2, 3)
    )
    tables = {name: text for name, text in TABLES.items() if name != "order.txt"} | {
        "order_listed.txt": orders
    }
    write(tmp_path, tables | {"options.def": "ORDER_FILES|order_listed.txt\n|~order.txt\n|WIP.txt"})
    fab = read_model(tmp_path)
    assert [(lot.product, lot.time, lot.due) for lot in fab.releases] == [
        ("Lot_1", day, 31 + day) for day in range(3)
    ]
    assert list(fab.products) == ["Lot_1", "HotLot_1"]


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("order.txt", "12:00:00|no", "12:00:00|yes", "order.txt: HOTLOT = yes"),
        ("tool.txt.1l", "rank_FIFO||1", "rank_EDD||1", "FWLRANK = rank_HP;rank_RSETUP;rank_EDD"),
        ("route_1.txt", "IGNORE", "SCRAP", "route_1.txt: column SCRAP"),
        ("downcal.txt", "mttf_by_cal", "mttf_by_proc", "DOWNCALTYPE = mttf_by_proc"),
        ("setup.txt", "|B|36", "|b|36", r"setup.txt, line 2: is not used.* setup b \(did you mean B\?"),
        ("setupgrp.txt", "|P|3", "|Q|3", "setupgrp.txt, line 3: is not used, since no step has the setup Q"),
        ("tool.txt.1l", "rule_LSSU", "rule_HotLotFIRST", "line 2: is not used, since no rule_LSSU follows"),
        ("attach.txt", "\nWK|", "\n~WK|", "pmcal.txt, line 2: is not used, since nothing attaches WK"),
    ],
)
def test_what_is_not_modelled_is_named(tmp_path, name, old, new, named):
    with pytest.warns(fabgym.FabgymWarning, match=f"not modelled.*{named}"):
        read_model(write(tmp_path, edited(name, old, new)))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "route_1.txt",
            "1|oven",
            "1|ovn",
            "route_1.txt, line 2, column STNFAM: unknown tool group 'ovn'; did you mean 'oven'",
        ),
        ("route_1.txt", "|144|", "|-144|", "line 2, column PTIME: should be 0 or more"),
        ("route_1.txt", "yes|4", "yes|9", "column FORSTEP: the route has no step 9"),
        (
            "WIP.txt",
            "01/13/18",
            "13/01/18",
            "column DUE: '13/01/18 00:00:00' is not a date with the month first",
        ),
        ("setup.txt", "36|min", "36|minuets", "column STUNITS: unknown value 'minuets'"),
        ("part.txt", "route_1.txt", "../route_1.txt", "has no ../route_1.txt"),
        ("order.txt", "|144|min", "||min", "line 2, column REPEAT: is empty, but RPT# asks for 200,000"),
        ("order.txt", "|3|1|", "|0|1|", "line 3, column RPT#: should be 1 or more"),
        (
            "route_1.txt",
            "|50|75|",
            "|2|3|",
            "column BATCHMX: counts wafers, and is too small for a lot of 25",
        ),
        ("setup.txt", "B|P|72", "|B|72", "line 3, column NEWSETUP: the change to B is listed twice"),
        ("pmcal.txt", "CT|", "WK|", "line 3, column PMCALNAME: WK is listed twice"),
    ],
)
def test_bad_cells_are_named(tmp_path, name, old, new, message):
    with pytest.raises(fabgym.InputError, match=re.escape(message)):
        read_model(write(tmp_path, edited(name, old, new)))


def write_engineering(folder, tables=ENGINEERING):
    tools = write(folder, tables) / "tool.txt.1l"
    tools.write_text(tools.read_text().replace("/", "|"))
    return folder


@pytest.mark.filterwarnings("error")
def test_engineering_lots_share_a_batch_by_wafers_and_each_pay_their_setup(tmp_path):
    products = fabgym.evaluate(write_engineering(tmp_path), horizon=2, warmup=0).breakdowns["products"]
    hours = {name: 24 * kpis["finished_cycle_time"].mean for name, kpis in products.items()}
    assert hours == pytest.approx({"Lot_1": 10, "E_Lot_1": ((10 + 3 + 1) + (14 + 3 + 4)) / 2})


def test_a_setup_time_may_be_random_and_a_family_may_differ_in_time(tmp_path):
    tables = edited("setup.txt", "constant|3|", "uniform|3|1.5", ENGINEERING)
    fab = read_model(
        write_engineering(tmp_path, edited("route_1.txt", "E1|1|bake|oven|10", "E1|1|bake|oven|9", tables))
    )
    time = fab.tool_groups["track"].listed_setup_time(None, "E")
    assert (24 * time.low, 24 * time.high) == pytest.approx((1.5, 4.5))
    assert fab.route("Lot_1")[0].batch.mixed


def test_only_a_minimum_run_group_ranks_by_setup(tmp_path):
    tables = edited("tool.txt.1l", "rule_LSSU", "rule_HotLotFIRST") | {
        "setupgrp.txt": "SETUPGRP|SETUP|MINRUN"
    }
    assert read_model(write(tmp_path, tables)).tool_groups["gun"].rule == "fifo"


@pytest.mark.filterwarnings("error")
def test_options_may_add_setups_to_the_interval(tmp_path):
    fab = read_model(write(tmp_path, TABLES | {"options.def": "SEQ_ADDS_SETUP_DELAYS|Y"}))
    assert not fab.tool_groups["gun"].setups_overlap


def test_a_missing_list_of_lots_is_named(tmp_path):
    write(tmp_path, TABLES | {"options.def": "ORDER_FILES|file|~order.txt\n|file|order high.txt"})
    with pytest.raises(fabgym.InputError, match=r"has no order high\.txt, which options\.def lists.*--data"):
        read_model(tmp_path)


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@pytest.mark.parametrize(
    ("tables", "save", "edits"),
    [(TABLES, write, 150), (ENGINEERING, write_engineering, 50), (SHEETS, write_workbook, 50)],
)
def test_any_edit_gives_a_fab_that_runs_or_our_own_error(tmp_path, tables, save, edits):
    rng, ran = random.Random(0), 0
    for _ in range(edits):
        path = save(tmp_path / ("a.xlsx" if tables is SHEETS else "a"), with_a_cell_changed(tables, rng))
        try:
            score = fabgym.evaluate(path, horizon=5, replications=1)
        except fabgym.InputError as error:
            assert "\n" not in str(error)
        else:
            ran += 1
            assert score.flag or score.metrics["wip"].mean >= 0
    assert 0 < ran < edits
