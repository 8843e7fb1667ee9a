"""A fab, and a group of cluster tools, from the files that an engineer has."""

import csv
import datetime
import random
import re
import time
import warnings
from pathlib import Path

import pytest
import xlsxwriter
from fab.small_fabs import exponential, step
from test_readers import edits, outcomes

import fabgym
from fabgym import FabgymWarning, InputError
from fabgym.cluster.reader import read_model as read_group
from fabgym.fab import Fab
from fabgym.fab.readers.model_file import read_model

pytestmark = pytest.mark.filterwarnings("error::fabgym.FabgymWarning")

ONE_STEP = """
kind = "fab"
initial_wip = "wip.csv"
tool_groups.a = {}
products.p.route = [{ tool_group = "a", time = 10 }]
"""
GROUP = """
kind = "cluster"
jobs = "jobs.csv"
tools.t = { type = "simple", process_time = { A = 10 } }
"""
START = "start = 2026-12-20 06:00:00\n"
TABLES = {
    "tool_groups": "Work Center,No. of Tools,MTBF (days),MTTR\nlitho,2,exponential(5),90 min\nfurnace,,,\n",
    "routes": (
        "Part,Op No,Op Name,Work Center,Process Time (min),Batch Size,Setup,"
        "rework.to_step,rework.probability\n"
        "logic,0010,Coat,litho,30,,x,,\n"
        ',0030,Expose,litho,"uniform(45, 1.5 h)",,y,Coat,5%\n'
        ",0020,Bake,furnace,6:00:00,4,,,\n"
    ),
    "setup_times": "Work Center,From,To,Setup Time,Unit\nlitho,*,x,15,min\nlitho,x,y,0.5,h\n",
    "initial_wip": (
        "Lot ID,Part,Op No,Qty,Start Date,Waiting Since,Due Date\n"
        "A1.1,logic,20,24,19/12/2026 06:00,20/12/2026 05:30,01/01/2027\n"
    ),
    "releases": "Lot,Part,Release Date\nB1,logic,2026-12-21 08:00\n",
}
EXPECTED = Fab(
    name="fab",
    start=datetime.datetime(2026, 12, 20, 6),
    tool_groups={
        "litho": {
            "tools": 2,
            "time_to_failure": exponential(120),
            "time_to_repair": 1.5,
            "setup_times": {"*": {"x": 0.25}, "x": {"y": 0.5}},
        },
        "furnace": {},
    },
    products={
        "logic": {
            "route": [
                step("litho", 0.5, name="Coat", setup="x"),
                step("furnace", 6, name="Bake", batch={"maximum": 4}),
                step("litho", {"distribution": "uniform", "low": 0.75, "high": 1.5}, name="Expose", setup="y")
                | {"rework": {"to_step": 1, "probability": 0.05}},
            ]
        }
    },
    initial_wip=[
        {
            "name": "A1.1",
            "product": "logic",
            "step": 2,
            "wafers": 24,
            "release": -24,
            "arrival": -0.5,
            "due": 282,
        }
    ],
    releases=[{"name": "B1", "product": "logic", "time": 26}],
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fab_from(model, **tables):
    for name, text in tables.items():
        Path(f"{name}.csv").write_text(text, encoding="utf-8")
    Path("fab.toml").write_text(model, encoding="utf-8")
    return read_model("fab.toml")


def from_tables(**changes):
    tables = TABLES | changes
    return fab_from(START + "".join(f'{name} = "{name}.csv"\n' for name in tables), **tables)


def group_from(model, jobs):
    Path("jobs.csv").write_text(jobs)
    Path("group.toml").write_text(model)
    return read_group(Path("group.toml"))


def write_book(path, sheets):
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True, "default_date_format": "d/m/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, cells in enumerate(csv.reader(rows.splitlines()) if isinstance(rows, str) else rows):
                sheet.write_row(line, 0, cells)


def test_every_table_may_be_a_csv_file():
    assert from_tables() == EXPECTED


def test_every_table_may_be_a_sheet_and_a_fab_may_be_one_workbook():
    sheets = dict(zip(("Tools", "Route Sheet", "Setups", "WIP", "Monday"), TABLES.values(), strict=True))
    write_book("tables.xlsx", sheets)
    named = dict.fromkeys(TABLES, "tables.xlsx") | {"releases": "tables.xlsx#Monday"}
    assert fab_from(START + "".join(f'{key} = "{file}"\n' for key, file in named.items())) == EXPECTED
    settings = [("Key", "Value"), ("Start", EXPECTED.start), ("releases", "tables.xlsx#Monday")]
    write_book("fab.xlsx", sheets | {"Settings": settings})
    with pytest.warns(FabgymWarning, match="fab.xlsx: ignored the sheet 'Monday'$"):
        assert fabgym.load_model("fab.xlsx") == EXPECTED


def test_a_product_may_have_a_route_sheet_of_its_own():
    model = ONE_STEP.replace('[{ tool_group = "a", time = 10 }]', '"p.csv"')
    fab = fab_from(model, p="Step,Tool Group,Time\nclean,a,1\netch,a,2\n", wip="product,step\np,etch\n")
    assert [(each.name, each.time.mean) for each in fab.route("p")] == [("clean", 1), ("etch", 2)]
    assert fab.initial_wip[0].step == 2


def test_a_slip_in_a_route_sheet_takes_no_step_away_in_silence():
    model = 'tool_groups.a = {}\nroutes = "routes.csv"\ninitial_wip = [{ product = "logic" }]\n'
    sheet = "product,route,tool_group,time\nlogic,R1,a,1\n,R1,a,2\n,,a,3\n"
    assert len(fab_from(model, routes=sheet).route("logic")) == 3
    with pytest.warns(FabgymWarning, match="line 5, column product: 'lgoic' .* did you mean 'logic'"):
        fab_from(model, routes=sheet + "lgoic,R1,a,4\n")
    with pytest.warns(FabgymWarning, match="line 5: no product follows the route 'R 1'"):
        fab_from(model, routes=sheet + ",R 1,a,4\n")


def test_a_wip_list_in_a_workbook_takes_its_ten_hours():
    write_book("wip.xlsx", {"Sheet": "product,step\np,1"})
    assert fabgym.evaluate(fab_from(ONE_STEP.replace("wip.csv", "wip.xlsx"))).mean == 10


def test_an_mes_export_is_read_once_the_model_has_a_start():
    wip = "Lot ID,Product,Step,Due Date,Qty,Status,Owner,Cuont\nA1.1,p,1,2026-12-21 08:00,25,WAIT,PE,1\n"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        [lot] = fab_from(START + ONE_STEP, wip=wip).initial_wip
        assert [str(each.message) for each in caught] == [
            "wip.csv: ignored the columns 'Status', 'Owner', 'Cuont' (did you mean 'count'?)"
        ]
        with pytest.raises(InputError, match=r"wip.csv, line 2, column Due Date: .* needs its start time"):
            fab_from(ONE_STEP)
    assert (lot.name, lot.due, lot.wafers, lot.count) == ("A1.1", 26, 25, 1)


def test_durations_and_dates_in_toml():
    fab = fab_from(
        """
        start = 2026-12-20
        horizon = "2 weeks"
        releases = [{ product = "p", time = 2026-12-21 08:00:00, due = "22.12.2026" }]
        initial_wip = [{ product = "p", step = "etch", arrival = "-30 min" }]
        tool_groups.a.load_time = 00:15:00
        tool_groups.a.maintenance = [{ every = "1 d", duration = "uniform(1, 90 min)" }]
        products.p.route = [
          { tool_group = "a", time = "1:30" },
          { tool_group = "a", time = { distribution = "erlang", mean = "45 min", order = 2 }, name = "etch" },
        ]
        """
    )
    [release], [lot], group = fab.releases, fab.initial_wip, fab.tool_groups["a"]
    assert (fab.horizon, release.time, release.due, lot.step, lot.arrival) == (336, 32, 48, 2, -0.5)
    assert (group.load_time, group.maintenance[0].every, group.maintenance[0].duration.high) == (
        0.25,
        24,
        1.5,
    )
    assert [each.time.mean for each in fab.route("p")] == [1.5, 0.75]


def test_a_count_of_wafers_is_not_taken_for_a_time():
    plans = (
        "tool_group,duration,every,every_wafers,first,unit\nlitho,30,,500,120,min\nlitho,30,600,,120,min\n"
    )
    assert [plan.first for plan in from_tables(maintenance=plans).tool_groups["litho"].maintenance] == [
        120,
        2,
    ]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        (
            "initial_wip",
            "logic",
            "lgoic",
            "line 2, column Part: unknown product 'lgoic'; did you mean 'logic'",
        ),
        ("initial_wip", ",20,", ",2,", "line 2, column Op No: unknown step '2'"),
        ("initial_wip", ",20,", ",#4,", "line 2, column Op No: logic has only 3 steps"),
        ("initial_wip", ",24,", ",0,", "line 2, column Qty: should be greater than or equal to 1"),
        (
            "initial_wip",
            "05:30",
            "07:30",
            "column Waiting Since: should be less than or equal to 0, not 1.5 (the",
        ),
        ("initial_wip", "01/01/2027", "12/31/2026", "have day and month in different orders"),
        (
            "initial_wip",
            "01/01/2027",
            "46388",
            "column Due Date: 46388 looks like a spreadsheet's date serial",
        ),
        ("releases", "2026-12-21 08:00", "01/02/2027", "could have the day or the month first"),
        ("releases", "2026-12-21 08:00", "202612210800", "looks like a date without its separators"),
        ("releases", "2026-12-21 08:00", "1797840000", "looks like a Unix timestamp"),
        ("releases", "B1,logic", "B1,", "line 2, column Part: is empty"),
        ("routes", "furnace", "furnce", "line 4, column Work Center: unknown tool group 'furnce'"),
        ("routes", "uniform(45", "uniform(99", "line 3, column Process Time (min): low (1.65) is above high"),
        ("routes", "uniform(45, ", "uniform(", "should be uniform(low, high)"),
        ("routes", ",0020", ",10", "line 4, column Op No: step 10 of this route is also in line 2"),
        ("routes", ",0020", "Logic,20", "line 4, column Part: unknown product 'Logic'; did you mean 'logic'"),
        ("routes", "Bake", "Coat", "line 3, column rework.to_step: steps 1 and 2 are both 'Coat'"),
        ("routes", "Coat,5%", "Coat,", "line 3: rework: 'probability' is missing"),
        ("routes", "logic,", ",", "line 2: needs a product or a route"),
        ("setup_times", "x,y", "x,z", "line 3, column to: unknown setup (no step here has it) 'z'"),
        ("setup_times", "x,y", "*,x", "line 3, column to: 'litho' and '*' and 'x' is given twice"),
        ("setup_times", "litho,x", "Litho,x", "line 3, column Work Center: unknown tool group 'Litho'"),
        ("setup_times", ",h", ",shifts", "line 3, column Unit: unknown unit of time 'shifts'"),
        ("tool_groups", "90 min", "", "line 2: give both time_to_failure and time_to_repair"),
        ("tool_groups", "furnace", "litho", "line 3, column Work Center: 'litho' is given twice"),
    ],
)
def test_an_error_names_the_table_and_the_line(table, old, new, message):
    with pytest.raises(InputError, match=rf"^{table}\.csv, .*{re.escape(message)}"):
        from_tables(**{table: TABLES[table].replace(old, new)})


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("horizon,-1\nstart,2026-12-20 06:00", "fab, line 2, column value: should be greater than 0"),
        ("horizn,1", "fab, line 2, column key: unknown key 'horizn'; did you mean 'horizon'?"),
        ("routes,routes.csv", "routes: has rows, but routes is also set to routes.csv"),
        ("start,Monday", "fab, line 2, column value: should be a date and time"),
        ("name,mine", "initial_wip, line 2, column Due Date: '01/01/2027' is a date, so the model"),
    ],
)
def test_an_error_in_a_workbook_names_the_sheet(setting, message):
    write_book("fab.xlsx", {"fab": f"key,value\n{setting}"} | TABLES)
    with pytest.raises(InputError, match=re.escape(f"fab.xlsx, sheet {message}")):
        read_model("fab.xlsx")


