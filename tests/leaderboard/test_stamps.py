"""What a stamp may say, and what an entry must hold so that it can be verified anywhere."""

import dataclasses
import hashlib
import json
import shutil
import sys
from pathlib import Path

import pytest
from cli.running import fabgym, refusal
from hypothesis import given, settings
from hypothesis import strategies as st
from leaderboard.entries import edit, submit, verify

from fabgym import evaluate, load_task
from fabgym.leaderboard import verify as verifying
from fabgym.leaderboard.record import Terms
from fabgym.leaderboard.submission import Submission

RELEASED = Path(__file__).parents[1] / "release" / "entries"


@pytest.fixture
def code_entry(tmp_path):
    return shutil.copytree(RELEASED / "random-mdp/uber-2", tmp_path / "entries/random-mdp/code")


@pytest.fixture
def plain_entry(tmp_path):
    return submit(tmp_path / "entries")


def write_stamp(folder, level, digest=None):
    stamp = {"digest": digest or Submission.read(folder).digest, "level": level}
    (folder / "verification.json").write_text(json.dumps(stamp))


def test_a_stamp_that_verify_cannot_confirm_is_removed(code_entry):
    write_stamp(code_entry, "search repeated")
    assert "has been removed" in verify(code_entry)["notes"][-1]
    fabgym("leaderboard", "entries", "--out", "site", "--tables")
    assert "| fixed | not verified |" in Path("site/random-mdp/README.md").read_text("utf-8")


def test_any_edit_of_a_stamp_gives_a_table_or_our_own_error(plain_entry):
    verify(plain_entry)
    fabgym("leaderboard", "entries", "--out", "entries", "--tables")
    text = (plain_entry / "verification.json").read_text()

    @settings(max_examples=25, derandomize=True, deadline=None, database=None)
    @given(st.data(), st.none() | st.booleans() | st.integers() | st.floats() | st.text())
    def check(data, value):
        stamp = json.loads(text)
        part = data.draw(st.sampled_from([stamp, stamp["fresh"]]))
        part[data.draw(st.sampled_from(sorted(part)))] = value
        (plain_entry / "verification.json").write_text(json.dumps(stamp))
        result = fabgym("leaderboard", "entries", "--out", "entries", "--tables")
        assert result.status == 0 or "verification.json: " in result.err

    check()


def test_a_malformed_entry_loses_its_stamp(plain_entry):
    (plain_entry / "policies.json").write_text("[]")
    write_stamp(plain_entry, "re-simulated")
    assert "should list 1 policies" in refusal("verify", plain_entry)
    assert not Submission.read(plain_entry).stamp.verified


def test_leaving_out_run_code_does_not_clear_a_failure(code_entry):
    write_stamp(code_entry, "failed")
    assert verify(code_entry)["level"] == "not verified"
    assert Submission.read(code_entry).stamp.level == "failed"


@pytest.mark.parametrize("version", [-1, 99])
def test_an_entry_for_another_version_is_not_called_failed(plain_entry, version):
    edit(plain_entry, lambda record: record["task"].update(version=version, budget=1))
    found = verify(plain_entry)
    assert (found["level"], found["problems"], found["task_version"]) == ("not verified", [], version)
    assert f"made for version {version} of random-mdp" in found["notes"][0]


def test_other_data_means_not_verified(plain_entry, monkeypatch):
    with_data = {"random-mdp": dataclasses.replace(verifying.task_entries()["random-mdp"], needs_data=True)}
    monkeypatch.setattr(verifying, "task_entries", lambda: with_data)
    assert verify(plain_entry)["level"] == "re-simulated"
    edit(plain_entry, lambda record: record["task"].update(model_checksum="0" * 64))
    write_stamp(plain_entry, "failed")
    found = verify(plain_entry)
    assert (found["level"], found["problems"]) == ("not verified", []) and "other data" in found["notes"][0]
    assert Submission.read(plain_entry).stamp.level == "not verified"


