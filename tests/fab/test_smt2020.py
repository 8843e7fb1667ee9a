"""The SMT2020 reader, on a miniature of our own and, where it is at hand, on the testbed."""

import re
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fabgym
from fabgym.fab.instances.catalog import read_model
from fabgym.fab.model.analysis import analyse

TESTBED = Path(__file__).parents[3] / "shared/data/smt2020"
needs_testbed = pytest.mark.skipif(
    not TESTBED.exists(), reason="SMT2020 may not be shipped, and is not beside us"
)

RANKS = "rank_HP;rank_RSETUP;rank_FIFO"
TABLES = {
    "tool.txt.1l": f"""\
STNFAM|RULE|FWLRANK|WAKERESRANK|LTIME|LTUNITS|STNCAP|STNQTY|STNGRP|STNFAMLOC|SETUPGRP
oven|rule_HotLotFIRST|{RANKS}||1|min||2.0|Hot|Fab|
gun|rule_LSSU|{RANKS}|wake_LeastSetupTime|1|min|2|1|Ion|Fab|Gas
rest|rule_HotLotFIRST|{RANKS}||0|min||400|Rest|Delay|""",
    "part.txt": "PART|ROUTEFILE|ROUTE\npart_1|route_1.txt|r_1",
    "route_1.txt": """\
ROUTE|STEP|STNFAM|PDIST|PTIME|PTIME2|PTUNITS|PTPER|BATCHMN|BATCHMX|SETUP|SVESTN|FORSTEP|\
PartInterval|PartIntUnits|RWKSTEP|REWORK|StepPercent|STEP_CQT|CQT|CQTUNITS|IGNORE
r_1|1|oven|uniform|144|14.4|min|per_batch|50|75|||||||||2|6|hr|first
r_1|2|gun|constant|1.44||min|per_piece|||B|yes|4|0.72|min
r_1|3|rest|constant|1||hr|per_lot||||||||2|1.5|50
r_1|4|gun|constant|1.44||min|per_piece|||P|||0.72|min""",
    "order.txt": """LOT|PART|PRIOR|PIECES|START|RDIST|REPEAT|RUNITS|RPT#|LOTSPERRPT|DUE|HOTLOT
Lot_1|part_1|10|25|01/01/18 00:00:00|constant|144|min|200000|1|01/03/18 12:00:00|no
HotLot_1|part_1|20|25|01/01/18 06:00:00|constant|1|day|3|1|01/02/18 06:00:00|no""",
    "WIP.txt": "LOT|PART|PRIOR|PIECES|START|CURSTEP|DUE\n"
    "Init_HotLot_1_1|part_1|20|25|01/01/18 00:00:00|4|01/13/18 00:00:00",
    "setup.txt": "CURSETUP|NEWSETUP|STIME|STUNITS\n|B|36|min\nB|P|72|min",
    "setupgrp.txt": "SETUPGRP|SETUP|MINRUN\nGas|B|2\n|P|3",
    "downcal.txt": "DOWNCALNAME|DOWNCALTYPE|MTTFDIST|MTTF|MTTFUNITS|MTTRDIST|MTTR|MTTRUNITS\n"
    "BREAK|mttf_by_cal|exponential|7|day|exponential|3|hr",
    "pmcal.txt": "PMCALNAME|PMCALTYPE|MTBPM|MTBPMUNITS|MTTRDIST|MTTR|MTTR2|MTTRUNITS\n"
    "WK|mtbpm_by_cal|7|day|uniform|6|3|hr\nCT|mtbpm_by_pieces|2000|pieces|constant|2||hr",
    "attach.txt": "CALNAME|CALTYPE|RESTYPE|RESNAME|FOADIST|FOA|FOAUNITS\n"
    "BREAK|down|stngrp|Hot|exponential|7|day\nWK|pm|stnfam|oven|constant|6|day\nCT|pm|stnfam|gun|constant|1800|",
    "fromto.txt": "FROMLOC|TOLOC|DDIST|DTIME|DTIME2|DUNITS\nFab|Fab|uniform|7.5|2.5|min",
}


def write(folder, tables=TABLES):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (folder / name).write_text(text.replace("|", "\t") + "\n")
    return folder


def as_official(source, folder):
    """UTF-16 with CRLF and blank rows, and each ranking continued on the rows below."""
    folder.mkdir(parents=True)
    for path in source.iterdir():
        lines = path.read_text().splitlines()
        if path.name == "tool.txt.1l":
            indent = "\n" + "\t" * lines[0].split("\t").index("FWLRANK")
            lines = [
                re.sub(r"(rank_HP);(\w+);(\w+)(.*)", rf"\1\4{indent}\2{indent}\3", line) for line in lines
            ]
        text = "\n".join([*lines, "\t\t\t", ""]).replace("\n", "\r\n")
        (folder / path.name.removesuffix(".1l")).write_bytes(text.encode("utf-16"))
    (folder / "options.def").write_text("SIM_START\t01/01/18 00:00:00\n")
    return folder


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
    assert [(lot.product, lot.step, lot.due) for lot in fab.initial_wip] == [("HotLot_1", 4, 12)]
    assert list(fabgym.evaluate(tmp_path, horizon=30).breakdowns["products"]) == ["Lot_1", "HotLot_1"]


