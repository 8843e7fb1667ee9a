import contextlib
import re
from collections import Counter
from pathlib import Path

import pytest
from cluster import plain
from hypothesis import given, settings
from hypothesis import strategies as st

import fabgym
from fabgym.cluster import Job, Schedule, Timetable, generate, instance
from fabgym.cluster.tasks import FAMILY

EXAMPLE = Path(__file__).parents[3] / "shared/examples/cluster.toml"
MODEL = """
kind = "cluster"
jobs = "jobs.csv"
[tools.ct1]
type = "cluster"
load_ports = 2
process_time = { A = 10, B = 20 }
"""
JOBS = "name,recipe,due\na,A,12.5\nb,B,\n"


def load(folder, model=MODEL, jobs=JOBS, encoding="utf-8"):
    (folder / "jobs.csv").write_text(jobs, encoding)
    (folder / "group.toml").write_text(model)
    return fabgym.load_model(folder / "group.toml")


@pytest.mark.skipif(not EXAMPLE.exists(), reason="the shared examples are absent")
def test_the_shared_example():
    timetable = Timetable(fabgym.load_model(EXAMPLE), Schedule(sequences={"ct1": ["a1", "b1", "a2"]}))
    assert [visit.completion for visit in timetable.visits.values()] == pytest.approx([15, 25, 85 / 3])


def test_jobs_from_a_spreadsheet(tmp_path):
    expected = (Job(name="a", recipe="A", due=12.5), Job(name="b", recipe="B"))
    assert load(tmp_path).jobs == expected
    assert (
        load(tmp_path, jobs="Monday\r\n Name;RECIPE;Due\r\na;A;12,5\r\n;;\r\nb;B;", encoding="utf-16").jobs
        == expected
    )
    with pytest.warns(fabgym.FabgymWarning, match=r"ignored the column 'dead' \(did you mean 'deadline'"):
        load(tmp_path, jobs=JOBS.replace("due", "dead"))


@pytest.mark.parametrize(
    ("model", "jobs", "message"),
    [
        (MODEL, JOBS + "a,B,1", "two are named 'a'"),
        (MODEL, JOBS + "c,b,1", "no tool runs 'c': unknown recipe 'b'; did you mean 'B'?"),
        (MODEL, JOBS + "c,B,noon", "line 4, column due: 'noon' is not a plain number"),
        (MODEL, "name,recipe,release\na,A,-1", "line 2: release: should be greater than or equal to 0"),
        (MODEL, "name,recipe", "should list 1 to 2,000 jobs, not 0"),
        (MODEL.replace("jobs.csv", "none.csv"), JOBS, "none.csv: can't be read"),
        (MODEL.replace("load_ports", "loadports"), JOBS, "did you mean 'load_ports'?"),
        (
            MODEL + "slow_down.A.B = 0.5",
            JOBS,
            "tools.ct1.slow_down.A.B: should be greater than or equal to 1",
        ),
        (MODEL + "slow_down.A.C = 2", JOBS, "tools.ct1: slow_down.A: unknown recipe 'C'"),
        (MODEL + 'mixes = [{recipes = ["A", "B"], slow_down = {A = 2}}]', JOBS, "should have the keys A, B"),
        (MODEL + 'mixes = [{recipes = ["A", "A", "A"], slow_down = {A = 2}}]', JOBS, "more lots than the 2"),
    ],
)
def test_a_bad_model_gets_one_clear_message(tmp_path, model, jobs, message):
    with pytest.raises(fabgym.InputError, match=re.escape(message)):
        load(tmp_path, model, jobs)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    st.lists(
        st.lists(st.sampled_from(["a", "b", "A", "ct1", "", "1", "-1", "1e400", '"']), max_size=4), max_size=4
    )
)
def test_any_sheet_gives_a_result_or_our_own_error(tmp_path_factory, rows):
    folder, body = tmp_path_factory.mktemp("sheet"), "\n".join(map(",".join, rows))
    (folder / "schedule.csv").write_text("tool,job,position,ends_batch\n" + body)
    with contextlib.suppress(fabgym.FabgymError):
        assert fabgym.evaluate(load(folder, jobs="name,recipe,due,weight\n" + body)).mean >= 10
    with contextlib.suppress(fabgym.FabgymError):
        assert fabgym.evaluate(load(folder), str(folder / "schedule.csv")).mean >= 20


