"""Small networks whose answers are known, and random ones."""

import numpy as np

from fabgym.network import Buffer, IndexPolicy, NetworkModel


def line(service_rates, stations, arrival_rate=1.0, **options):
    """One route through buffers b0, b1, ..."""
    buffers = {
        f"b{i}": Buffer(
            station=f"s{station}",
            service_rate=float(rate),
            next=f"b{i + 1}" if i + 1 < len(stations) else None,
            arrival_rate=float(arrival_rate) if i == 0 else 0.0,
        )
        for i, (rate, station) in enumerate(zip(service_rates, stations, strict=True))
    }
    return NetworkModel(buffers=buffers, **options)


def two_classes(preemptive):
    """One station, with loads 0.2 and 0.4."""
    buffers = {
        "short": Buffer(station="s", service_rate=5, arrival_rate=1),
        "long": Buffer(station="s", service_rate=1, arrival_rate=0.4),
    }
    return NetworkModel(buffers=buffers, preemptive=preemptive)


def cobham(preemptive):
    """The cycle times of `two_classes` when short lots go first."""
    residual = 1 / 5**2 + 0.4
    if preemptive:
        return {"short": 1 / (5 - 1), "long": 1 / 0.8 + residual / (0.8 * 0.4)}
    return {"short": 0.2 + residual / 0.8, "long": 1 + residual / (0.8 * 0.4)}


def random_line(rng, most_buffers=5, heaviest=0.75):
    size = rng.integers(2, most_buffers + 1)
    stations, rates = rng.integers(0, 3, size), rng.uniform(1, 5, size)
    return line(rates, stations, rng.uniform(0.3, heaviest) / np.bincount(stations, 1 / rates).max())


def random_policy(rng, size):
    """Whole numbers and many zeros, so that ties and priorities occur too."""
    coefficients = rng.integers(-3, 4, (size, size)) * (rng.random((size, size)) < rng.choice([0, 0.3, 1]))
    return IndexPolicy.from_arrays(rng.integers(-4, 5, size), coefficients)


def random_network(rng):
    """Several routes, which may merge, with or without preemption."""
    size = int(rng.integers(2, 6))
    successors = [int(rng.integers(i + 1, size + 1)) for i in range(size)]
    buffers = {
        f"b{i}": Buffer(
            station=f"s{rng.integers(2)}",
            service_rate=float(rng.uniform(1, 5)),
            next=f"b{successors[i]}" if successors[i] < size else None,
            arrival_rate=float(rng.uniform(0.2, 1)) if i not in successors or rng.random() < 0.3 else 0.0,
        )
        for i in range(size)
    }
    scale = float(rng.uniform(0.2, 0.45) / NetworkModel(buffers=buffers).layout.loads.max())
    buffers = {name: each.replace(arrival_rate=scale * each.arrival_rate) for name, each in buffers.items()}
    return NetworkModel(buffers=buffers, preemptive=bool(rng.integers(2)))
