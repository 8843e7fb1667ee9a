"""What users stored with release 0.1.0 keeps its meaning. These tests pass on that release too.

The files here were made by it, and are never made again: a test that fails has found a break.
"""

import json
import shutil
from unittest.mock import ANY

import pytest
from cli.running import fabgym as command
from release import readings
from release.readings import HERE

import fabgym
from fabgym.leaderboard.submission import Submission
from fabgym.scoring.evaluation import scoring_seeds

RELEASED = json.loads((HERE / "readings.json").read_text())
ENTRIES = sorted(
    path.parent.relative_to(HERE / "entries").as_posix() for path in HERE.rglob("submission.json")
)


def cases(kind):
    return pytest.mark.parametrize(
        ("case", "released"),
        [pytest.param(each["of"], each["is"], id=str(each["of"])) for each in RELEASED[kind]],
    )


def assert_holds(now, released, place="", rel=1e-9):
    """Everything that was released is still there. Keys may be added."""
    if isinstance(released, dict):
        for key, member in released.items():
            assert key in now, f"{place}.{key} is gone"
            assert_holds(now[key], member, f"{place}.{key}", rel)
    elif isinstance(released, list):
        assert len(now) == len(released), place
        for index, member in enumerate(released):
            assert_holds(now[index], member, f"{place}[{index}]", rel)
    else:
        assert now == (pytest.approx(released, rel=rel, abs=rel) if type(released) is float else released), (
            place
        )


def test_the_interface_only_grows():
    released, now = (
        set((folder / "interface.txt").read_text().splitlines()) for folder in (HERE, HERE.parent)
    )
    assert released - now == set()


@cases("checksum")
def test_a_model_keeps_its_checksum(case, released):
    assert readings.checksum(*case) == released


@cases("score")
def test_a_model_and_a_stored_policy_keep_their_numbers(case, released):
    assert_holds(readings.score(*case), released)


@cases("episode")
def test_an_environment_keeps_its_spaces_features_and_rewards(case, released):
    assert_holds(readings.episode(*case), released, rel=1e-5)


def test_a_benchmarks_results_keep_their_keys_and_numbers(tmp_path):
    options = {"runs": 2, "replications": 2, "budget": 20_000}
    report = fabgym.benchmark(HERE / "models/mdp.toml", ["myopic", "oobpi-ocba"], **options)
    report.save(tmp_path)
    now, released = (json.loads((folder / "results.json").read_text()) for folder in (tmp_path, HERE))
    for each in (released, *released["rows"], *released["references"]):
        each |= dict.fromkeys(each.keys() & {"notes", "method"}, ANY)  # sentences may be reworded
    assert_holds(now, released)


@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_opens_with_its_stamp_and_does_not_fail(name, tmp_path):
    entry = Submission.read(shutil.copytree(HERE / "entries" / name, tmp_path / "entry"))
    assert entry.stamp.level == "re-simulated"
    assert entry.record.row().mean == pytest.approx(entry.record.mean)
    [verdict] = command(
        "verify", entry.folder, "--seed", 1, *["--run-code"] * (not entry.record.plain), "--json"
    ).json["entries"]
    assert verdict["problems"] == []
    if entry.record.task.version == fabgym.load_task(entry.record.task.name).version:
        assert verdict["level"] == "re-simulated"


@pytest.mark.parametrize(
    "name", [name for name in ENTRIES if (HERE / "entries" / name / "policies.json").exists()]
)
def test_an_entrys_policy_gives_its_score_on_the_terms_that_it_was_made_for(name):
    entry = Submission.read(HERE / "entries" / name)
    terms = entry.record.task
    task = fabgym.load_task(terms.name, **{key: terms.options.get(key) for key in ("horizon", "warmup")})
    outcome = task.score(entry.policies(task)[0], scoring_seeds(task, entry.record.seed)[0])
    assert outcome.value == pytest.approx(entry.record.runs[0].values[0])


def test_a_folder_of_entries_makes_its_tables(tmp_path):
    assert command("leaderboard", HERE / "entries", "--out", tmp_path, "--tables").status == 0
    for name in ENTRIES:
        record = Submission.read(HERE / "entries" / name).record
        score = fabgym.Estimate(record.mean, record.half_width)
        assert f"| {record.name} | {score} |" in (tmp_path / record.task.name / "README.md").read_text(
            "utf-8"
        )
