"""Runs every Python block of the manual: a page's blocks in order, in one fresh process and folder."""

import importlib.util
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import gymnasium as gym
import pytest

from fabgym.registry import ENVIRONMENTS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TESTBED = ROOT.parent / "shared/data/smt2020-official"
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.DOTALL | re.MULTILINE)


def script_of(page):
    """The page's code, with every line where it is on the page, so that a traceback points there."""
    text, script = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(text):
        script += "\n" * (text.count("\n", 0, block.start(2)) - script.count("\n")) + textwrap.dedent(
            block[2]
        )
    return script


def run(page, folder):
    script = folder / f"{page.stem}_page.py"
    script.write_text(script_of(page), encoding="utf-8")
    return subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=1800)


@pytest.mark.parametrize(
    "page", [*filter(script_of, PAGES)], ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_the_code_on_a_page_runs(page, tmp_path):
    if "fabgym_baselines.rl" in script_of(page) and not importlib.util.find_spec("sb3_contrib"):
        pytest.skip("the page trains an agent, which needs the rl extra")
    done = run(page, tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]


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