def test_a_number_that_is_one_steps_place_and_anothers_name_is_refused():
    model = ONE_STEP.replace("10 }", '10, name = "2" }, { tool_group = "a", time = 1, name = "4" }')
    with pytest.raises(InputError, match="could be step 2 of the route or the step named 2"):
        fab_from(model, wip="product,step\np,2\n")
    assert [lot.step for lot in fab_from(model, wip="product,step\np,#2\np,4\np,1\n").initial_wip] == [
        2,
        2,
        1,
    ]
    assert fab_from(model, wip="product,step name\np,2\n").initial_wip[0].step == 1


def test_without_a_start_a_timestamp_gets_a_warning_and_a_unit_settles_it():
    model = ONE_STEP.replace('initial_wip = "wip.csv"', "releases = [{ product = 'p', time = 46377 }]")
    with pytest.warns(FabgymWarning, match=r"fab.toml: releases\[0\].time: 46377 looks like a spreadsheet"):
        assert fab_from(model).releases[0].time == 46_377
    assert fab_from(START + model.replace("46377", "'46377 h'")).releases[0].time == 46_377
    assert len(fab_from(START + ONE_STEP, wip="product,step,due\np,1,46377\np,1,900\n").initial_wip) == 2


def test_an_open_quote_loses_no_lot():
    with pytest.raises(InputError, match=r"wip\.csv, line 2: a quote opens here"):
        fab_from(ONE_STEP, wip='product,step,comment\np,1,"hot lot\np,1,\np,1,\np,1,\n')


