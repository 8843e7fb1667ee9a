"""The work that a lot brings, counting nothing that a policy might avoid."""

import math
from collections import defaultdict
from typing import NamedTuple

from fabgym.core.maths.distributions import Constant, Exponential
from fabgym.fab.model.analysis import Analysis, process_time
from fabgym.fab.model.capacity import Demand, busiest_share
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import ToolGroup


class Visit(NamedTuple):
    step: Step
    wafers: float
    times: float  # by a lot of the whole mix, on average


def visits_of_a_lot(fab: Fab, analysis: Analysis) -> list[Visit]:
    total = analysis.rate
    return [
        Visit(step, analysis.wafers[name], rate / total * visits)
        for name, rate in analysis.rates.items()
        if rate
        for step, visits in zip(fab.route(name), analysis.visits[name], strict=True)
    ]


def repair_ratio(group: ToolGroup) -> float:
    """Repair time for each unit of work. A policy could dodge a failure that has a memory."""
    if isinstance(group.time_to_failure, Exponential) and group.time_to_repair:
        return group.time_to_repair.mean / group.time_to_failure.mean
    return 0.0


def repair_time(fab: Fab, analysis: Analysis) -> float:
    """That a lot sits through on its tools."""
    return sum(
        count * process_time(fab, step, wafers, max(step.speeds, default=1.0)) * ratio
        for step, wafers, count in visits_of_a_lot(fab, analysis)
        if (ratio := repair_ratio(fab.tool_groups[step.tool_group]))
    )


def capacity(fab: Fab, analysis: Analysis) -> float:
    """The most lots a unit of time, with full batches and the best use of each tool's qualifications."""
    demands: defaultdict[str, list[Demand]] = defaultdict(list)
    for step, wafers, count in visits_of_a_lot(fab, analysis):
        group = fab.tool_groups[step.tool_group]
        jobs = count * (step.batch.size_of(wafers) / step.batch.maximum if step.batch else 1)
        time, handling = process_time(fab, step, wafers), group.load_time + group.unload_time
        if step.cascade_interval:
            time, handling = min(time, step.cascade_interval * (wafers if step.per == "wafer" else 1)), 0.0
        demands[step.tool_group].append(Demand(step, 0.0 if group.hold else jobs * time, jobs * handling))
    peak = max(busiest_share(own, fab.tool_groups[name].tools) for name, own in demands.items())
    return 1 / peak if peak else math.inf


def first_batch_wait(fab: Fab, analysis: Analysis) -> float:
    """A lot's least mean wait for a minimum batch at its very first step, where releases are evenly spaced.

    If a batch holds m lots of one such stream, they waited at least 0, 1, ... m - 1 intervals. Batches can't
    be more frequent than their minimum allows, which puts a floor under the mean of m.
    """
    if fab.release:  # at a closed gate, minimums may be lifted
        return 0.0
    units, has_timeout = defaultdict[object, float](float), set()
    for name, rate in analysis.rates.items():
        for index, (step, visits) in enumerate(zip(fab.route(name), analysis.visits[name], strict=True)):
            if step.batch:
                family = _family(fab, name, index)
                units[family] += rate * visits * step.batch.size_of(analysis.wafers[name])
                has_timeout |= {family} if step.batch.timeout else set()
    total, largest = 0.0, max(sizes[-1] for sizes in fab.lot_sizes().values())
    for name, product in fab.products.items():
        first, rate, family = fab.route(name)[0], analysis.rates[name], _family(fab, name, 0)
        evenly = rate and isinstance(product.interarrival, Constant) and product.lots_per_release == 1
        if evenly and first.batch and first.sampling == 1 and family not in has_timeout:
            # A batch may start short of its minimum if the next lot doesn't fit.
            least = min(first.batch.minimum, first.batch.maximum - first.batch.size_of(largest) + 1)
            lots = rate * least / units[family]  # of this stream in a batch, on average
            whole = math.floor(lots)
            total += whole * (lots - (whole + 1) / 2) / lots
    return total / analysis.rate


def _family(fab: Fab, product: str, index: int) -> object:
    step = fab.route(product)[index]
    named = step.batch and step.batch.family
    return (step.tool_group, named) if named else (fab.route_place(product), index)
