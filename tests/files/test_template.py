"""A fab that is written as a workbook and read back is the same fab."""

import datetime
import random
import typing

import pytest
from cli.running import fabgym, refusal
from fab.small_fabs import exponential, random_fab, step
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel

from fabgym.core.files.workbook import Workbook
from fabgym.fab import Fab
from fabgym.fab.instances.catalog import MODELS
from fabgym.fab.readers.model_file import read_model
from fabgym.fab.readers.tables.template import write_template

pytestmark = pytest.mark.filterwarnings("error::fabgym.FabgymWarning")

UNIFORM = {"distribution": "uniform", "low": 1.234, "high": 10 / 3}
# Between them, these two give every field of the model another value than its default.
EVERYTHING = {
    "version": 2,
    "name": "everything",
    "description": "Two lines,\nand a comma.",
    "time_unit": "minute",
    "start": datetime.datetime(2026, 12, 20, 6),
    "due_factor": 2.5,
    "horizon": 46_000,
    "warmup": 100,
    "wip_limit": 900,
    "transport": {"distribution": "triangular", "low": 0, "mode": 1, "high": 2},
    "transport_between": {"bay": {"fab": {"distribution": "erlang", "mean": 2, "order": 3}}, "fab": {}},
    "release": {"policy": "workload", "tool_group": "litho", "limit": 400},
    "tool_groups": {
        "litho": {
            "tools": 3,
            "location": "bay",
            "area": "photo",
            "load_time": 1,
            "unload_time": 0.1 + 0.2,
            "time_to_failure": {"distribution": "gamma", "mean": 900, "shape": 0.7},
            "time_to_repair": {"distribution": "lognormal", "mean": 9, "std": 2},
            "maintenance": [
                {"duration": 5, "every": 600, "first": 300},
                {"duration": UNIFORM, "every_wafers": 500, "first": 200},
                {"duration": 2, "maximum_run": 7},
            ],
            "setup_times": {
                "*": {"x": 3, "y": UNIFORM},
                "x": {"y": {"distribution": "constant", "value": 2}},
            },
            "minimum_runs": {"x": 2},
            "setups_overlap": True,
            "wake": "least-setup",
            "rule": "cr",
            "weighted_rules": ["fifo", "cr"],
            "run_target": 4,
            "run_breaking_priority": 1,
            "off_shifts": [{"duration": 60, "every": 480, "start": 420}],
        },
        "furnace": {},
        "wait": {"hold": True},
    },
    "routes": {
        "shared": [
            step(
                "litho",
                2,
                name="2",
                setup="x",
                setup_always=True,
                dedicates=3,
                tools=[1, 3],
                speeds=[1, 1.125],
            ),
            step("wait", 9, name="1", sampling=0.5, queue_time_limit={"until_step": 3, "limit": 30}),
            step("litho", 1, per="wafer", cascade_interval=0.5, setup="y", setup_time=UNIFORM),
            step("furnace", 9, rework={"to_step": 1, "probability": 0.1}),
        ]
    },
    "products": {
        "a": {
            "route": "shared",
            "priority": -2,
            "wafers": 12,
            "interarrival": exponential(500),
            "first_release": 5,
            "lots_per_release": 2,
            "release_count": 9,
            "due_allowance": 700,
            "share": 2,
            "weight": 1.5,
        },
        "b, c": {
            "lot_sizes": [5, 25],
            "route": [
                step(
                    "furnace",
                    30,
                    batch={"minimum": 50, "maximum": 100, "unit": "wafers", "excludes": ["a", "b, c"]}
                    | {"family": "f", "mixed": True, "timeout": 45},
                )
            ],
        },
    },
    "initial_wip": [
        {
            "product": "a",
            "step": 2,
            "due": 46_400,
            "name": "007",
            "wafers": 7,
            "release": -90,
            "arrival": -1 / 7,
        },
        {"product": "b, c", "count": 2},
    ],
    "releases": [{"product": "a", "time": 60, "due": 46_400.001, "count": 2, "name": "=1+1", "wafers": 3}],
}
FULL_FABS = [Fab(**EVERYTHING), Fab(**EVERYTHING | {"release": {"policy": "conwip", "wip": 9}})]


