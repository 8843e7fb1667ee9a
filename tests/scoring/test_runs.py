"""The same numbers wherever the runs are made, and whatever is killed on the way."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest
from cli.running import fabgym as command
from cli.running import refusal

import fabgym
from fabgym.scoring import parallel

AGENT = """
import os, pathlib, time
import fabgym
from step_sizes import STEP

class Guess(fabgym.Agent):
    def solve(self, simulator):
        signals = pathlib.Path({signals!r})
        (signals / f"began-{{os.getppid()}}-{{time.time_ns()}}").touch()
        while (signals / "hold").exists() and len(list(signals.glob("began-*"))) > 2:
            time.sleep(0.05)
        search = simulator.search
        points = STEP * simulator.rng.integers(0, 8, (5, len(search.parameters)))
        return search.policy(points[search.simulate(points, length=0.01).argmin()])
"""
RUNS = 6


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's agent in two files. From its third run on, it waits while the file `hold` is there."""
    (tmp_path / "agent.py").write_text(AGENT.format(signals=str(tmp_path)))
    (tmp_path / "step_sizes.py").write_text("STEP = 2")
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield tmp_path
    sys.modules.pop("step_sizes", None)


def arguments(folder):
    agents = ["--agent", f"{folder}/agent.py:Guess", "--agent", "never-retest"]
    return ["benchmark", "wafer-probe", *agents, "--horizon", "200", "--runs", str(RUNS), "--json"]


def began(folder):
    """The process that asked for each run so far."""
    return [int(path.name.split("-")[1]) for path in folder.glob("began-*")]


def here(folder):
    report = fabgym.benchmark(
        "wafer-probe", [f"{folder}/agent.py:Guess", "never-retest"], horizon=200, runs=RUNS
    )
    assert len({tuple(values) for values in report["Guess"].values}) > 1
    for path in folder.glob("began-*"):
        path.unlink()
    return report.to_dict()


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextlib.contextmanager
def started(*words, **options):
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, words)], start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_two_jobs_give_the_same_numbers(folder):
    assert here(folder) == command(*arguments(folder), "--jobs", 2).json
    options = {"horizon": 100, "replications": 4}
    assert fabgym.evaluate("wafer-probe", jobs=2, **options) == fabgym.evaluate("wafer-probe", **options)


def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed(folder, tmp_path_factory):
    pytest.importorskip("distributed")
    expected, elsewhere = here(folder), tmp_path_factory.mktemp("cluster")  # it can't import the user's files
    contact = elsewhere / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local += ("--scheduler-file", contact)
    worker = ("dask", "worker", *local, "--nthreads", 1, "--local-directory", elsewhere)
    with (
        started("dask", "scheduler", *local, "--port", 0, cwd=elsewhere),
        started(*worker, cwd=elsewhere),
        started(*worker, "--no-nanny", cwd=elsewhere) as victim,
    ):
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        scheduler = ("--scheduler", json.loads(contact.read_text())["address"])
        for marker in ("hold", "began-0-0", "began-0-1"):
            (folder / marker).touch()
        with started("fabgym", *arguments(folder), *scheduler, stdout=subprocess.PIPE) as client:
            wait_for(lambda: len(set(began(folder)) - {0}) == 2 or client.poll() is not None)
            assert victim.pid in began(folder)
            victim.kill()
            victim.wait()
            (folder / "hold").unlink()
            assert json.loads(client.communicate(timeout=240)[0]) == expected
        assert len(began(folder)) == 2 + RUNS + 1  # the killed run was made again
        assert command(*arguments(folder), *scheduler).json == expected


