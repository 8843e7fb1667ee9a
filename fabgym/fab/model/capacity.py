"""The load on a group's tools, where steps may be qualified on only some of them, at different speeds."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fabgym.fab.model.steps import Step


class Demand(NamedTuple):
    """The tool time that a step needs for each unit of time."""

    step: Step
    work: float  # at speed 1
    handling: float = 0.0  # the part of it that no speed shortens


def busiest_share(demands: Sequence[Demand], tools: int, availability: float = 1.0) -> float:
    """The load of the busiest tool, when the work is shared out so as to make that least."""
    total = sum(demand.work for demand in demands)
    if not total or not any(demand.step.tools or demand.step.speeds for demand in demands):
        return total / (tools * availability)
    alike: defaultdict[tuple[object, ...], list[Demand]] = defaultdict(list)
    for demand in demands:
        alike[demand.step.tools, demand.step.speeds, demand.work and demand.handling / demand.work].append(
            demand
        )
    return total * _least_peak([_times(each, tools, total) for each in alike.values()], tools) / availability


def _times(demands: list[Demand], tools: int, unit: float) -> dict[int, float]:
    """What these demands would take on each of the tools that can run them."""
    work, handling = sum(each.work for each in demands), sum(each.handling for each in demands)
    speeds = enumerate(demands[0].step.tool_speeds(tools))
    return {tool: (handling + (work - handling) / speed) / unit for tool, speed in speeds if speed}


def _least_peak(times: list[dict[int, float]], tools: int) -> float:
    """A linear program with the share of each demand that goes to each tool, and last the peak."""
    from scipy import optimize, sparse

    cells = [(row, tool, time) for row, own in enumerate(times) for tool, time in own.items()]
    rows, used, values = map(list, zip(*cells, strict=True))
    peak, shares = len(cells), list(range(len(cells)))
    loads = sparse.coo_array((values + [-1.0] * tools, (used + list(range(tools)), shares + [peak] * tools)))
    wholes = sparse.coo_array((np.ones(peak), (rows, shares)), shape=(len(times), peak + 1))
    cost = np.r_[np.zeros(peak), 1.0]
    return float(optimize.linprog(cost, loads, np.zeros(tools), wholes, np.ones(len(times))).fun)
