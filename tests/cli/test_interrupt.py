"""Ctrl-C ends work that would take hours, in every engine and solver."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import fabgym
from fabgym.fab import Exponential, Fab, Product, Step, ToolGroup

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")

# `scripts/speed commands` measures the delay. This only tells a stop from none, on however busy a machine.
PATIENCE = 20

ROUTE = [Step(tool_group=f"g{step % 7}", time=Exponential(mean=0.05)) for step in range(120)]
LARGEST_LP = Fab(
    tool_groups={step.tool_group: ToolGroup() for step in ROUTE},
    products={"lots": Product(route=ROUTE, interarrival=Exponential(mean=1))},
)


def search(task, agent, budget):
    return fabgym.train(task, agent, budget=budget, replications=1)


WORK = {
    "fab": lambda long: fabgym.evaluate("fab2", horizon=1e9 if long else 10.0),
    "network": lambda long: fabgym.evaluate("six-class", horizon=1e9 if long else 10.0),
    "probe": lambda long: fabgym.evaluate("wafer-probe", horizon=10**8 if long else 10),
    "cluster": lambda long: search("mixed-group-makespan", "sima-a", 10**7 if long else 100),
    "mdp": lambda long: search("replacement", "sbpi", 10**12 if long else 10**6),
    "lp": lambda long: fabgym.load_task(LARGEST_LP if long else "minifab").bounds(),
}


@pytest.mark.parametrize("name", WORK)
def test_a_signal_ends_the_work(name):
    WORK[name](False)  # compiles
    alarm = threading.Timer(0.5, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    earlier, began = signal.signal(signal.SIGINT, signal.default_int_handler), time.monotonic()
    try:
        with pytest.raises(KeyboardInterrupt):
            alarm.start()
            WORK[name](True)
    finally:
        alarm.cancel()
        signal.signal(signal.SIGINT, earlier)
    assert time.monotonic() < began + PATIENCE


@pytest.mark.parametrize("command", ["simulate", "benchmark"])
def test_a_command_with_several_jobs_ends_without_a_traceback(command, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import os, time\ndef policy(*_):\n    os.write(2, b'running\\n')\n    time.sleep(1000)\n"
    )
    option = "--policy" if command == "simulate" else "--agent"
    process = subprocess.Popen(
        [sys.executable, "-m", "fabgym", command, "replacement", option, "slow.py:policy", "--jobs", "2"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert "running\n" in iter(process.stderr.readline, "")
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        _, rest = process.communicate(timeout=PATIENCE)  # which waits for the workers too
    finally:
        process.kill()
    assert process.returncode == 130
    assert "Traceback" not in rest
