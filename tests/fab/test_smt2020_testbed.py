"""The testbed itself, where it is at hand, against AutoSched's reports and the paper."""

import pytest
from cli.running import fabgym as command
from fab.small_testbed import COPY, OFFICIAL, needs_testbed

import fabgym
from fabgym.fab.model.analysis import analyse
from fabgym.fab.readers.smt2020.testbed import CHECKSUMS, smt2020_model

pytestmark = [needs_testbed, pytest.mark.filterwarnings("error")]


@pytest.mark.parametrize(
    ("name", "data"),
    [*((name, OFFICIAL) for name in CHECKSUMS), ("smt2020-hvlm", COPY), ("smt2020-lvhm", COPY)],
)
def test_each_task_is_read_with_nothing_left_out(name, data):
    assert smt2020_model(name, data).checksum() == CHECKSUMS[name]


def test_the_workbook_differs_from_the_tables_in_cascading_intervals_alone():
    with pytest.warns(fabgym.FabgymWarning, match="differs from the tables"):
        book = smt2020_model("smt2020-hvlm", OFFICIAL / "General Data/dataset 1")
    tables = smt2020_model("smt2020-hvlm", OFFICIAL)
    assert book.replace(routes=tables.routes) == tables
    steps = [
        (ours, theirs) for ours, theirs in zip(book.steps(), tables.steps(), strict=True) if ours != theirs
    ]
    assert len(steps) == 30
    assert all(ours.replace(cascade_interval=theirs.cascade_interval) == theirs for ours, theirs in steps)


def test_lvhm_has_the_papers_raw_process_times_and_runs():
    task = fabgym.load_task(COPY / "LVHM", horizon=60, warmup=0, replications=1)
    times = analyse(task.model).raw_process_times
    published = [23.76, 25.46, 27.18, 15.96, 10.99, 14.16, 16.85, 17.47, 18.27, 18.98]
    assert [times[f"Lot_{part}"] for part in range(1, 11)] == pytest.approx(published, rel=0.015)
    assert fabgym.evaluate(task).operations / 60 == pytest.approx(20_526, rel=0.02)


def test_hvlm_matches_autosched():
    found = command("validate", OFFICIAL, "--model", "HVLM", "--replications", 2, "--json").json

    def check(pair, **tolerance):
        assert pair["ours"]["mean"] == pytest.approx(pair["autosched"], **tolerance)

    assert (found["warmup"], found["horizon"], found["fab"]["wip"]["autosched"]) == (365, 1460, 2264.75)
    check(found["fab"]["wip"], rel=0.02)
    for stream in ("Lot_3", "Lot_4", "HotLot_3", "HotLot_4"):
        check(found["streams"][stream]["finished_cycle_time"], rel=0.02)
        check(found["streams"][stream]["on_time"], abs=0.08)
    assert len(found["tool_groups"]) == 105
    for name, pairs in found["tool_groups"].items():
        check(pairs["availability"], abs=0.01)
        if name.startswith("Implant"):
            check(pairs["queue"], rel=0.25, abs=3)
