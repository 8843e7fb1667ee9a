"""A user's code in several files: an edit or another value of a global is never answered from an old run."""

import importlib
import sys
from pathlib import Path

import pytest

import fabgym
from fabgym.scoring.fingerprint import fingerprint
from fabgym.scoring.sources import load, source_files

POLICY = "def policy(observation, info):\n    {}\n"
PICK = "def pick():\n    return 0\n"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    forget()


def forget():
    """As if the process had ended."""
    for name in [name for name in sys.modules if name.partition(".")[0] in ("kit", "own", "dials")]:
        del sys.modules[name]
    importlib.invalidate_caches()


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def stored_mean(agent, **options):
    return fabgym.benchmark("random-mdp", [agent], out="out", **options).rows[0].mean


def mean_of(control):
    return fabgym.evaluate("random-mdp", lambda *_: control).mean


@pytest.mark.parametrize(
    "agent",
    [
        "from kit.cfg import pick\n" + POLICY.format("return pick()"),
        "import kit.cfg\n" + POLICY.format("return kit.cfg.pick()"),
        POLICY.format("from kit import cfg; return cfg.pick()"),
        POLICY.format("from kit.deep.relay import pick; return pick()"),
    ],
)
def test_a_folder_without_an_init_file_is_part_of_the_agent(agent, tmp_path):
    relay = "from ..cfg import pick"
    write({"a.py": agent, "kit/cfg.py": PICK, "kit/deep/relay.py": relay, "kit/unused.py": ""})
    files = source_files(tmp_path / "a.py")
    assert tmp_path / "kit/cfg.py" in files and tmp_path / "kit/unused.py" not in files
    for control in (0, 0, 1):
        forget()
        write({"kit/cfg.py": PICK.replace("0", str(control))})
        assert stored_mean("a.py:policy") == mean_of(control)
    assert len(list(tmp_path.glob("out/runs/*"))) == 2


@pytest.mark.parametrize("agent", ["own/a.py:policy", "own.a:policy"])
def test_a_folder_that_the_agent_puts_on_the_path_is_seen_too(agent, tmp_path):
    code = f"import sys\nsys.path.append({str(tmp_path / 'lib')!r})\n"
    write({"own/a.py": code + POLICY.format("import dials; return dials.pick()")})
    for control in (0, 1):
        forget()
        write({"lib/dials.py": PICK.replace("0", str(control))})
        assert stored_mean(agent) == mean_of(control)


def test_a_changed_global_gives_one_number_here_in_a_worker_and_from_the_store(tmp_path):
    write(
        {
            "dials.py": "SHIFT = 0",
            "own.py": "import dials\nBASE = 0\n" + POLICY.format("return BASE + dials.SHIFT"),
        }
    )
    sys.path.append(str(tmp_path))
    own = importlib.import_module("own")
    assert stored_mean(own.policy) == mean_of(0)
    own.BASE = 1
    assert stored_mean(own.policy) == mean_of(1)
    own.dials.SHIFT = 1
    assert stored_mean(own.policy, timeout=240) == stored_mean(own.policy) == mean_of(2)
    assert len(list(tmp_path.glob("out/runs/*"))) == 3


def test_a_rule_is_known_by_its_globals_and_by_the_files_that_it_imports():
    code = "import fabgym\nWEIGHT = {}\n@fabgym.rule(compiled=False)\ndef mine(lot, group, now):\n"
    code += "    import dials\n    return WEIGHT * lot.arrival + dials.pick()\n"

    def digest(weight, picked):
        write({"a.py": code.format(weight), "dials.py": PICK.replace("0", picked)})
        return fingerprint(load("a.py:mine"))

    assert digest(1, "0") == digest(1, "0") is not None
    assert len({digest(1, "0"), digest(-1, "0"), digest(1, "1")}) == 3


def test_a_compiled_rule_is_known_by_the_globals_that_it_was_made_with():
    code = "import fabgym\nWEIGHT = {}\n@fabgym.rule\ndef mine(lot, group, now):\n"
    code += "    return WEIGHT * lot.arrival\nWEIGHT = {}\n"

    def digest(when_made, later):
        exec(code.format(when_made, later), names := {"__name__": "notebook"})
        return fingerprint(names["mine"])

    assert digest(1.0, -1.0) == digest(1.0, 1.0) != digest(-1.0, -1.0)
