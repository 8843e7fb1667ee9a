"""SMT2020 in each form that users have, and the tasks that are made from it."""

import random
import shutil
import zipfile

import pytest
from fab.small_testbed import SHEETS, as_official, edited, write, write_workbook

import fabgym
from fabgym.fab.instances.catalog import read_model
from fabgym.fab.readers.smt2020 import smt2020_model, testbed
from fabgym.fab.tasks.smt2020 import violations_within

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*differs from the tables")

ENDLESS = edited("order.txt", "|day|3|", "|day|20000|")
OTHER = edited("setup.txt", "36", "37", ENDLESS)


@pytest.fixture
def package(tmp_path):
    """Two models, laid out as in the download."""
    root = tmp_path / "SMT_2020 - Final"
    for number, name, tables in ((1, "HVLM", ENDLESS), (3, "HVLM_E", OTHER)):
        folder = root / f"AutoSched/dataset {number}/{name}_Model/{name}_Model.asd"
        as_official(write(tmp_path / f"copy/SMT2020_{name}", tables), folder)
    write_workbook(root / "General Data/dataset 1/SMT_2020_Model_Data_-_HVLM.xlsx")
    return root


def zipped(folder, path, rename=str):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in filter(lambda file: file.is_file(), sorted(folder.rglob("*"))):
            archive.write(file, rename(file.relative_to(folder.parent).as_posix()))
        archive.writestr("__MACOSX/HVLM/part.txt", "left by the archiver")
    return path


def test_a_task_is_the_same_model_from_every_form(package, tmp_path):
    dataset = package / "AutoSched/dataset 1"
    forms = [
        *(package, package / "AutoSched", dataset, dataset / "HVLM_Model/HVLM_Model.asd"),
        *(zipped(package, tmp_path / "a.zip"), zipped(package, tmp_path / "B.ZIP", str.upper)),
        *(package / "General Data", *package.rglob("*.xlsx")),
        *(tmp_path / "copy", shutil.copytree(tmp_path / "copy/SMT2020_HVLM", tmp_path / "unnamed")),
    ]
    checksums = {fabgym.load_task("smt2020-hvlm", data=form).model.checksum() for form in forms}
    assert len(checksums) == 1
    assert smt2020_model("smt2020-hvlm-e", package).replace(name="smt2020-hvlm").checksum() not in checksums


def test_a_path_with_one_model_is_that_model(package, tmp_path):
    dataset, expected = package / "AutoSched/dataset 1", read_model(tmp_path / "copy/SMT2020_HVLM")
    for form in (dataset, zipped(dataset, tmp_path / "one.zip", str.lower)):
        assert fabgym.load_model(form).replace(name=expected.name) == expected
    book = fabgym.load_model(next(package.rglob("*.xlsx")))
    assert book.replace(name=expected.name, initial_wip=expected.initial_wip) == expected


def test_a_path_with_several_models_lists_them(package, tmp_path):
    listed = "HVLM in '.*dataset 1/HVLM_Model/HVLM_Model.asd', HVLM_E in '.*HVLM_E_Model.asd'\\. "
    for form in (package, zipped(package, tmp_path / "a.zip")):
        with pytest.raises(fabgym.InputError, match=f"holds several models: {listed}"):
            fabgym.load_model(form)
        with pytest.raises(fabgym.InputError, match=f"holds no LVHM, only {listed}"):
            fabgym.load_task("smt2020-lvhm", data=form)


def test_a_damaged_zip_gives_the_model_or_our_own_error(package, tmp_path):
    path, rng = zipped(package / "AutoSched/dataset 1", tmp_path / "a.zip"), random.Random(0)
    whole, expected, refused = path.read_bytes(), read_model(path), 0
    for _ in range(40):
        place = rng.randrange(len(whole))
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
        try:
            assert read_model(path) == expected
        except (fabgym.InputError, fabgym.FabgymWarning):
            refused += 1
    assert refused > 10


@pytest.mark.parametrize(
    ("sheet", "old", "new", "message"),
    [
        (
            "Route_Product_1",
            "|144|",
            "|-1|",
            "sheet Route_Product_1, line 2, column MEAN: should be 0 or more",
        ),
        ("Route_Product_1", "|0.72|min|||P", "|x|min|||P", "line 5, column CASCADING INTERVAL"),
        ("Toolgroups", "NUMBER OF TOOLS", "N", "sheet Toolgroups: the header has no column NUMBER OF TOOLS"),
    ],
)
def test_an_error_in_the_workbook_names_its_own_sheet_and_heading(tmp_path, sheet, old, new, message):
    with pytest.raises(fabgym.InputError, match=message):
        read_model(write_workbook(tmp_path / "a.xlsx", edited(sheet, old, new, SHEETS)))


