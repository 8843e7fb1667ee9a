"""Runs every Python block of the manual: a page's blocks in order, as a script in a folder of its own.

The pages share this process, since importing the libraries and loading the engines take longer than most
examples do. The README's example, which is the first that anybody runs, gets a fresh one.
"""

import functools
import importlib.util
import re
import runpy
import shlex
import subprocess
import sys
import textwrap
import tomllib
import traceback
from pathlib import Path

import gymnasium as gym
import pytest
import typer
from typer.testing import CliRunner

import fabgym
from fabgym.cli.commands import app
from fabgym.registry import ENVIRONMENTS

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
TESTBED = ROOT.parent / "shared/data/smt2020-official"
ATTENTION = ROOT / "docs/tutorial-attention.md"  # it has a test of its own, which goes on to its commands
EXTRAS = {
    "fabgym_baselines.rl": "sb3_contrib",
    "import torch": "torch",
    "onnx": "onnxruntime",
    "pettingzoo": "pettingzoo",
}
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
MODEL = re.compile(r"^```toml\n(kind = .*?)^```", re.DOTALL | re.MULTILINE)
CODE = re.compile(r"```.*?```|`[^`\n]*`", re.DOTALL)
COMMAND = re.compile(r"(?:^ *|`)(?:scripts/)?fabgym +([a-z][a-z-]*)([^`#\n]*)", re.MULTILINE)


def script_of(page):
    """The page's code, with every line where it is on the page, so that a traceback points there."""
    text, script = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(text):
        script += "\n" * (text.count("\n", 0, block.start(2)) - script.count("\n")) + textwrap.dedent(
            block[2]
        )
    return script


def skip_without_extras(page):
    for sign, module in EXTRAS.items():
        if sign in script_of(page) and not importlib.util.find_spec(module):
            pytest.skip(f"the page needs {module}, which comes with an extra")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def written(page, folder):
    skip_without_extras(page)
    script = folder / f"{page.stem}_page.py"
    script.write_text(script_of(page), encoding="utf-8")
    return script


def without_failures(benchmark):
    """An agent that raises only fails its own row, so a broken example would otherwise end well."""

    def checked(*arguments, **options):
        report = benchmark(*arguments, **options)
        assert not [row.error for row in getattr(report, "rows", ()) if getattr(row, "error", None)]
        return report

    return checked


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a page as `python page.py` would, and afterwards forgets the modules that the page wrote."""
    monkeypatch.setattr(fabgym, "benchmark", without_failures(fabgym.benchmark))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda page: runpy.run_path(str(written(page, tmp_path)), run_name="__main__")
    for file in tmp_path.glob("*.py"):
        if getattr(sys.modules.get(file.stem), "__file__", None) == str(file):
            del sys.modules[file.stem]


def test_the_code_in_the_readme_runs(tmp_path):
    command = [sys.executable, written(README, tmp_path)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if script_of(page) and page not in (README, ATTENTION)], ids=name_of
)
def test_the_code_on_a_page_runs(page, run):
    run(page)


def test_the_attention_tutorial_leads_to_a_verified_row(run, tmp_path, monkeypatch):
    """Its commands run as they are written, on a task that is cut to two days."""
    run(ATTENTION)
    short = functools.partial(fabgym.load_task, horizon=2.0, warmup=0.0)
    monkeypatch.setattr("fabgym.leaderboard.submit.load_task", short)
    commands = re.findall(r"^fabgym ((?:submit|verify|leaderboard) .*)", ATTENTION.read_text("utf-8"), re.M)
    assert len(commands) == 3
    for command in commands:
        result = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert result.exit_code == 0, result.output
    rows = (tmp_path / "site/foundry-busy/index.html").read_text("utf-8").split("<tr")
    assert any("Attention" in row and "re-simulated" in row.partition("</tr>")[0] for row in rows)


def test_a_broken_block_is_reported_at_its_line(run, tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Text\n```python\nx = 0\n```\n```sh\nls\n```\n- Item\n  ```python\n  1 / x\n  ```\n")
    with pytest.raises(ZeroDivisionError) as raised:
        run(page)
    assert traceback.extract_tb(raised.tb)[-1].lineno == 10


def test_an_example_whose_policy_fails_is_broken(run, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        '```python\nimport fabgym\nfabgym.benchmark("random-mdp", ["myopic", lambda *_: 1 / 0])\n```\n'
    )
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        run(page)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_commands_on_a_page_exist_with_their_flags(page):
    commands = typer.main.get_command(app).commands
    code = "\n".join(CODE.findall(page.read_text("utf-8"))).replace("\\\n", " ")
    for name, rest in COMMAND.findall(code):
        assert name in commands
        known = {flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)}
        assert set(re.findall(r"(?<= )--[a-z-]+", rest)) <= known | {"--help"}, f"fabgym {name}{rest}"


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(text, id=name_of(page))
        for page in PAGES
        for text in MODEL.findall(page.read_text("utf-8"))
    ],
)
def test_a_model_on_a_page_loads(text, tmp_path):
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    assert fabgym.load_model(tmp_path / "model.toml").kind == tomllib.loads(text)["kind"]


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_an_environment_is_on_one_page_with_its_true_spaces(name):
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/environments").iterdir())
    [(features, actions)] = re.findall(rf"\| `fabgym/{name}` \|.*\| (\d+) \| `(.*)` \|", pages)
    options = {"data": TESTBED} if name.startswith("Smt2020") else {}
    if options and not TESTBED.exists():
        pytest.skip("SMT2020 may not be shipped, and is not beside us")
    if options or name == "FoundryBusy-v0":
        options["start"] = "model"  # warm states take seconds to make, and don't bear on the spaces
    env = gym.make(f"fabgym/{name}", **options)
    box = {"Box": lambda size: gym.spaces.Box(-1, 1, (size,))}
    assert env.observation_space.shape == (int(features),)
    assert env.action_space == eval(actions, vars(gym.spaces) | box)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
