"""How long a network's bounds take, for Example 4 and against the number of buffers."""

from functools import partial

import scipy.optimize  # noqa: F401 (its import is no part of a solve)
from _measure import best_seconds, report

import fabgym
from fabgym.network import Buffer, IndexPolicy, NetworkModel, network_bounds


def line(size: int) -> NetworkModel:
    """A line that alternates between two stations, each at load 0.9."""
    buffers = {
        f"b{i}": Buffer(
            station=f"s{i % 2}",
            service_rate=size / 2,
            next=f"b{i + 1}" if i + 1 < size else None,
            arrival_rate=0.0 if i else 0.9,
        )
        for i in range(size)
    }
    return NetworkModel(buffers=buffers)


def main() -> None:
    example = best_seconds(partial(fabgym.load_task("reentrant-line").bounds, ["switch-curve"]))
    report("Example 4: every bound of its switch curve", f"{example:.2f} s")
    for size in (4, 6, 8, 12, 24, 48):
        model = line(size)
        policy = IndexPolicy.switch_curve(model, dict.fromkeys(model.buffers, 1.0))
        seconds = best_seconds(partial(network_bounds, model, {"longest": policy}), repeats=1)
        report(f"every bound of an index policy on {size} buffers", f"{seconds:.2f} s")


if __name__ == "__main__":
    main()
