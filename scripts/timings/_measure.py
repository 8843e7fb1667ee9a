"""What the timing scripts share."""

import os
import runpy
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


def yardstick() -> float:
    """Lot-steps a second of FAB2 in plain SimPy."""
    script = SHARED / "yardstick.py"
    if not script.exists():
        raise SystemExit(f"{script} is missing; set FABGYM_SHARED to the folder that holds yardstick.py")
    measure = runpy.run_path(str(script))["lot_steps_per_second"]
    return float(max(measure(5_000) for _ in range(3)))


def report(what: str, figure: str, target: str = "") -> None:
    print(f"{what:58} {figure:>16}   {target and f'target: {target}'}".rstrip(), flush=True)
