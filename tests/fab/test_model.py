"""Reading fab files, refusing bad ones, and the built-in models."""

import csv
import re
import tomllib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fabgym
from fabgym.fab import Fab, foundry
from fabgym.fab.instances.catalog import read_model
from fabgym.fab.model.analysis import analyse

TEXT = """
kind = "fab"
[tool_groups.etch]
tools = 2
setup_times = { "*" = { x = 1 } }
maintenance = [{ every = 50, duration = 2 }]
[tool_groups."炉"]
[products."=p"]
interarrival = { distribution = "exponential", mean = 5 }
route = [
  { tool_group = "etch", time = { distribution = "uniform", low = 1, high = 3 }, setup = "x", dedicates = 3 },
  { tool_group = "炉", time = 4, batch = { minimum = 1, maximum = 2 } },
  { tool_group = "etch", time = 1, rework = { to_step = 1, probability = 0.1 } },
]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "my.toml").write_text(TEXT, encoding="utf-8")
    return tmp_path / "my.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tools = 2", "tols = 2", "tool_groups.etch: unknown key 'tols'; did you mean 'tools'?"),
        ("mean = 5", "maen = 5", "products.=p.interarrival: unknown key 'maen'; did you mean 'mean'?"),
        ("dedicates", "dedicate", "products.=p.route[0]: unknown key 'dedicate'; did you mean 'dedicates'?"),
        ('"uniform"', '"unifrom"', "route[0].time: unknown distribution 'unifrom'; did you mean 'uniform'?"),
        ("time = 4", "time = -4", "route[1].time: should be greater than or equal to 0, not -4"),
        ("mean = 5", "mean = nan", "interarrival.mean: should be a finite number, not nan"),
        ("time = 4", 'time = "4"', "route[1].time: should be a number or a table"),
        (
            '"etch", time = 1',
            '"ecth", time = 1',
            "route[2].tool_group: unknown tool group 'ecth'; did you mean 'etch'?",
        ),
        ("low = 1", "low = 9", "route[0].time: low (9) is above high (3)"),
        ("dedicates = 3", "dedicates = 2", "route[0].dedicates: step 2 is not a later step at etch"),
        ("to_step = 1", "to_step = 4", "route[2].rework: to_step should be at most"),
        ("{ x = 1 }", "{ y = 1 }", "tool_groups.etch: unknown setup (no step here has it) 'y'"),
        ("tools = 2", "tools = 9999999", "the limit is 200,000"),
        ("tools = 2", 'rule = "fifio"', "tool_groups.etch: unknown rule 'fifio'; did you mean 'fifo'?"),
        ('kind = "fab"', 'kind = "fab"\nversion = 3', "reads format version 1 or 2, not 3"),
        ("tools = 2", "tools = ", "is not valid TOML: Invalid value (at line 4"),
    ],
)
def test_bad_input_is_named_with_its_place(path, old, new, message):
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(fabgym.InputError, match=f"my.toml: .*{re.escape(message)}"):
        fabgym.load_model(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_is_the_same_model(path, encoding):
    expected = read_model(path)
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert read_model(path) == expected == Fab(name="my", **tomllib.loads(TEXT))


def test_wip_and_releases_may_come_from_a_spreadsheet(path):
    path.write_text('initial_wip = "wip.csv"\nreleases = "plan.csv"' + TEXT, encoding="utf-8")
    path.with_name("wip.csv").write_text(
        "Monday's WIP\n\n Lot ;PRODUCT;Step;Due\nL1;=p;2;7,5\n;;;\nL2;=p;3;\n"
    )
    path.with_name("plan.csv").write_text("product,time,count\n=p,1.5,4\n")
    fab = read_model(path)
    assert [(lot.step, lot.due) for lot in fab.initial_wip] == [(2, 7.5), (3, None)]
    assert (fab.releases[0].time, fab.releases[0].count) == (1.5, 4)
    path.with_name("plan.csv").write_text("product,time,cuont\n=p,1.5,4\n")
    with pytest.warns(
        fabgym.FabgymWarning, match=r"plan\.csv: ignored the column 'cuont' \(did you mean 'count'"
    ):
        read_model(path)


def places(data):
    members = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    return [place for key, member in members for place in ((data, key), *places(member))]


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 99),
    st.sampled_from(
        [0, 1, -1, 3, 0.5, 1e-300, 1e15, 1e300, 2**70, float("inf"), True, "", "etch", [], {}, [0], None]
    ),
)
def test_any_edit_gives_a_fab_that_runs_or_our_own_error(where, value):
    data = tomllib.loads(TEXT)
    owner, key = places(data)[where % len(places(data))]
    owner[key] = value
    try:
        score = fabgym.evaluate(Fab.parse(data, "edited"), horizon=200, replications=1)
    except fabgym.InputError as error:
        assert "\n" not in str(error)
    else:
        assert score.flag or score.metrics["wip"].mean >= 0


def test_the_schedule_has_one_row_a_lot_step_and_keeps_text_as_text(path, tmp_path):
    task = fabgym.load_task(path.with_name("my.toml"), horizon=300)
    with warnings.catch_warnings(action="ignore", category=fabgym.FabgymWarning):
        written = task.export(task.rule("fifo"), 0, tmp_path / "out")
    assert [each.name for each in written] == ["schedule.csv", "gantt.png", "wip.png", "utilization.png"]
    with written[0].open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == task.score(task.rule("fifo"), 0).operations
    first = [row for row in rows if row["lot"] == "1"]
    assert [(row["product"], row["step"], row["tool_group"]) for row in first[:2]] == [
        ("'=p", "1", "etch"),
        ("'=p", "2", "炉"),
    ]
    assert float(first[1]["end"]) - float(first[1]["start"]) == pytest.approx(4)


def test_fab1_has_the_papers_shape():
    fab = fabgym.load_model("fab1")
    assert (len(fab.route("P1")), len(fab.tool_groups)) == (60, 12)
    assert sum(group.tools for group in fab.tool_groups.values()) == 40


def test_minifab_has_kempfs_loads():
    groups = fabgym.evaluate("minifab", replications=1).breakdowns["tool_groups"]
    week = 7 * 24 * 60
    assert groups["diffusion"]["utilization"].mean == pytest.approx(28 * (285 + 315) / (2 * week), rel=0.002)
    assert groups["implant"]["utilization"].mean == pytest.approx(84 * (60 + 80) / (2 * week), rel=0.002)
    litho = groups["litho"]["utilization"].mean - groups["litho"]["setup_share"].mean
    assert litho == pytest.approx(84 * (75 + 30) / week, rel=0.002)


def test_foundry_is_full_scale_and_uses_every_mechanism():
    fab = fabgym.load_model("foundry")
    assert 950 < sum(group.tools for group in fab.tool_groups.values()) < 1100
    assert all(470 < len(route) < 530 for route in fab.routes.values())
    for mechanism in ("batch", "setup", "cascade_interval", "rework", "dedicates", "queue_time_limit"):
        assert any(getattr(step, mechanism) for step in fab.steps())
    assert fab.initial_wip and fab.releases and fab.transport and max(analyse(fab).loads.values()) < 0.95
    assert foundry(0.2, seed=1) == foundry(0.2, seed=1) != foundry(0.2, seed=2)
    score = fabgym.evaluate(fab, horizon=24 * 20, warmup=0, replications=1)
    assert score.metrics["throughput"].mean > 0 and score.metrics["queue_time_violations"].mean > 0


def sized(groups=1, steps=1, step=lambda number: {}, group=lambda number: {}):
    route = [{"tool_group": "g0", "time": 1} | step(number) for number in range(1, steps + 1)]
    tool_groups = {f"g{number}": group(number) for number in range(groups)}
    return {"tool_groups": tool_groups, "products": {"p": {"route": route, "interarrival": 1e4}}}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (sized(groups=2_001), "2,001 tool groups"),
        (sized(groups=501, group=lambda number: {"location": str(number)}), "501 locations"),
        (sized(steps=2_001, step=lambda number: {"setup": str(number)}), "4,004,001 pairs of setups"),
        (
            sized(steps=502, step=lambda number: {"dedicates": number + 1} if number < 502 else {}),
            "501 dedic",
        ),
        (
            sized(group=lambda _: {"tools": 200_000, "maintenance": [{"duration": 1, "every": 99}] * 6}),
            "1,200,000 maintenance plans",
        ),
    ],
)
def test_a_small_file_that_would_make_huge_tables_is_refused(fields, message):
    with pytest.raises(fabgym.InputError, match=message):
        Fab(**fields)