def test_a_scheduler_that_is_not_there(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        message = refusal("benchmark", "random-mdp", "--agent", "myopic", "--scheduler", address)
    assert f"no Dask scheduler answers at {address}" in message


def test_nothing_is_lost_after_a_kill(folder):
    expected, out = here(folder), folder / "out"
    (folder / "hold").touch()
    with started("fabgym", *arguments(folder), "--out", out) as process:
        wait_for(lambda: len(began(folder)) == 3 and len(list(out.glob("runs/[!.]*"))) == 2)
        process.kill()
    (folder / "hold").unlink()
    assert command(*arguments(folder), "--out", out).json == expected
    assert len(began(folder)) == RUNS + 1  # only the run that the kill hit was made twice
    assert command(*arguments(folder), "--out", out).json == expected
    assert len(began(folder)) == RUNS + 1


def test_an_agent_that_hangs_or_crashes_loses_only_its_own_row():
    fabgym.evaluate("random-mdp")  # so that no compiling counts towards the timeout
    agents = {"hangs": lambda *_: time.sleep(1e6), "crashes": lambda *_: os._exit(7), "myopic": "myopic"}
    report = fabgym.benchmark("random-mdp", agents, timeout=8)
    assert report["myopic"].mean == fabgym.evaluate("random-mdp").mean
    assert "no result in 8 s" in report["hangs"].error and "status 7" in report["crashes"].error


def test_a_cluster_with_other_code_is_refused():
    assert parallel._with_same_code(parallel._ours(), lambda: 5) == 5
    with pytest.raises(fabgym.InputError, match="another version of fabgym"):
        parallel._with_same_code("other", lambda: 5)


class Constant(fabgym.Agent):
    def __init__(self, control):
        self.control = control

    def solve(self, simulator):
        print("solved")
        return fabgym.mdp.ControlTable(controls=[self.control] * 4)


def test_only_the_same_question_is_answered_from_the_store(tmp_path, capsys):
    def solved(task="random-mdp", control=0, **options):
        report = fabgym.benchmark(task, [Constant(control)], out=tmp_path, **{"runs": 1} | options)
        assert report.rows[0].runs[0].policy.controls[0] == control
        return capsys.readouterr().out.count("solved")

    assert [solved(), solved(), solved(runs=3)] == [1, 0, 2]
    model = fabgym.load_model("random-mdp")
    changed = fabgym.load_task("random-mdp").replace(model=model.replace(costs=model.costs + 1))
    assert [solved(control=1), solved(changed), solved(seed=1), solved(budget=5)] == [1, 1, 1, 1]
    for path in tmp_path.glob("runs/*"):
        path.write_text(path.read_text()[:50])
    assert [solved(), solved()] == [1, 0]


@pytest.mark.parametrize(
    ("file", "before", "after"),
    [("mine.py", "+ 0", "+ 1"), ("late_import.py", "0", "1"), ("weights.txt", "0", "1")],
)
def test_an_edited_agent_is_run_again(file, before, after, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    code = "import pathlib\nWEIGHT = int(pathlib.Path('weights.txt').read_text())\n"
    code += "def policy(observation, info):\n from late_import import SHIFT\n return WEIGHT + SHIFT + 0\n"
    for name, text in {"mine.py": code, "late_import.py": "SHIFT = 0", "weights.txt": "0"}.items():
        (tmp_path / name).write_text(text)

    def mean():
        try:
            return fabgym.benchmark("random-mdp", ["mine.py:policy"], out="out").rows[0].mean
        finally:
            sys.modules.pop("late_import", None)

    assert mean() == mean() == fabgym.evaluate("random-mdp", lambda *_: 0).mean
    assert len(list(tmp_path.glob("out/runs/*"))) == 1
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(before, after))
    assert mean() == fabgym.evaluate("random-mdp", lambda *_: 1).mean


def test_a_compiled_rule_is_sent_to_workers_and_known_again(tmp_path):
    source = "import fabgym\n@fabgym.rule\ndef mine(lot, group, now):\n    return {}lot.arrival\n"
    options = {"horizon": 20_000, "replications": 2, "out": tmp_path}

    def mean(sign, **more):
        (tmp_path / "rules.py").write_text(source.format(sign))
        return fabgym.benchmark("minifab", [f"{tmp_path}/rules.py:mine"], **options, **more).rows[0].mean

    first, last = (
        fabgym.evaluate("minifab", rule, horizon=20_000, replications=2) for rule in ("fifo", "lifo")
    )
    assert mean("", timeout=240) == mean("") == first.mean
    assert len(list(tmp_path.glob("runs/*"))) == 1
    assert mean("-") == last.mean != first.mean
