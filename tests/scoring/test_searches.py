"""One search on several cores or on a cluster, its progress, and its journal."""

import math
import os
import pickle
import signal
import sys
import threading
import time

import numpy as np
import pytest

import fabgym
from fabgym.fab import IndexPolicy
from fabgym.fab.tasks.simulator import _FabSearch
from fabgym.scoring import journal
from fabgym.scoring.journal import Journal
from fabgym.scoring.parallel import Runner
from fabgym.scoring.spreading import News
from fabgym.scoring.threads import on_threads
from fabgym.scoring.worker import link

TASK = fabgym.load_task("lcd-setup-1", horizon=600.0, budget=12, runs=1, replications=2)


class Generations(fabgym.Agent):
    """Each generation depends on the costs of the last, and its notes hold every cost."""

    def solve(self, simulator):
        search = simulator.search
        best = search.to_unit(search.default)
        for generation in range(3):
            points = search.from_unit(simulator.rng.normal(best, 0.4, (4, len(best))))
            costs = search.simulate(points, [generation, generation, 9, 9])
            simulator.notes.append(str(costs.tolist()))
            best = search.to_unit(points[costs.argmin()])
        return search.policy(search.from_unit(best))


@pytest.fixture
def simulated(monkeypatch):
    """The thread of each full run that this process makes. Ctrl-C comes when there are `stop_at`."""
    costs = _FabSearch._costs

    class Threads(list):
        stop_at = math.inf

    def watched(search, points, seed, length):
        if len(threads) >= threads.stop_at:
            raise KeyboardInterrupt
        threads.extend([threading.get_ident()] * (length == 1))
        return costs(search, points, seed, length)

    threads = Threads()
    monkeypatch.setattr(_FabSearch, "_costs", watched)
    return threads


def test_several_cores_give_the_same_search(simulated):
    one = fabgym.train(TASK, Generations())
    assert set(simulated) == {threading.get_ident()}
    assert fabgym.train(TASK, Generations(), jobs=3) == one
    assert len(simulated) == 24 and threading.get_ident() not in simulated[12:]


def test_a_search_that_was_stopped_goes_on_where_it_was(simulated, tmp_path):
    whole, spent = fabgym.train(TASK, Generations()), []
    simulated.stop_at = 12 + 7
    with pytest.raises(KeyboardInterrupt):
        fabgym.benchmark(TASK, [Generations()], out=tmp_path)
    [path] = tmp_path.glob("runs/*.journal")
    path.write_bytes(path.read_bytes()[:-4])  # the seventh line is torn
    simulated.stop_at = math.inf
    for _ in range(2):
        resumed = fabgym.train(TASK, Generations(), out=tmp_path, progress=lambda *both: spent.append(both))
        assert (resumed.policy, resumed.notes, resumed.score.values) == (
            whole.policy,
            whole.notes,
            whole.score.values,
        )
        assert len(simulated) == 12 + 7 + 6
    assert spent == sorted(spent) and {round(used) for used, _ in spent} == {4, *range(6, 13)}
    assert not path.exists() and (tmp_path / "policy.json").exists()


def test_two_policies_with_one_box_get_their_own_answers(simulated, tmp_path):
    class Both(fabgym.Agent):
        def solve(self, simulator):
            for first in ("fifo", "least-setup", "lifo"):
                search = simulator.tuning(IndexPolicy(weights={"waited": 0.0}, first=first))
                simulator.notes.append(str(search.simulate(search.default)[0]))
            return simulator.rules["fifo"]

    simulated.stop_at = 2
    with pytest.raises(KeyboardInterrupt):
        fabgym.train(TASK, Both(), out=tmp_path)
    simulated.stop_at = math.inf
    notes = fabgym.train(TASK, Both(), out=tmp_path).notes
    assert len(simulated) == len(set(notes)) == 3


def test_a_search_in_a_worker_reports_its_progress_and_keeps_its_journal_here(tmp_path):
    runs, parts, journals = [], [], []

    def watch(done, total):
        parts.append(done)
        journals.extend(path.read_text() for path in tmp_path.glob("runs/*.journal"))

    callbacks = {"progress": lambda *both: runs.append(both), "search_progress": watch}
    [row] = fabgym.benchmark(TASK, [Generations()], jobs=2, out=tmp_path, **callbacks)
    assert row.runs[0].notes == fabgym.train(TASK, Generations()).notes
    assert runs == [(1, 1)] and parts == [*(round(done / 12, 2) for done in range(1, 12)), 0.99, 1]
    assert journals[-1].count("\n") == 1 + 12


