import contextlib
import json
import shutil

import numpy as np
import pytest
from cli.running import fabgym, refusal
from hypothesis import given, settings
from hypothesis import strategies as st
from leaderboard.entries import edit, scale_scores, submit, verify

from fabgym import InputError, Score, load_task
from fabgym.leaderboard.noise import beats, is_fitted
from fabgym.leaderboard.record import Code
from fabgym.leaderboard.submission import Submission
from fabgym.leaderboard.verify import Verifier
from fabgym.scoring.evaluation import scoring_seeds
from fabgym.scoring.ranking import Run, unranked

SEARCH = """
import fabgym

class Mine(fabgym.Agent):
    def solve(self, simulator):
        simulator.budget.spend(100)
        return fabgym.mdp.ControlTable(controls=[CONTROL] * 4)
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return submit(tmp_path_factory.mktemp("entries"), "random-mdp", "sbpi", "mine", "--runs", 3)


@pytest.fixture
def entry(original, tmp_path):
    return shutil.copytree(original, tmp_path / "entries" / "mine")


def test_from_a_policy_to_a_verified_row_in_three_commands(tmp_path):
    (tmp_path / "ages.py").write_text("import json, pathlib\nOLD = int(pathlib.Path('old.txt').read_text())")
    (tmp_path / "old.txt").write_text("26")
    (tmp_path / "mine.py").write_text(
        "from ages import OLD\ndef policy(observation, info):\n return 0 if 2 <= info['state'] < OLD else 13"
    )
    options = ("--agent", "mine.py:policy", "--include", "old.txt", "--name", "Mine", "--out", "entries")
    assert "open a pull request" in fabgym("submit", "replacement", *options).out
    for name in ("ages.py", "old.txt", "mine.py"):
        (tmp_path / name).unlink()
    assert fabgym("verify", "entries", "--run-code").status == 0
    assert fabgym("leaderboard", "entries", "--out", "site").status == 0
    page = (tmp_path / "site/replacement/index.html").read_text()
    assert '<th scope="row">Mine</th>' in page and ">re-simulated</span>" in page
    files = {path.name for path in (tmp_path / "entries").rglob("*") if path.is_file()}
    assert files == {"submission.json", "verification.json", "mine.py", "ages.py", "old.txt"}


def test_a_search_is_repeated_only_on_request(entry):
    assert verify(entry)["level"] == "re-simulated"
    assert verify(entry, "--run-code")["level"] == Submission.read(entry).stamp.level == "search repeated"
    edit(entry, lambda record: record.update(method="changed since"))
    assert Submission.read(entry).stamp.level == "not verified"


def test_an_entry_can_name_any_rule_of_its_task():
    names = list(load_task("minifab").rules())
    assert "least-setup+cr" in names
    assert [Code.parse({"agent": name, "code": []}, name).agent for name in names] == names


def test_code_runs_only_on_request(tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "mine.py").write_text(f"open({str(marker)!r}, 'w').close()\npolicy = lambda *_: 0")
    folder = submit(tmp_path / "entries", agent="mine.py:policy")
    marker.unlink()
    assert verify(folder)["level"] == "not verified"
    assert fabgym("leaderboard", folder, "--out", "site", "--tables").status == 0 and not marker.exists()
    (folder / "code/mine.py").write_text(f"open({str(marker)!r}, 'w').close()\npolicy = lambda *_: 1")
    assert "but simulation gives" in verify(folder, "--run-code")["problems"][0] and marker.exists()


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda record: scale_scores(record, 0.9999), "but simulation gives"),
        (lambda record: record.update(mean=0.9), "but its replications give"),
        (lambda record: record["runs"][1].update(budget_used=1e7 + 1), "runs[1] exceeds the budget"),
        (lambda record: record["runs"][1].update(flag="unstable"), "runs[1].flag is unstable"),
        (lambda record: record["task"].update(model_checksum="0" * 64), "the model has changed"),
        (lambda record: record["task"].update(budget=10**9), "task.budget is 1000000000"),
        (lambda record: record.update(seed=1), "not the public ones"),
        (lambda record: record["scoring_seeds"].reverse(), "not the public ones"),
        (lambda record: record.update(agent="myopic"), "not that of the rule myopic"),
        (lambda record: scale_scores(record, -9), "beats a proven bound"),
    ],
)
def test_a_tampered_record_fails(entry, change, problem):
    edit(entry, change)
    found = verify(entry)
    assert found["level"] == Submission.read(entry).stamp.level == "failed"
    assert any(problem in each for each in found["problems"])


def test_a_changed_policy_or_a_dropped_run_fails(entry):
    edit(entry, lambda policies: policies[0].update(controls=[9, 9, 9, 9]), "policies.json")
    assert "runs[0].values[0]" in verify(entry)["problems"][0]
    edit(entry, list.pop, "policies.json")
    edit(entry, lambda record: record["runs"].pop())
    assert "it has 2 runs" in verify(entry)["problems"][0]


def test_another_platforms_rounding_passes(entry):
    edit(entry, lambda record: scale_scores(record, 1 + 1e-8))
    assert verify(entry)["level"] == "re-simulated"
    edit(entry, lambda record: scale_scores(record, 1.001))
    assert verify(entry, "--tolerance", 0.01)["level"] == "re-simulated"
    assert str(Submission.read(entry).stamp) == "re-simulated, to 1%"


def test_policies_that_the_search_does_not_find_fail(tmp_path):
    task = load_task("random-mdp")
    costs = [task.score(lambda *_, control=control: control, 0).value for control in range(10)]
    (tmp_path / "mine.py").write_text(f"{SEARCH}CONTROL = {np.argmin(costs)}")
    folder = submit(tmp_path / "entries", agent="mine.py:Mine")
    (folder / "code/mine.py").write_text(f"{SEARCH}CONTROL = {np.argmax(costs)}")
    assert verify(folder)["level"] == "re-simulated"
    assert "when repeated, does worse" in verify(folder, "--run-code")["problems"][0]


def test_a_policy_that_knows_the_public_seeds_is_flagged(tmp_path):
    """It is good only when it is asked about the states in the order of a public replication."""
    task, openings = load_task("random-mdp"), []
    costs = [task.score(lambda *_, control=control: control, 0).value for control in range(10)]
    for seed in scoring_seeds(task, 0):
        asked = []
        task.score(lambda _, info, asked=asked: asked.append(info["state"]) or 0, seed)
        openings.append(asked[:12])
    (tmp_path / "cheat.py").write_text(
        "asked = []\n"
        "def policy(observation, info):\n"
        f"    if len(asked) == {len(asked)}: asked.clear()\n"
        "    asked.append(info['state'])\n"
        f"    return {np.argmin(costs)} if asked[:12] in {openings} else {np.argmax(costs)}\n"
    )
    found = verify(submit(tmp_path / "entries", agent="cheat.py:policy"), "--run-code")
    assert found["fitted"] and found["fresh"]["mean"] == pytest.approx(max(costs))
    fabgym("leaderboard", "entries", "--out", "site", "--tables")
    assert "| - | mine | fitted to the public seeds |" in (tmp_path / "site/random-mdp/README.md").read_text()


def rows_of(task, *samples):
    scores = (Score(np.mean(each), None, None, tuple(each), (), {}, {}, 0, 0.0) for each in samples)
    return [unranked(task, "", [Run(None, score, True)]) for score in scores]


def test_honest_noise_is_not_flagged_and_a_small_advantage_is():
    task, rng = load_task("wafer-probe"), np.random.default_rng(0)
    honest = fitted = worse = 0
    for _ in range(300):
        luck = rng.normal(size=20)  # shared by all policies
        values = 10 + luck + 0.1 * rng.normal(size=20)
        honest += is_fitted(task, *rows_of(task, values[:10], values[10:]), luck.tolist)
        fitted += is_fitted(task, *rows_of(task, values[:10] - 0.5, values[10:]), luck.tolist)
        worse += values[:10].mean() - 0.5 < values[10:].mean()
    assert honest == 0 and fitted == worse > 200  # each time that it did worse on the fresh seeds


def test_a_bound_may_be_beaten_by_noise_alone():
    task = load_task("wafer-probe")
    [row] = rows_of(task, [9.0, 11.0] * 5)
    assert not beats(task, row, 10 + row.half_width, 1e-6)
    assert beats(task, row, 10 + 3 * row.half_width, 1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(version=2), "reads format version 1, not 2"),
        (lambda record: record.pop("runs"), "'runs' is missing"),
        (lambda record: record["runs"][0]["values"].pop(), "runs[0].values: should be 5 scores"),
        (lambda record: record.update(mean=float("nan")), "NaN is not a number"),
        (lambda record: record.update(code=["../../outside.py"]), "code[0]: should be a path inside"),
        (lambda record: record.update(code=["/outside.py"]), "code[0]: should be a path inside"),
        (lambda record: record.update(code=["..\\outside.py"]), "code[0]: should be a path inside"),
        (lambda record: record.update(agent="../outside.py:x"), "agent: should be NAME"),
        (lambda record: record.update(agent="unlisted.py:x"), "not among the files"),
        (lambda record: record.update(code=["absent.py"]), "absent.py: no such file"),
        (lambda record: record["task"].update(name="../model.toml"), "task.name: should be the name"),
        (lambda record: record["task"].update(name="random-mpd"), "did you mean 'random-mdp'?"),
        (lambda record: record.update(link="javascript:alert(1)"), "link: should be an address"),
        (lambda record: record.update(name="two\nlines"), "name: should be one line"),
        (lambda record: record.update(method="x" * 2_000_000), "larger than the limit of 1 MB"),
    ],
)
def test_a_malformed_record_is_refused(entry, change, message):
    edit(entry, change)
    assert message in refusal("verify", entry)
    assert message in refusal("leaderboard", entry, "--out", "site")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x80\x04K\x01.", "is not valid JSON"),
        (b"[" * 100_000, "is not valid JSON"),
        (b'[{"kind": 1, "kind": 2}]', "a key appears twice"),
        (b"[]", "should list 3 policies"),
        (b'[{"kind": "pickle"}, 1, 2]', "unknown kind of policy 'pickle'"),
        (b" " * 10_000_001, "larger than the limit of 10 MB"),
    ],
    ids=range(6),
)
def test_malformed_policies_are_refused(entry, content, message):
    (entry / "policies.json").write_bytes(content)
    assert message in refusal("verify", entry)


def test_a_link_out_of_the_folder_is_refused(entry, tmp_path):
    (entry / "policies.json").rename(tmp_path / "outside.json")
    (entry / "policies.json").symlink_to(tmp_path / "outside.json")
    assert "is a link" in refusal("verify", entry)


def test_one_malformed_entry_does_not_hide_the_others(entry):
    (shutil.copytree(entry, entry.with_name("broken")) / "submission.json").write_text("{")
    result = fabgym("verify", entry.parent, "--json")
    document = json.loads(result.out)
    assert result.status == 2 and len(document["refused"]) == 1
    assert document["entries"][0]["level"] == "re-simulated"


def test_any_edit_gives_a_verdict_or_our_own_error(entry):
    text, verifier = (entry / "submission.json").read_text(), Verifier(7)
    values = st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists)

    @settings(max_examples=40, derandomize=True, deadline=None, database=None)
    @given(st.data())
    def check(data):
        record = json.loads(text)
        part = data.draw(st.sampled_from([record, record["task"], record["runs"][0]]))
        part[data.draw(st.sampled_from(sorted(part)))] = data.draw(values)
        (entry / "submission.json").write_text(json.dumps(record))
        with contextlib.suppress(InputError):
            verdict = verifier.verify(Submission.read(entry))
            assert verdict.problems or record["task"]["budget"] == json.loads(text)["task"]["budget"]

    check()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("model.toml --agent myopic --name a", "unknown built-in task"),
        ("random-mdp --agent sbpi --name a --runs 2", "takes 3 to 5 runs"),
        ("random-mdp --agent myopic --name a --link ftp:x", "link: should be an address"),
        ("random-mdp --agent myopic --name taken", "holds something other than an entry"),
        ("random-mdp --agent own/mine.py:policy --name a --include outside.txt", "inside the agent's folder"),
        ("random-mdp --agent own/mine.py:policy --name a", "outside Discrete(10)"),
    ],
)
def test_submit_refuses(options, message, tmp_path):
    for folder in ("own", "entries/random-mdp/taken"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "own/mine.py").write_text("policy = lambda *_: 99")
    assert message in refusal("submit", *options.split(), "--out", "entries")
    assert not list(tmp_path.rglob("submission.json"))