def test_the_data_comes_from_an_option_or_the_environment_and_is_read_once(tmp_path, monkeypatch):
    monkeypatch.delenv("FABGYM_SMT2020", raising=False)
    with pytest.raises(fabgym.InputError, match=r"fernuni-hagen\.de.*--data.*FABGYM_SMT2020"):
        fabgym.load_task("smt2020-hvlm")
    task = fabgym.load_task("smt2020-hvlm", data=write(tmp_path))
    monkeypatch.setenv("FABGYM_SMT2020", str(tmp_path))
    assert smt2020_model("smt2020-hvlm") is task.model
    assert task.version == 1
    write(tmp_path, edited("setup.txt", "36", "360"))
    assert smt2020_model("smt2020-hvlm").checksum() != task.model.checksum()


def test_one_model_cannot_pass_for_another_and_other_data_is_named(tmp_path, monkeypatch):
    with pytest.warns(fabgym.FabgymWarning, match="differs from the tables of HVLM in Release 1.0"):
        checksum = smt2020_model("smt2020-hvlm", write(tmp_path / "HVLM")).checksum()
    monkeypatch.setitem(testbed.CHECKSUMS, "smt2020-hvlm", checksum)
    with pytest.raises(fabgym.InputError, match="holds HVLM, but smt2020-lvhm needs LVHM"):
        smt2020_model("smt2020-lvhm", write(tmp_path / "LVHM"))


def test_a_task_starts_with_what_its_streams_would_have_inside(tmp_path):
    lots = smt2020_model("smt2020-hvlm", write(tmp_path)).initial_wip
    regular = [lot for lot in lots if lot.product == "Lot_1"]
    assert len(regular) == 25  # ten a day, for an allowance of two and a half days
    assert [(lot.step, lot.due) for lot in (regular[0], regular[-1])] == [(4, 0.1), (1, 2.5)]


def test_engineering_lots_are_streams_of_forty_a_week(tmp_path):
    tables = edited("part.txt", "r_1", "r_1\npart_E3|route_1.txt|r_1")
    fab = smt2020_model("smt2020-hvlm-e", write(tmp_path, tables))
    streams = [fab.products[name] for name in ("E_Lot_3", "E_HotLot_3")]
    assert [7 * each.lots_per_release / each.interarrival.mean for each in streams] == [32, 8]
    assert {each.lot_sizes for each in streams} == {tuple(range(1, 11))}
    assert fab.route("E_Lot_3")[0].batch.unit == "wafers"


@fabgym.rule
def one_at_a_time(lot, group, now):
    """The first tool waits while the second has a queue, so that lots queue before the limit opens."""
    return lot.arrival, fabgym.wait(5.0 if group.index == 0 and lot.next_queue > 0 else 0.0)


def test_slowing_the_fab_breaks_fewer_limits_but_does_not_win():
    times = [{"distribution": "exponential", "mean": mean} for mean in (0.3, 0.7)]
    route = [
        {"tool_group": "a", "time": times[0], "queue_time_limit": {"until_step": 2, "limit": 2.0}},
        {"tool_group": "b", "time": times[1]},
    ]
    stream = {"route": route, "interarrival": {"distribution": "exponential", "mean": 2.0}}
    fab = fabgym.fab.Fab(tool_groups={"a": {}, "b": {}}, products={"p": stream}, horizon=20_000.0)
    cycle_time = 1 / (1 / 0.3 - 0.5) + 1 / (1 / 0.7 - 0.5)  # of two M/M/1 queues
    task = fabgym.load_task(fab, objective=violations_within(1.02 * cycle_time))
    plain, slowed = fabgym.evaluate(task, "fifo"), fabgym.evaluate(task, one_at_a_time)
    shares = [score.metrics["queue_time_violation_share"].mean for score in (plain, slowed)]
    assert shares[1] < shares[0]
    assert plain.mean == pytest.approx(shares[0], abs=0.02)
    assert slowed.mean > 2 * plain.mean
