"""A network as arrays, with what follows from its rates alone."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

EXIT = -1


class Layout:
    """Buffers and stations by number. A route starts at each buffer that has arrivals."""

    def __init__(
        self,
        arrival_rates: Sequence[float],
        service_rates: Sequence[float],
        successors: Sequence[int],
        stations: Sequence[int],
    ) -> None:
        self.arrival_rates = np.array(arrival_rates, float)
        self.service_rates = np.array(service_rates, float)
        self.successors = np.array(successors, np.int64)
        self.stations = np.array(stations, np.int64)
        self.size = len(stations)
        self.members = [np.flatnonzero(self.stations == station) for station in range(max(stations) + 1)]
        self.entries = np.flatnonzero(self.arrival_rates)

        self.visits = np.zeros((self.size, self.size))  # 1 where a lot in buffer i has yet to leave buffer j
        for first in range(self.size):
            buffer = first
            while buffer != EXIT:
                self.visits[first, buffer], buffer = 1, successors[buffer]
        self.steps_left = self.visits.sum(axis=1)
        self.flows = self.arrival_rates @ self.visits
        self.loads = self._by_station(self.flows / self.service_rates)
        self.arrival_rate = float(self.arrival_rates.sum())
        self.event_rate = self.arrival_rate + float(self.flows.sum())
        self.overloaded = bool(self.loads.max() >= 1 - 1e-12)

        # Sizes for defaults and scales. Each station is taken as an M/G/1 queue of its own.
        relief = 0.9 / self.loads.max() if self.overloaded else 1.0
        flows, loads = relief * self.flows, relief * self.loads
        waits = self._by_station(flows / self.service_rates**2) / (1 - loads)
        self.typical_queues = flows * (waits[self.stations] + 1 / self.service_rates)
        self.typical_wip = float(self.typical_queues.sum())
        work = (self.visits / self.service_rates) @ np.eye(len(self.members))[self.stations]
        work_a_lot = (self.arrival_rates @ work**2) / self.loads
        self.relaxation_time = float((work_a_lot / (1 - np.sqrt(loads)) ** 2).max())  # exact for M/M/1
        self.wip_limit = min(max(1000, math.ceil(50 * self.typical_wip)), 1_000_000)

    def _by_station(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.bincount(self.stations, values).astype(float)
