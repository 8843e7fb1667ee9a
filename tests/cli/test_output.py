"""What the commands write and print leaves the user's files and terminal alone."""

import errno
import json
import shutil
import warnings
from pathlib import Path

import pytest
from cli.running import fabgym, refusal
from matplotlib.text import Text

from fabgym import FabgymWarning, InputError, benchmark, load_task
from fabgym.cluster import Schedule
from fabgym.core import plots
from fabgym.core.files.ownership import check_replaceable
from fabgym.core.files.text import write_json

LEADERBOARDS = Path(__file__).parents[2] / "leaderboards"
GROUP = """
kind = "cluster"
jobs = [{ name = "a", recipe = "A" }]
tools.t = { type = "simple", process_time = { A = 10 } }
"""
MINE = "tool,job\nt,a\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("group.toml").write_text(GROUP)
    shutil.copytree(LEADERBOARDS / "random-mdp/myopic", "entries/random-mdp/myopic")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("simulate group.toml", name) for name in ("schedule.csv", "gantt.png", "results.json")),
        ("benchmark group.toml --agent greedy", "results.csv"),
        *(("leaderboard entries", name) for name in ("README.md", "index.html", "site.css")),
    ],
)
def test_a_file_of_the_users_stops_the_command_before_it_writes(command, name):
    Path(name).write_text(MINE)
    before = sorted(Path().iterdir())
    assert refusal(*command.split(), "--out", ".").startswith(f"{name}: is not a file that fabgym wrote")
    assert (Path(name).read_text(), sorted(Path().iterdir())) == (MINE, before)


@pytest.mark.parametrize(
    "command", ["simulate group.toml", "benchmark group.toml --agent greedy", "leaderboard entries"]
)
def test_fabgym_knows_its_own_files(command):
    assert fabgym(*command.split(), "--out", "out").status == 0
    written = [path for path in Path("out").rglob("*") if path.is_file()]
    assert len(written) >= 3
    for path in written:
        check_replaceable(path)


@pytest.mark.parametrize("name", ["schedule.csv", "gantt.png"])
def test_python_keeps_the_users_file_too(name):
    Path(name).write_text(MINE)
    task = load_task("group.toml")
    with pytest.raises(InputError, match="not a file that fabgym wrote"):
        task.export(task.rule("greedy"), 0, Path())
    with pytest.raises(InputError, match="not a file that fabgym wrote"):
        plots.save(plots.new_figure(1, 1), Path(name).rename("wip.png"))
    assert Path("wip.png").read_text() == MINE


def test_a_stored_policy_is_replaced_but_other_json_is_not():
    for job in "ab":
        write_json(Path("policy.json"), Schedule(sequences={"t": [job]}).model_dump())
    assert json.loads(Path("policy.json").read_text())["sequences"] == {"t": ["b"]}
    Path("policy.json").write_text('{"kind": "insurance"}')
    with pytest.raises(InputError, match="not a file that fabgym wrote"):
        write_json(Path("policy.json"), {})


def test_a_file_that_the_user_names_is_replaced():
    Path("schedule.csv").write_text(MINE)
    Schedule.load("schedule.csv").save("schedule.csv")
    assert Path("schedule.csv").read_text() == "tool,position,job,ends_batch\nt,1,a,0\n"


def test_a_read_only_folder_is_noticed_before_the_first_run(monkeypatch):
    def read_only(**_):  # a mode would not stop root
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("tempfile.TemporaryFile", read_only)
    calls = []
    with pytest.raises(InputError, match="out: can't be written: Read-only"):
        benchmark("group.toml", [lambda *turn: calls.append(turn) or 0], out="out")
    assert calls == []
    assert "out: can't be written" in refusal("simulate", "group.toml", "--out", "out")


@pytest.mark.parametrize(("control", "shown"), [("\x1b", r"\x1b"), ("\x9b", r"\x9b"), ("\u202e", r"\u202e")])
def test_a_control_character_stays_text(control, shown):
    name = json.dumps(f"A{control}[2J")
    Path("group.toml").write_text(f"name = {name}" + GROUP.replace('"A"', name).replace("A =", f"{name} ="))
    Path("bad.toml").write_text(f"{GROUP}tools.{name}.type = 'simple'")
    printed = [fabgym(command, "group.toml").out for command in ("simulate", "bounds")]
    printed += [repr(benchmark("group.toml", ["greedy"])), refusal("simulate", "bad.toml")]
    for text in (*printed, str(FabgymWarning(f"A{control}[2J"))):
        assert control not in text
        assert f"A{shown}[2J" in text
    result = fabgym("simulate", "group.toml", "--json")
    assert result.json["task"] == f"A{control}[2J"
    assert not {"\x1b", "\x9b"} & set(result.out)


def drawn(name):
    figure = plots.new_figure(2, 1)
    figure.subplots().set_yticks([0], [name])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plots.save(figure, Path("plot.png"))
    label = next(text for text in figure.findobj(Text) if text.get_text() == name)
    return label.get_fontfamily(), [each.category for each in caught]


def test_a_bold_title_gets_the_letter_and_not_a_box():
    def picture(letter):
        figure = plots.new_figure(1, 1)
        figure.suptitle(letter, fontweight="bold")
        with warnings.catch_warnings(action="ignore"):
            return plots.pixels(figure).tolist()

    assert picture("の") != picture("ぬ")  # two boxes would look alike


def test_a_plot_finds_a_font_for_a_name_or_says_once_that_there_is_none():
    families, warned = drawn("の")  # matplotlib's own STIX font has this one letter of Japanese
    assert (len(families), warned) == (2, [])
    assert drawn("\U0010fff0\U0010fff1") == (families[:1], [FabgymWarning])
