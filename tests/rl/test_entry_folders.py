"""A leaderboard entry's folder works wherever a policy does."""

import json
import random
import shutil
from pathlib import Path

import pytest

import fabgym
from fabgym.leaderboard.record import Credit
from fabgym.leaderboard.submit import official_task, submit
from fabgym.scoring.parallel import Runner

BOARD = Path(__file__).parents[2] / "leaderboards/replacement"


@pytest.fixture
def entry(tmp_path):
    """A search with several runs, which found different policies."""
    searches = (path.parent for path in sorted(BOARD.glob("*/policies.json")))
    found = next(
        each for each in searches if len(set(map(str, json.loads((each / "policies.json").read_text())))) > 2
    )
    return Path(shutil.copytree(found, tmp_path / "best"))


def test_the_first_run_is_taken_and_named(entry):
    runs = json.loads((entry / "submission.json").read_text())["runs"]
    with pytest.warns(
        fabgym.FabgymWarning, match=f"has {len(runs)} runs, and the policy of the first is taken"
    ):
        score, report = fabgym.evaluate("replacement", entry), fabgym.benchmark("replacement", [f"{entry}/"])
    assert score.values == pytest.approx(runs[0]["values"], rel=1e-9)
    assert [row.agent for row in report.rows] == [f"best (run 1 of {len(runs)})"]


def test_an_entry_of_another_task_is_warned_of():
    with pytest.warns(
        fabgym.FabgymWarning, match="entered for criss-cross-bh, and is scored on criss-cross-bl"
    ):
        policy = fabgym.load_policy("criss-cross-bl", BOARD.parent / "criss-cross-bh/fifo")
    assert policy == fabgym.load_task("criss-cross-bl").rule("fifo")


def test_an_entry_that_is_code_is_not_run_and_the_way_to_run_it_works(tmp_path):
    (tmp_path / "mine.py").write_text("def policy(observation, info):\n    return 13\n")
    agent = f"{tmp_path}/mine.py:policy"
    entry = submit(official_task("replacement"), agent, Credit(name="Mine"), tmp_path / "entries", Runner(1))
    with pytest.raises(fabgym.InputError, match="its policy is code") as refusal:
        fabgym.evaluate("replacement", entry.folder)
    assert f"give {entry.folder}/code/mine.py:policy " in str(refusal.value)
    assert fabgym.evaluate("replacement", f"{entry.folder}/code/mine.py:policy").mean == entry.record.mean


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
def test_a_damaged_entry_is_refused_with_its_place_or_gives_the_same_policy(entry):
    task, rng, refused = fabgym.load_task("replacement"), random.Random(0), 0
    policy, record = fabgym.load_policy(task, entry), json.loads((entry / "submission.json").read_text())
    for _ in range(100):
        changed = record | {
            rng.choice(["plain", "task", "agent", "version"]): rng.choice([None, 0, "", [], {}, 2])
        }
        (entry / "submission.json").write_text(json.dumps(rng.choice([changed, changed, [changed], None])))
        try:
            assert fabgym.load_policy(task, entry) == policy
        except fabgym.InputError as error:
            assert str(error).startswith(str(entry))
            refused += 1
    assert 0 < refused < 100
    with pytest.raises(fabgym.InputError, match=r"holds no submission\.json"):
        fabgym.evaluate(task, entry.parent)