def through_a_workbook(fab, folder):
    write_template(fab, folder / "fab.xlsx")
    return read_model(folder / "fab.xlsx")


def fields_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield annotation.__name__, name
            yield from fields_of(field.annotation)
    for inner in typing.get_args(annotation):
        yield from fields_of(inner)


def fields_used(value):
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            if getattr(value, name) != field.default or name in ("kind", "policy", "distribution"):
                yield type(value).__name__, name
                yield from fields_used(getattr(value, name))
    for member in value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else ():
        yield from fields_used(member)


def test_every_field_of_the_model_goes_through_a_workbook(tmp_path):
    assert set(fields_of(Fab)) - set(fields_used(tuple(FULL_FABS))) == set(), "add these to EVERYTHING"
    for index, fab in enumerate(FULL_FABS):
        assert through_a_workbook(fab, tmp_path / str(index)) == fab


@pytest.mark.parametrize("name", MODELS)
def test_a_built_in_fab(name, tmp_path):
    assert through_a_workbook(MODELS[name](), tmp_path).checksum() == MODELS[name]().checksum()


@pytest.mark.parametrize("seed", range(30))
def test_a_random_fab(seed, tmp_path):
    dice = random.Random(seed)
    start = dice.choice([None, datetime.datetime(2026, 3, 1, 5, 59, 1), datetime.datetime(1850, 1, 1)])
    fab = random_fab(seed).replace(time_unit=dice.choice(["hour", "Days", "tick"]), start=start)
    assert through_a_workbook(fab, tmp_path).checksum() == fab.checksum()


PIECES = [*" \n\r\"'\\,;[#=1\x1bé晶", "e\u0301", "_x0041_", "<r>", "</r>", "1.200", ".csv", "true", "product"]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map("".join), min_size=3, max_size=3)
)
def test_any_names(tmp_path_factory, names):
    one, other, third = names
    first = step(one, 1, name=other, setup=third, batch={"maximum": 2, "excludes": [other, third]})
    fab = Fab(
        name=one,
        tool_groups={one: {"setup_times": {"*": {third: 1}}}},
        routes={one: [first, step(one, 1, name=third, rework={"to_step": 1, "probability": 0.5})]},
        products={other: {"route": one}, third: {"route": one}},
        initial_wip=[{"product": other, "step": 2, "name": third}],
    )
    assert through_a_workbook(fab, tmp_path_factory.mktemp("names")) == fab


def test_the_sheets_read_as_a_planner_would_write_them(tmp_path):
    write_template(FULL_FABS[0], tmp_path / "fab.xlsx")
    (_, header), (_, lot), _ = Workbook(tmp_path / "fab.xlsx").lines("initial_wip")
    cells = dict(zip(header, lot, strict=True))
    assert (cells["lot"], cells["release"], cells["step"]) == ("007", "2026-12-20 04:30:00", "#2")


def test_the_command_gives_minifab_the_same_numbers_and_replaces_nothing(tmp_path):
    book = tmp_path / "minifab.xlsx"
    assert fabgym("template", "minifab", "--out", book).status == 0
    short = ("--horizon", 20_000, "--warmup", 0, "--replications", 2, "--json")
    read_back, built_in = (fabgym("simulate", model, *short).json for model in (book, "minifab"))
    assert read_back["metrics"] == built_in["metrics"]
    assert "may hold your edits" in refusal("template", "fab2", "--out", book)
    assert "should end with .xlsx" in refusal("template", "fab2", "--out", tmp_path / "fab.csv")
    assert "only a fab" in refusal("template", "random-mdp", "--out", tmp_path / "mdp.xlsx")
