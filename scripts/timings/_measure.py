"""What the timing scripts share."""

import os
import time
from collections.abc import Callable
from pathlib import Path

SHARED = Path(os.environ.get("FABGYM_SHARED", Path(__file__).resolve().parents[3] / "shared"))


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of a few calls."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def report(what: str, figure: str, target: str = "") -> None:
    print(f"{what:58} {figure:>16}   {target and f'target: {target}'}".rstrip(), flush=True)
