"""Approximate waits in a GI/G/1 queue with non-preemptive priorities (Chang et al. 2005, section 6.2).

Each priority is a G/G/1 queue of its own, whose service is a lot's time plus the busy period of the
higher lots that arrive meanwhile. With Poisson arrivals the result is Cobham's exact formula.
"""

import math
from dataclasses import dataclass

from fabgym.core.errors import InputError
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import ToolGroup


@dataclass(frozen=True)
class Traffic:
    """One stream of lots, or several merged. An SCV is a squared coefficient of variation."""

    rate: float
    arrival_scv: float
    mean: float
    service_scv: float

    @property
    def load(self) -> float:
        return self.rate * self.mean

    @property
    def second_moment(self) -> float:
        return self.mean**2 * (1 + self.service_scv)


def approximate_waits(fab: Fab) -> dict[str, float]:
    """Approximate each product's mean wait at a single tool with non-preemptive priorities.

    With Poisson arrivals the result is exact. Otherwise it may be off by a quarter.

    Args:
        fab: A fab of one tool, without batches, setups or outages, that each lot visits once.
    """
    streams = _streams(fab)
    load = sum(stream.load for stream in streams.values())
    if load >= 1:
        raise InputError(f"{fab.name}: the tool is loaded at {load:.0%}, so there is no steady state")
    priority = {name: product.priority for name, product in fab.products.items()}
    waits = {}
    for name, level in priority.items():
        higher = _merged([streams[other] for other in streams if priority[other] > level])
        own = _merged([streams[other] for other in streams if priority[other] == level])
        lower = _merged([streams[other] for other in streams if priority[other] < level])
        mean, second_moment = _completion_time(own, higher)
        # A lot that finds none of its priority waits out a lower lot's completion time, or a busy period.
        others = (
            lower.rate * _completion_time(lower, higher)[1]
            + (1 - load) * higher.rate * busy_period(higher, 1, 1)[1]
        )
        special = Traffic(own.rate, own.arrival_scv, mean, second_moment / mean**2 - 1)
        waits[name] = _g_g_1_wait(special) + others / (2 * (1 - special.load))
    return waits


def busy_period(higher: Traffic, lots: float, lots_squared: float) -> tuple[float, float]:
    """The first two moments of the busy period that N lots start, given those of N: eqs. 6.2 and 6.4.

    The paper prints eq. 6.4 with the factors of E(N) and E(N²) swapped, and one square missing.
    """
    slack = 1 - higher.load
    variance = higher.mean**2 * (higher.service_scv + higher.load * higher.arrival_scv) / slack**3
    return lots * higher.mean / slack, lots * variance + lots_squared * (higher.mean / slack) ** 2


def _completion_time(own: Traffic, higher: Traffic) -> tuple[float, float]:
    """The first two moments of a service S and the busy period R of the higher lots that arrive during it."""
    load, slack = higher.load, 1 - higher.load
    ratio = load / slack  # E(R) / E(S), eq. 6.1
    spread = own.mean * higher.mean * load * (higher.service_scv + higher.arrival_scv) / slack**3
    busy_squared = spread + ratio**2 * own.second_moment  # eq. 6.3
    return own.mean * (1 + ratio), own.second_moment * (1 + 2 * ratio) + busy_squared


def _g_g_1_wait(queue: Traffic) -> float:
    """Krämer and Langenbach-Belz's formula."""
    load, arrival, service = queue.load, queue.arrival_scv, max(queue.service_scv, 0.0)
    if arrival + service == 0:
        return 0.0
    if arrival < 1:
        exponent = 2 * (1 - load) * (1 - arrival) ** 2 / (3 * load * (arrival + service))
    else:
        exponent = (1 - load) * (arrival - 1) / (arrival + 4 * service)
    return queue.mean * load / (1 - load) * (arrival + service) / 2 * math.exp(-exponent)


def _merged(streams: list[Traffic]) -> Traffic:
    rate = sum(stream.rate for stream in streams)
    if not rate:
        return Traffic(0.0, 1.0, 0.0, 0.0)
    mean = sum(stream.load for stream in streams) / rate
    second_moment = sum(stream.rate * stream.second_moment for stream in streams) / rate
    return Traffic(
        rate,
        sum(stream.rate * stream.arrival_scv for stream in streams) / rate,
        mean,
        second_moment / mean**2 - 1,
    )


def _streams(fab: Fab) -> dict[str, Traffic]:
    if list(fab.tool_groups.values()) != [ToolGroup()] or fab.release:
        raise InputError(f"{fab.name}: the approximation is for one plain tool, without a release policy")
    streams = {}
    for name, product in fab.products.items():
        gap, time = product.interarrival, fab.route(name)[0].time
        plain_route = (Step(tool_group=next(iter(fab.tool_groups)), time=time),)
        if (
            gap is None
            or product.lots_per_release > 1
            or product.release_count
            or fab.route(name) != plain_route
        ):
            raise InputError(
                f"products.{name}: the approximation needs endless single releases and one plain step"
            )
        streams[name] = Traffic(
            1 / gap.mean, gap.variance / gap.mean**2, time.mean, time.variance / time.mean**2
        )
    return streams
