"""What the timing scripts share."""

import statistics
import time
from collections.abc import Callable, Mapping


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of a few calls."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


class Rounds:
    """Contestants that each give a rate take turns, so that a slow spell of the machine hits them all."""

    def __init__(self, contestants: Mapping[str, Callable[[], float]], rounds: int) -> None:
        turns = [{name: rate() for name, rate in contestants.items()} for _ in range(1 + rounds)]
        self._turns = turns[1:]  # the first compiles

    def rate(self, name: str) -> float:
        return statistics.median(rates[name] for rates in self._turns)

    def ratio(self, over: str, under: str) -> str:
        return f"{statistics.median(rates[over] / rates[under] for rates in self._turns):.2f} x"


def report(what: str, figure: str) -> None:
    print(f"{what:72} {figure:>12}", flush=True)