@pytest.mark.parametrize("inline", [False, True])
def test_too_many_lots_are_refused_within_two_seconds(inline):
    model = ONE_STEP.replace('"wip.csv"', "[" + '{product="p"},' * 2_000_001 + "]") if inline else ONE_STEP
    wip, began = "product,step\n" + "p,1\n" * 2_000_001, time.process_time()
    with pytest.raises(InputError, match=r"limit (is|of) 2,000,000"):
        fab_from(model, wip=wip)
    assert time.process_time() - began < 2


def test_any_edit_of_a_table_gives_a_fab_or_our_own_error():
    dice, found = random.Random(0), set()
    junk = [
        "",
        "0",
        "-1",
        "1e400",
        "2.5",
        "x",
        "#9",
        "[",
        '"""',
        "50%",
        "1:30",
        "9999-12-31",
        "gamma(1; 0)",
        "*",
    ]
    for _ in range(250):
        name = dice.choice(list(TABLES))
        cells = re.split("([,\n])", TABLES[name])
        cells[dice.randrange(0, len(cells), 2)] = dice.choice(junk)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FabgymWarning)
            try:
                found.add(type(from_tables(**{name: "".join(cells)})))
            except InputError as error:
                assert re.match(r"\w+\.(csv|toml)[,:]", str(error))
                found.add(InputError)
    assert found == {Fab, InputError}