def test_an_objective_needs_its_dates():
    with pytest.raises(fabgym.InputError, match="max-lateness needs due dates"):
        fabgym.load_task("ts3-makespan-1k", objective="max-lateness")
    with pytest.raises(fabgym.InputError, match="did you mean 'weighted-tardiness'"):
        fabgym.load_task("ts1", objective="tardiness")


def test_a_saved_schedule_scores_the_same_in_any_row_order(tmp_path):
    task = fabgym.load_task(plain.random_model(2, jobs=12, tools=3, constrained=False))
    schedule = plain.random_schedule(0, task.model)
    schedule.save(tmp_path / "plain.csv")
    sheet, chart = task.export(schedule, 0, tmp_path)
    assert chart.read_bytes().startswith(b"\x89PNG")
    for path in (sheet, tmp_path / "plain.csv"):
        header, *rows = path.read_text().splitlines()
        path.write_text("\n".join([header, *reversed(rows)]))
        assert set(Schedule.load(path).batch_ends) == set(schedule.batch_ends)
        assert fabgym.evaluate(task, str(path)) == fabgym.evaluate(task, schedule)


def test_without_positions_the_starts_give_the_order(tmp_path):
    (tmp_path / "mine.csv").write_text("job,tool,start\nb,ct1,10\na,ct1,9\n")
    assert Schedule.load(tmp_path / "mine.csv").sequences == {"ct1": ("a", "b")}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("ct1,a,1", "leaves out 1 of the jobs, such as 'b'"),
        ("ct1,a,1\nCT1,b,1", "unknown tool 'CT1'; did you mean 'ct1'?"),
        ("ct1,a,1\nct1,b,2\nct1,c,3", "unknown job 'c'"),
        ("ct1,a,1\nct1,a,2", "job 'a' is scheduled twice"),
        ("ct1,a,1\nct1,b,1", "two jobs have position 1 of ct1"),
        ("ct1,a,1,perhaps\nct1,b,2", "line 2, column ends_batch: should be 1 or 0"),
    ],
)
def test_a_bad_schedule_gets_one_clear_message(tmp_path, rows, message):
    (tmp_path / "mine.csv").write_text("tool,job,position,ends_batch\n" + rows)
    with pytest.raises(fabgym.FabgymError, match=re.escape(message)):
        fabgym.evaluate(load(tmp_path), str(tmp_path / "mine.csv"))


@pytest.mark.parametrize(
    ("shape", "recipes", "each", "tools"), [("ts1", 8, 2, 1), ("ts2", 5, 4, 1), ("ts3", 10, 4, 4)]
)
def test_instances_have_the_shapes_of_the_paper(shape, recipes, each, tools):
    model = instance(shape, seed=7)
    assert list(Counter(job.recipe for job in model.jobs).values()) == [each] * recipes
    assert [tool.load_ports for tool in model.tools.values()] == [4] * tools
    assert model.jobs != instance(shape).jobs


def test_ts3_has_two_dedicated_tools_and_a_slow_one():
    times = sorted(
        (tool.process_time for tool in instance("ts3").tools.values()), key=lambda each: sum(each.values())
    )
    assert [len(each) for each in times] == [6, 6, 10, 10]
    assert all(times[3][recipe] > time for recipe, time in times[2].items())
    with pytest.raises(fabgym.InputError, match="dedicated: should be between 0 and 0"):
        generate(0, jobs=4, recipes=2, dedicated=1)


def test_the_built_in_models_have_not_changed():
    checksums = {name: make().checksum()[:8] for name, make in FAMILY.models.items()}
    assert checksums == {"ts1": "b62c8c0e", "ts2": "25972a30", "ts3": "69d0659f", "mixed-group": "e0e61611"}