@pytest.fixture
def worker_calls(monkeypatch):
    """Workers make their calls in this process, which spares starting them. It gives those calls."""

    class Worker:
        alive, close = True, lambda _: None

        def call(self, pickled_call, timeout, tell):
            calls.append(pickled_call)
            link.set(tell)
            return pickle.dumps(pickle.loads(pickled_call)())

    calls = []
    monkeypatch.setattr("fabgym.scoring.parallel.Worker", Worker)
    return calls


class Barriers:
    together = None

    @classmethod
    def cores(cls):
        """Those that a call is given while all the others are under way."""
        cls.together.wait(20)
        room = link.get()(News(0))
        cls.together.wait(20)
        return room.cores


@pytest.mark.parametrize(("jobs", "shares"), [(5, [5]), (5, [3, 2]), (3, [1, 1, 1])])
def test_calls_share_out_the_cores_that_are_free(jobs, shares, worker_calls, monkeypatch):
    monkeypatch.setattr(Barriers, "together", threading.Barrier(len(shares)))
    monkeypatch.setattr("fabgym.scoring.parallel.pickled", pickle.dumps)
    assert dict(Runner(jobs).finished([Barriers.cores] * len(shares), lambda _: False)) == dict(
        enumerate(shares)
    )


def test_a_dask_cluster_makes_the_simulations_of_one_search(worker_calls, tmp_path):
    distributed = pytest.importorskip("distributed")
    expected, parts = fabgym.train(TASK, Generations()), []
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options |= {"n_workers": 1, "threads_per_worker": 2, "processes": False, "local_directory": tmp_path}
    with distributed.LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        [row] = fabgym.benchmark(
            TASK, [Generations()], scheduler=address, search_progress=lambda done, _: parts.append(done)
        )
        assert fabgym.train(TASK, Generations(), scheduler=address) == expected
    assert (row.runs[0].notes, row.mean) == (expected.notes, expected.score.mean)
    assert len(worker_calls) == 1 + 2 * 12 and 0.5 in parts


def test_the_error_is_that_of_the_earliest_call_whichever_fails_first():
    def fail(name, seconds):
        time.sleep(seconds)
        raise ValueError(name)

    with pytest.raises(ValueError, match="slow"):
        list(on_threads([int, lambda: fail("slow", 0.1), lambda: fail("quick", 0)], lambda: 3))


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_ends_the_runs_on_every_thread():
    task = fabgym.load_task("fab2", horizon=1e9, search_horizon=1e8, warmup=10.0, budget=10**12)

    def interrupt():
        while threading.active_count() < before + 3:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    before, earlier = threading.active_count(), signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            fabgym.train(task, Generations(), jobs=2)
    finally:
        signal.signal(signal.SIGINT, earlier)
    deadline = time.monotonic() + 20
    while threading.active_count() > before:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_damaged_journal_gives_true_answers_or_none_and_can_be_added_to(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "run.journal"
    answers = {f"{number:032x}": rng.normal(size=3).tolist() for number in range(8)}
    answers["odd"] = [math.inf, 5e-324, -0.0]
    writer = Journal(path)
    for question, costs in answers.items():
        writer.add(question, costs)
    whole = path.read_bytes()
    assert Journal(path).read() == answers
    path.write_bytes(whole.replace(b"\n", b"\r\n"))  # as git may check it out
    assert Journal(path).read() == answers
    for _ in range(300):
        at, cut = rng.integers(len(whole)), rng.integers(4)
        path.write_bytes(whole[:at] + rng.bytes(rng.integers(3)) + whole[at + cut :] * (rng.random() < 0.7))
        resumed = Journal(path)
        found = resumed.read()
        assert all(answers[question] == costs for question, costs in found.items())
        assert len(found) >= whole[:at].count(b"\n") - 1
        resumed.add("more", [1.5])
        assert Journal(path).read() == found | {"more": [1.5]}


def test_a_journal_has_a_version_and_a_limit_and_never_stops_a_search(tmp_path, monkeypatch):
    path = tmp_path / "run.journal"
    monkeypatch.setattr(journal, "MOST_BYTES", 70)
    writer = Journal(path)
    for question in "abc":
        writer.add(question, [1.0])
    assert Journal(path).read() == {"a": [1.0], "b": [1.0]}
    for content in (path.read_bytes().replace(b"version 1", b"version 2"), path.read_bytes() + b"\n" * 70):
        path.write_bytes(content)
        assert Journal(path).read() == {}
    with pytest.warns(fabgym.FabgymWarning, match="can't be written, so this search can't be resumed"):
        Journal(path / "below a file").add("a", [1.0])