def test_any_edit_of_a_toml_file_gives_a_fab_or_our_own_error(monkeypatch):
    def read(document):
        monkeypatch.setattr("fabgym.fab.readers.model_file.read_toml", lambda _: document)
        read_model("fab.toml")

    Path("setups.csv").write_text(TABLES["setup_times"].replace("*,x", "y,x").replace("x,y", "*,y"))
    document = EXPECTED.model_dump(mode="json") | {"setup_times": "setups.csv", "date_order": "day-first"}
    assert outcomes(edits(document, 250), read) == {"ran", "refused"}


def test_jobs_under_the_headings_of_an_export():
    [job] = group_from(GROUP, "Job Name,Recipe,Due Date\na,A,5\n").jobs
    assert (job.name, job.due) == ("a", 5)
    model = START + GROUP.replace("10 }", '"1.5 h" }, setup_time.A.A = "30 s"')
    group = group_from(model, "Lot ID,Recipe,Release (h),Due Date\na,A,2,2026-12-20 09:30\n")
    assert (group.jobs[0].release, group.jobs[0].due, group.tools["t"].process_time) == (120, 210, {"A": 90})
    assert group.tools["t"].setup_time == {"A": {"A": 0.5}}
    write_book(
        "jobs.xlsx", {"Notes": "none", "Today": [("name", "recipe", "due"), ("a", "A", EXPECTED.start)]}
    )
    assert group_from(model.replace(".csv", ".xlsx"), "").jobs[0].due == 0


@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        ("name;recipe;due\n4711.1;A;1.200\n4712;A;950\n", "line 2, column due: '1.200' could be 1.2 or 1200"),
        ("name,recipe\na,A\nb,B\n", "line 3, column recipe: no tool runs 'b'"),
        ("name,recipe\na,A\na,A\n", "line 3, column name: two are named 'a'; the other is in line 2"),
    ],
)
def test_an_error_in_the_jobs_names_the_line(jobs, message):
    with pytest.raises(InputError, match=re.escape(f"jobs.csv, {message}")):
        group_from(GROUP, jobs)
