"""Runs every Python block of the manual: a page's blocks in order, in one fresh process and folder."""

import functools
import importlib.util
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import gymnasium as gym
import pytest
from typer.testing import CliRunner

import fabgym
from fabgym.cli.commands import app
from fabgym.registry import ENVIRONMENTS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TESTBED = ROOT.parent / "shared/data/smt2020-official"
ATTENTION = ROOT / "docs/tutorial-attention.md"  # it has a test of its own, which goes on to its commands
EXTRAS = {
    "fabgym_baselines.rl": "sb3_contrib",
    "import torch": "torch",
    "onnx": "onnxruntime",
    "pettingzoo": "pettingzoo",
}
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.DOTALL | re.MULTILINE)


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


def run(page, folder):
    script = folder / f"{page.stem}_page.py"
    script.write_text(script_of(page), encoding="utf-8")
    return subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=1800)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if script_of(page) and page != ATTENTION],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_the_code_on_a_page_runs(page, tmp_path):
    skip_without_extras(page)
    done = run(page, tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]


def test_the_attention_tutorial_leads_to_a_verified_row(tmp_path, monkeypatch):
    """Its commands run as they are written, on a task that is cut to two days."""
    skip_without_extras(ATTENTION)
    done = run(ATTENTION, tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]
    monkeypatch.chdir(tmp_path)
    short = functools.partial(fabgym.load_task, horizon=2.0, warmup=0.0)
    monkeypatch.setattr("fabgym.leaderboard.submit.load_task", short)
    commands = re.findall(r"^fabgym ((?:submit|verify|leaderboard) .*)", ATTENTION.read_text("utf-8"), re.M)
    assert len(commands) == 3
    for command in commands:
        result = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert result.exit_code == 0, result.output
    rows = (tmp_path / "site/foundry-busy/index.html").read_text("utf-8").split("<tr")
    assert any("Attention" in row and "re-simulated" in row.partition("</tr>")[0] for row in rows)


def test_a_broken_block_is_reported_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Text\n```python\nx = 0\n```\n```sh\nls\n```\n- Item\n  ```python\n  1 / x\n  ```\n")
    done = run(page, tmp_path)
    assert done.returncode == 1
    assert "line 10" in done.stderr
    assert "ZeroDivisionError" in done.stderr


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