@pytest.mark.filterwarnings("error")
def test_the_official_form_is_the_same_model(tmp_path):
    joined = write(tmp_path / "a/HVLM")
    assert read_model(as_official(joined, tmp_path / "b/HVLM")).checksum() == read_model(joined).checksum()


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
    ],
)
def test_what_is_not_modelled_is_named(tmp_path, name, old, new, named):
    with pytest.warns(fabgym.FabgymWarning, match=f"not modelled.*{named}"):
        read_model(write(tmp_path, TABLES | {name: TABLES[name].replace(old, new)}))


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
    ],
)
def test_bad_cells_are_named(tmp_path, name, old, new, message):
    with pytest.raises(fabgym.InputError, match=re.escape(message)):
        read_model(write(tmp_path, TABLES | {name: TABLES[name].replace(old, new)}))


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@settings(
    max_examples=250, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(
    st.sampled_from(list(TABLES)),
    st.integers(0, 500),
    st.sampled_from(["", "0", "-1", "2", "1e300", "nan", "x", '"', "\n", "|"]),
)
def test_any_edit_gives_a_fab_that_runs_or_our_own_error(tmp_path, name, where, text):
    cells = re.split(r"([|\n])", TABLES[name])
    cells[2 * (where % (len(cells) // 2 + 1))] = text
    try:
        score = fabgym.evaluate(write(tmp_path, TABLES | {name: "".join(cells)}), horizon=5, replications=1)
    except fabgym.InputError as error:
        assert "\n" not in str(error)
    else:
        assert score.flag or score.metrics["wip"].mean >= 0


def test_the_task_takes_its_folder_from_an_option_or_the_environment(tmp_path, monkeypatch):
    monkeypatch.delenv("FABGYM_SMT2020", raising=False)
    with pytest.raises(fabgym.InputError, match=r"fernuni-hagen\.de.*--data.*FABGYM_SMT2020"):
        fabgym.load_task("smt2020-hvlm")
    write(tmp_path / "testbed/HVLM")
    checksum = fabgym.load_task("smt2020-hvlm", data=tmp_path).model.checksum()
    monkeypatch.setenv("FABGYM_SMT2020", str(shutil.copytree(tmp_path / "testbed/HVLM", tmp_path / "copy")))
    assert fabgym.load_task("smt2020-hvlm").model.checksum() == checksum
    write(tmp_path / "copy", {"setup.txt": TABLES["setup.txt"].replace("36", "37")})
    assert fabgym.load_task("smt2020-hvlm").model.checksum() != checksum
    with pytest.raises(fabgym.InputError, match="holds no LVHM"):
        fabgym.load_task("smt2020-lvhm", data=tmp_path / "testbed")


@needs_testbed
@pytest.mark.filterwarnings("error")
def test_the_testbed_reads_alike_in_both_forms_with_nothing_left_out(tmp_path):
    assert read_model(as_official(TESTBED / "HVLM", tmp_path / "HVLM")) == read_model(TESTBED / "HVLM")


@needs_testbed
def test_lvhm_has_the_papers_raw_process_times_and_runs():
    task = fabgym.load_task(TESTBED / "LVHM", horizon=60, warmup=0, replications=1)
    times = analyse(task.model).raw_process_times
    published = [23.76, 25.46, 27.18, 15.96, 10.99, 14.16, 16.85, 17.47, 18.27, 18.98]
    assert [times[f"Lot_{part}"] for part in range(1, 11)] == pytest.approx(published, rel=0.015)
    assert fabgym.evaluate(task).operations / 60 == pytest.approx(20_526, rel=0.02)


@needs_testbed
def test_hvlm_matches_the_reference_run():
    score = fabgym.evaluate("smt2020-hvlm", data=TESTBED, horizon=1460, warmup=365)
    assert score.metrics["wip"].mean == pytest.approx(2265, rel=0.05)
    for stream, days in {"Lot_3": 51.21, "Lot_4": 28.38, "HotLot_3": 31.73, "HotLot_4": 18.46}.items():
        assert score.breakdowns["products"][stream]["cycle_time"].mean == pytest.approx(days, rel=0.05)
    for name, availability, *_ in map(
        str.split, (TESTBED / "HVLM-tool-group-results.txt").read_text().splitlines()[1:]
    ):
        assert 100 * score.breakdowns["tool_groups"][name]["availability"].mean == pytest.approx(
            float(availability), abs=1
        )
