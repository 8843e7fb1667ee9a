"""Reading `.cjs.input` files, TOML models and schedules, and knowing the published instances."""

import csv
import random
import re
import warnings

import pytest
from jobshop import plain

import fabgym
from fabgym.jobshop import Schedule, Timetable, generate, published
from fabgym.scoring.plain import policy_data, read_policy

TEXT = """2 2 2
TWT
0 9 2 2 0 1
3 7 1 1 1
1
2
2 0 3 1 4
1 1 5
0 2
6 0
"""
TOML = """
kind = "jobshop"
name = "small"
time_unit = "period"
objective = "weighted-tardiness"
jobs = [
  { name = "0", route = ["0", "1"], due = 9, weight = 2 },
  { name = "1", route = ["1"], release = 3, due = 7 },
]
machines = { 0 = {}, 1 = { batch_size = 2 } }
families.0 = { process_time = { 0 = 3, 1 = 4 }, setup_time = { 1 = 2 } }
families.1 = { process_time = { 1 = 5 }, setup_time = { 0 = 6 } }
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="small.cjs.input", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return fabgym.load_model(tmp_path / name)

    return read


def test_both_forms_give_the_same_model(read):
    assert read(TEXT) == read(TOML, "other.toml")
    assert fabgym.evaluate(read(TEXT), Schedule(batches=[(0, [0]), (1, [0, 1])])).mean == 1


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT.replace("\n", "\r\n"), "utf-8-sig"),
        (TEXT.replace(" ", "\t").lower(), "utf-16"),
        (TEXT.replace("\n", " \xa0"), "utf-8"),
    ],
)
def test_the_layout_makes_no_difference(read, text, encoding):
    assert read(text, "small.CJS.input", encoding) == read(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TEXT, "", "line 1: the file ends before the number of jobs"),
        (
            "2 2 2",
            "2001 2 2",
            "line 1: the number of jobs should be a whole number from 1 to 2,000, not '2001'",
        ),
        ("TWT", "TWX", "line 2: unknown objective 'TWX'"),
        ("3 7 1", "3.5 7 1", "line 4: job 1's release should be a whole number"),
        (
            "2 0 1\n",
            "2 0 2\n",
            "line 3: the family of job 0's operation 1 should be a whole number from 0 to 1",
        ),
        ("1 1 5", "1 2 5", "line 8: a machine of family 1 should be a whole number from 0 to 1"),
        ("1 1 5", "1 1 0", "line 8: family 1's process time on machine 1 should be"),
        ("6 0\n", "6", "line 10: the file ends before the setup time from family 1 to 1"),
        ("6 0\n", "6 0\n7", "line 11: '7' follows the last setup time"),
        ("2 2 0 1", "2 20000" + " 0" * 20_000, "line 4: the jobs have more than 20,000 operations"),
    ],
    ids=lambda text: text[-12:],
)
def test_an_error_names_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(fabgym.InputError, match=re.escape(f"small.cjs.input, {message}")):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize("times", ["0 3 0 4", "0 4 0 3"])
def test_a_machine_that_is_listed_twice_takes_the_longer_time(read, times):
    with pytest.warns(fabgym.FabgymWarning, match="line 7: family 0 lists machine 0 twice"):
        assert read(TEXT.replace("0 3 1 4", times)).families["0"].process_time == {"0": 4}


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
def test_any_edit_of_a_file_is_read_truly_or_refused(read, tmp_path):
    dice, seen = random.Random(0), set()
    odd = ["0", "1", "2", "3", "-1", "", "1 1", "1e3", "0.5", "nan", "TWC", "٣", "\0", "9" * 12, "9" * 5000]
    for _ in range(400):
        words = TEXT.split()
        for _ in range(dice.randint(1, 2)):
            words[dice.randrange(len(words))] = dice.choice(odd)
        try:
            model = read(" ".join(words))
        except fabgym.InputError:
            seen.add("refused")
        else:
            seen.add("ran")
            assert model.jobs == plain.read_cjs(tmp_path / "small.cjs.input").jobs
            assert fabgym.evaluate(model).mean >= 0
    assert seen == {"ran", "refused"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('route = ["1"]', 'route = ["2"]', r"jobs\[1\].route: unknown family '2'"),
        ("{ 1 = 5 }", "{ 2 = 5 }", "families.1.process_time: unknown machine '2'"),
        ("{ 0 = 6 }", "{ 2 = 6 }", "families.1.setup_time: unknown family '2'"),
        ('name = "1"', 'name = "0"', "jobs: two are named '0'"),
    ],
)
def test_a_toml_error_names_the_place(read, old, new, message):
    with pytest.raises(fabgym.InputError, match=message):
        read(TOML.replace(old, new), "small.toml")


def test_tardiness_needs_a_due_date(read):
    jobs = [job.replace(due=None) for job in read(TEXT).jobs]
    with pytest.raises(fabgym.InputError, match="needs due dates"):
        fabgym.load_task(read(TEXT).replace(jobs=jobs))


def test_a_schedule_is_stored_and_exported_whole(read, tmp_path):
    for model, names in ((read(TEXT), ""), (generate(0), ",job_name,family,machine_name")):
        task, sheet = fabgym.load_task(model), tmp_path / "schedule.csv"
        schedule = task.rule("atc")
        assert task.export(schedule, 0, tmp_path) == [sheet, tmp_path / "gantt.png"]
        assert sheet.read_text().splitlines()[0] == "job,operation,machine,start,completion" + names
        assert plain.check(model, plain.rows_in(sheet), model.objective) == fabgym.evaluate(task).mean
        assert task.rule(str(sheet)) == read_policy(task, policy_data(task, schedule), "policy") == schedule


def test_a_benchmark_writes_the_schedule_of_its_best_run(tmp_path):
    report = fabgym.benchmark(generate(1, jobs=15), ["fifo", "jobshop-sima"], budget=200, out=tmp_path)
    values = report["jobshop-sima"].values
    found = plain.check(report.task.model, plain.rows_in(tmp_path / "schedule.csv"), "weighted-completion")
    assert found == values.min() < values.max()


def test_a_schedule_file_is_dated_afresh_and_its_other_columns_are_named(read, tmp_path):
    (sheet := tmp_path / "mine.csv").write_text(
        "Start;Job;Operation;Machine;Note\n1,5;1;0;1;x\n1,5;0;1;1\n1;0;0;0"
    )
    with pytest.warns(fabgym.FabgymWarning, match="ignored the unknown column 'Note'"):
        schedule = Schedule.load(sheet)
    assert [visit.start for visit in Timetable(read(TEXT), schedule).visits] == [0, 3, 3]


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
def test_any_edit_of_a_schedule_file_is_feasible_or_refused(tmp_path):
    dice, seen, sheet = random.Random(0), set(), tmp_path / "schedule.csv"
    model = generate(2, jobs=3)
    Timetable(model, fabgym.load_task(model).rule("fifo")).save(sheet)
    text = sheet.read_text()
    for _ in range(200):
        lines = [line.split(",") for line in text.splitlines()]
        dice.choice(lines)[dice.randrange(5)] = dice.choice(["0", "1", "3", "-1", "0.5", "", "x", "1e300"])
        sheet.write_text("\n".join(map(",".join, lines)))
        try:
            Timetable(model, Schedule.load(sheet)).save(sheet)
        except fabgym.FabgymError:
            seen.add("refused")
        else:
            seen.add("ran")
            plain.check(model, plain.rows_in(sheet), "makespan")
    assert seen == {"ran", "refused"}


@pytest.fixture
def listed(read, monkeypatch):
    """The small shop stands in for industry01."""
    table = {"industry01": published.Instance(published.content_checksum(read(TEXT)), 3.0, 1.0)}
    monkeypatch.setattr(published, "instances", lambda: table)
    monkeypatch.delenv("FABGYM_CJS", raising=False)


def test_a_published_instance_is_known_by_its_content(read, listed):
    def reached(model, **options):
        lines = fabgym.load_task(model, **options).bounds().references
        return {line.kind: line.value for line in lines if not line.is_theorem}

    assert reached(read(TEXT.replace("\n", " "), "renamed.cjs.input")) == {"published": 3, "best-known": 1}
    assert reached(read(TEXT), objective="makespan") == {}
    assert reached(read(TEXT.replace("6 0", "5 0"), "industry01.cjs.input")) == {}


def test_a_task_finds_its_data_and_refuses_other_data(read, listed, tmp_path, monkeypatch):
    with pytest.raises(fabgym.InputError, match=r"--data .* or in FABGYM_CJS"):
        fabgym.load_task("cjs-industry01")
    with pytest.raises(fabgym.InputError, match=r"holds no industry01\.cjs\.input"):
        fabgym.load_task("cjs-industry01", data=tmp_path)
    (tmp_path / "instances").mkdir()
    read(TEXT.replace("6 0", "5 0"), "instances/industry01.cjs.input")
    with pytest.raises(fabgym.InputError, match="differs from the published industry01"):
        fabgym.load_task("cjs-industry01", data=tmp_path)
    model = read(TEXT, "instances/industry01.cjs.input")
    monkeypatch.setenv("FABGYM_CJS", str(tmp_path))
    assert fabgym.load_task("cjs-industry01").model == model


@plain.needs_data
def test_all_thirty_are_known_with_the_results_that_their_authors_list():
    sheets = [path.read_text().splitlines()[1:] for path in plain.DATA.glob("*-results.csv")]
    theirs = {name: float(value) for sheet in sheets for name, value in csv.reader(sheet)}
    with warnings.catch_warnings(action="ignore", category=fabgym.FabgymWarning):
        models = {name: published.read_instance(name, plain.DATA) for name in theirs}
    ours = {name: published.reached_scores(model, model.objective)[0].value for name, model in models.items()}
    assert ours == theirs and len(ours) == 30
