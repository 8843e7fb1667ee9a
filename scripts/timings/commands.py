"""Wall-clock times of whole commands."""

import functools
import os
import signal
import subprocess
import sys
import tempfile
import time

from _measure import report


def seconds(arguments: str, repeats: int = 1, **environment: str) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        command = [sys.executable, "-m", "fabgym", *arguments.split()]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        times.append(time.perf_counter() - started)
    return min(times)


def seconds_to_stop(arguments: str, after: float = 8.0) -> float:
    command = [sys.executable, "-m", "fabgym", *arguments.split()]
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=heed) as process:
        time.sleep(after)
        started = time.perf_counter()
        process.send_signal(signal.SIGINT)
    return time.perf_counter() - started


def main() -> None:
    small = "simulate fab2 --horizon 1000"
    report("fabgym --help", f"{seconds('--help', 3):.2f} s")
    report("A small simulate, once compiled", f"{seconds(small, 3):.2f} s")
    report("fabgym benchmark fab2", f"{seconds('benchmark fab2'):.0f} s")
    for horizon in (1_500_000, 6_000_000):  # starting a worker weighs on the shorter
        one, two = (seconds(f"simulate fab2 --horizon {horizon} --replications 8 --jobs {n}") for n in (1, 2))
        report(f"Two jobs / one, where one takes {one:.0f} s", f"{one / two:.2f} x")
    stop = seconds_to_stop("simulate foundry --horizon 1000000")
    report("From Ctrl-C to the end of a long simulate", f"{stop:.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        report("The first simulate, with its compilation", f"{seconds(small, NUMBA_CACHE_DIR=cache):.0f} s")


if __name__ == "__main__":
    main()
