"""The random choices of a generator of fabs."""

import numpy as np

from fabgym.core.streams import stream, uniform
from fabgym.fab.model.lots import WipLot


class Dice:
    """From our own streams, so that a seed gives the same fab under every version of numpy."""

    def __init__(self, seed: int) -> None:
        self._key, self._count = stream(seed, 0, 0), 0

    def between(self, low: float, high: float) -> float:
        self._count += 1
        return round(low + (high - low) * uniform(self._key, self._count), 4)

    def index(self, count: int) -> int:
        return min(int(self.between(0, count)), count - 1)

    def spread(self, product: str, lots: int, steps: int) -> list[WipLot]:
        """So many lots, each at any step of its route."""
        counts = np.bincount([self.index(steps) for _ in range(lots)]).tolist()
        return [
            WipLot(product=product, step=index + 1, count=count)
            for index, count in enumerate(counts)
            if count
        ]