def test_an_option_that_a_task_gains_changes_no_entrys_terms():
    terms = Terms.of(load_task("wafer-probe"))
    newer = terms.replace(options=terms.options | {"added": None})
    assert terms.differences(newer) == newer.differences(terms) == []
    shorter = terms.replace(options=terms.options | {"horizon": 7})
    assert shorter.differences(terms) == [("options.horizon", 7, terms.options["horizon"])]


def test_the_score_on_fresh_seeds_is_stored_and_shown():
    folder = submit("entries", "wafer-probe", "never-retest")
    verify(folder)
    fresh, public = (evaluate("wafer-probe", "never-retest", seed=seed) for seed in (7, 0))
    stored = Submission.read(folder).stamp.fresh
    assert (stored.seed, stored.mean, stored.half_width) == (7, fresh.mean, fresh.half_width)
    fabgym("leaderboard", "entries", "--out", "site", "--tables")
    assert f"| mine | {public} | {fresh} | best |" in Path("site/wafer-probe/README.md").read_text("utf-8")


def test_line_endings_change_no_stamp_and_no_table(tmp_path):
    folder = shutil.copytree(RELEASED / "random-mdp", tmp_path / "entries/random-mdp").parent
    fabgym("leaderboard", folder, "--out", folder, "--tables")
    for path in filter(Path.is_file, folder.rglob("*")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert [Submission.read(each).stamp.verified for each in folder.glob("*/*/")] == [True, True]
    assert fabgym("leaderboard", folder, "--out", folder, "--check").status == 0


def test_a_stamp_that_the_release_made_on_windows_still_counts(code_entry):
    source = code_entry / "code/mine.py"
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    parts = (Submission.read(code_entry).record.model_dump_json().encode(), source.read_bytes())
    digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()
    write_stamp(code_entry, "re-simulated", digest)
    assert Submission.read(code_entry).stamp.verified


def test_a_search_for_code_that_takes_another_path_under_other_libraries_has_not_failed():
    search = "import fabgym\nclass Mine(fabgym.Agent):\n def solve(self, simulator):\n  return lambda *_: {}"
    worse, better = sorted((0, 1), key=lambda control: -evaluate("random-mdp", lambda *_: control).mean)
    Path("mine.py").write_text(search.format(worse))
    folder = submit("entries", "random-mdp", "mine.py:Mine", "mine", "--runs", 3)
    (folder / "code/mine.py").write_text(search.format(better))
    edit(folder, lambda record: record["libraries"].update(optuna="4.0"))
    found = verify(folder, "--run-code")
    assert found["level"] == "not verified" and "made with optuna 4.0" in found["notes"][-1]


@pytest.mark.parametrize(
    ("code", "missing"),
    [
        ("W = int(open('w.txt').read())\npolicy = lambda *_: W", "the file w.txt"),
        (
            "import fabgym, pathlib\nclass policy(fabgym.Agent):\n def solve(self, simulator):\n"
            "  pathlib.Path(__file__).with_name('w.txt').read_text()\n  return simulator.rules['myopic']",
            "the file w.txt",
        ),
        ("policy = lambda *_: __import__('hidden').W", "the module hidden"),
    ],
    ids=["on import", "in a search", "a hidden import"],
)
def test_submit_says_what_an_entry_would_lack(code, missing):
    for name, text in {"mine.py": code, "w.txt": "1", "hidden.py": "W = 1"}.items():
        Path(name).write_text(text)
    message = refusal("submit", "random-mdp", "--agent", "mine.py:policy", "--name", "a", "--out", "entries")
    assert f"needs {missing}," in message and "--include" in message and not Path("entries").exists()


def test_an_entry_holds_a_folder_without_an_init_file_and_is_run_from_its_own_copy(tmp_path):
    Path("parts").mkdir()
    Path("parts/cfg.py").write_text("PICK = 3")
    Path("mine.py").write_text("from parts.cfg import PICK\npolicy = lambda *_: PICK")
    folder = submit("entries", agent="mine.py:policy")
    assert Submission.read(folder).record.code == ("mine.py", "parts/cfg.py")
    del sys.modules["parts"], sys.modules["parts.cfg"]
    Path("parts/cfg.py").write_text("PICK = 40")  # its folder is still on this process's path
    assert verify(folder, "--run-code")["level"] == "re-simulated"
