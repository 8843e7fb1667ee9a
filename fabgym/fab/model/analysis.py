"""What follows from a fab's data without simulating it: visits, raw process times, loads."""

import math
import statistics
from dataclasses import dataclass

from fabgym.core.maths.distributions import Constant, Distribution
from fabgym.fab.model.capacity import Demand, busiest_share
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.fields import mean_of
from fabgym.fab.model.lots import ListedRelease, WipLot
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import ToolGroup

_HIGHEST_PLANNED_LOAD = 0.98
_NEAR_THE_HIGHEST_LOAD = 0.95


@dataclass
class Flow:
    """What passes through a tool group in a unit of time."""

    lots: float = 0.0
    wafers: float = 0.0


@dataclass(frozen=True)
class Analysis:
    """Each dictionary is by product, or by tool group."""

    visits: dict[str, list[float]]  # the mean number of times that a lot runs each step
    raw_process_times: dict[str, float]  # a lot's mean time on the fastest tools of an empty fab
    rates: dict[str, float]  # lots a unit of time; for a closed loop or a finite list, the most it could bear
    loads: dict[
        str, float
    ]  # the share of its time that a group needs, with full batches and no avoidable setups
    waits: dict[str, float]  # a rough mean wait at each group
    wafers: dict[str, float]  # in a lot, on average
    limits_per_lot: float  # queue-time limits that a lot opens, on average
    bottlenecks: frozenset[str]  # the groups whose load is near the highest

    @property
    def rate(self) -> float:
        return sum(self.rates.values())

    @property
    def step_rate(self) -> float:
        """Lot-steps a unit of time."""
        return sum(rate * sum(self.visits[product]) for product, rate in self.rates.items())

    @property
    def raw_process_time(self) -> float:
        """Over the product mix."""
        return sum(rate * self.raw_process_times[product] for product, rate in self.rates.items()) / self.rate

    @property
    def bottleneck(self) -> str:
        return max(self.loads, key=self.loads.__getitem__)

    def flows(self, fab: Fab) -> dict[str, Flow]:
        flows = {name: Flow() for name in fab.tool_groups}
        for product, rate in self.rates.items():
            for step, visits in zip(fab.route(product), self.visits[product], strict=True):
                flows[step.tool_group].lots += rate * visits
                flows[step.tool_group].wafers += rate * visits * self.wafers[product]
        return flows


def analyse(fab: Fab) -> Analysis:
    by_route = {place: _visits(route) for place, route in fab.used_routes().items()}
    visits = {product: by_route[fab.route_place(product)] for product in fab.products}
    wafers, rates = _mean_wafers(fab), _rates(fab)
    raw = {name: _raw_process_time(fab, fab.route(name), wafers[name], visits[name]) for name in fab.products}
    loads, waits = _loads_and_waits(fab, rates, visits, wafers)
    if fab.closed or not fab.endless:
        factor = 1 / (max(loads.values()) or sum(rates[product] * raw[product] for product in rates))
        rates = {product: rate * factor for product, rate in rates.items()}
        loads, waits = _loads_and_waits(fab, rates, visits, wafers)
    high = _NEAR_THE_HIGHEST_LOAD * max(loads.values())
    bottlenecks = frozenset(name for name, load in loads.items() if load and load >= high)
    limits = sum(
        rate * count
        for name, rate in rates.items()
        for step, count in zip(fab.route(name), visits[name], strict=True)
        if step.queue_time_limit
    )
    return Analysis(visits, raw, rates, loads, waits, wafers, limits / sum(rates.values()), bottlenecks)


def process_time(fab: Fab, step: Step, wafers: float, speed: float = 1.0) -> float:
    """A lot's mean time at a step: load, process and unload."""
    group = fab.tool_groups[step.tool_group]
    factor, offset = step.scaling(wafers)
    return group.load_time + factor * step.time.mean / speed + offset / speed + group.unload_time


def listed_lots(fab: Fab) -> list[tuple[float, WipLot | ListedRelease]]:
    """Each single lot of the initial WIP and of the listed releases, with its time, in order of time."""
    timed = ((0.0 if isinstance(lot, WipLot) else lot.time, lot) for lot in fab.listed())
    return [each for each in sorted(timed, key=lambda each: each[0]) for _ in range(each[1].count)]


def due_allowance(fab: Fab, analysis: Analysis, product: str) -> Distribution:
    usual = min(fab.due_factor * analysis.raw_process_times[product], 1e15)
    return fab.products[product].due_allowance or Constant(value=usual)


def _visits(route: tuple[Step, ...]) -> list[float]:
    """A lot passes each step once more than it is sent back over it, so work from the last step back."""
    passes = [1.0] * len(route)  # forward, out of each step
    visits = [0.0] * len(route)
    for index, step in reversed(list(enumerate(route))):
        back = step.sampling * step.rework.probability if step.rework else 0.0
        arrivals = passes[index] / (1 - back)
        visits[index] = arrivals * step.sampling
        for earlier in range(step.rework.to_step - 1, index) if step.rework else ():
            passes[earlier] += arrivals * back
    return visits


def _raw_process_time(fab: Fab, route: tuple[Step, ...], wafers: float, visits: list[float]) -> float:
    total = 0.0
    for index, (step, count) in enumerate(zip(route, visits, strict=True)):
        total += count * process_time(fab, step, wafers, max(step.speeds, default=1.0))
        if fab.transport or fab.transport_between:
            back, target = (step.rework.probability, step.rework.to_step - 1) if step.rework else (0.0, 0)
            total += count * (1 - back) * _next_transport(fab, step, route, index + 1)
            total += count * back * _next_transport(fab, step, route, target) if back else 0.0
    return total


def _next_transport(fab: Fab, source: Step, route: tuple[Step, ...], start: int) -> float:
    """The mean transport to the first step from `start` on that sampling doesn't skip."""
    mean, chance = 0.0, 1.0
    for index in range(start, len(route)):
        time = fab.transport_time(source.tool_group, route[index].tool_group)
        mean += chance * route[index].sampling * (time.mean if time else 0.0)
        chance *= 1 - route[index].sampling
        if chance < 1e-15:
            break
    return mean


def _rates(fab: Fab) -> dict[str, float]:
    if fab.closed:
        return {name: product.share for name, product in fab.products.items()}
    if fab.endless:
        return {
            name: product.lots_per_release / product.interarrival.mean
            if product.interarrival and not product.release_count
            else 0.0
            for name, product in fab.products.items()
        }
    return lots_in_all(fab)


def lots_in_all(fab: Fab) -> dict[str, float]:
    """The lots of each product, leaving out the streams that never end."""
    lots = {
        name: float((each.release_count or 0) * each.lots_per_release) for name, each in fab.products.items()
    }
    for lot in fab.listed():
        lots[lot.product] += lot.count
    return lots


def _mean_wafers(fab: Fab) -> dict[str, float]:
    """Of the lots that the rates count, which in a fab that never ends are not the listed ones."""
    usual = {name: statistics.fmean(product.sizes) for name, product in fab.products.items()}
    wafers, lots = dict(usual), lots_in_all(fab)
    for lot in () if fab.endless else fab.listed():
        if lot.wafers:
            wafers[lot.product] += (lot.wafers - usual[lot.product]) * lot.count / lots[lot.product]
    return wafers


def _loads_and_waits(
    fab: Fab, rates: dict[str, float], visits: dict[str, list[float]], wafers: dict[str, float]
) -> tuple[dict[str, float], dict[str, float]]:
    demands: dict[str, list[Demand]] = {name: [] for name in fab.tool_groups}
    second_moments = dict.fromkeys(fab.tool_groups, 0.0)
    for name in fab.products:
        for step, count in zip(fab.route(name), visits[name], strict=True):
            group = fab.tool_groups[step.tool_group]
            if group.hold:
                continue
            lots = step.batch.maximum / step.batch.size_of(wafers[name]) if step.batch else 1
            if step.cascade_interval:
                mean, variance = step.cascade_interval * (wafers[name] if step.per == "wafer" else 1), 0.0
            else:
                mean = process_time(fab, step, wafers[name])
                variance = step.scaling(wafers[name])[0] ** 2 * step.time.variance
            handling = 0.0 if step.cascade_interval else group.load_time + group.unload_time
            upkeep = _upkeep(group, lots, wafers[name]) + _certain_setup_time(group, step)
            jobs = rates[name] * count / lots
            demands[step.tool_group].append(Demand(step, jobs * (mean + upkeep), jobs * (handling + upkeep)))
            second_moments[step.tool_group] += jobs * (mean**2 + variance)
    loads, waits = {}, {}
    for name, group in fab.tool_groups.items():
        loads[name] = busiest_share(demands[name], group.tools, availability(group))
        work = sum(demand.work for demand in demands[name])
        waits[name] = _wait(group, loads[name], work, second_moments[name])
    return loads, waits


def _upkeep(group: ToolGroup, lots: float, wafers: float) -> float:
    """The maintenance that one job brings due, if runs are as long as they may be."""
    by_wafers = sum(plan.duration.mean / plan.every_wafers for plan in group.maintenance if plan.every_wafers)
    by_run = sum(
        plan.duration.mean / math.ceil(plan.maximum_run / lots)
        for plan in group.maintenance
        if plan.maximum_run
    )
    return by_wafers * lots * wafers + by_run


def _certain_setup_time(group: ToolGroup, step: Step) -> float:
    """That of a setup which is always paid, and which no other lot's work can overlap."""
    if not (step.setup and step.setup_always) or (group.setups_overlap and step.cascade_interval):
        return 0.0
    return mean_of(group.listed_setup_time(None, step.setup) if step.setup_time is None else step.setup_time)


def availability(group: ToolGroup) -> float:
    """The share of time that failures, maintenance by calendar and off shifts leave."""
    down = sum(plan.duration.mean / plan.every for plan in group.maintenance if plan.every)
    if group.time_to_failure and group.time_to_repair:
        down += group.time_to_repair.mean / (group.time_to_failure.mean + group.time_to_repair.mean)
    return max(1 - down, 1e-9) * (1 - group.off_share)


def _wait(group: ToolGroup, load: float, work: float, second_moment: float) -> float:
    """Sakasegawa's M/G/c formula, with outages as lost speed."""
    load = min(load, _HIGHEST_PLANNED_LOAD)
    residual = second_moment / (2 * work * availability(group)) if work else 0.0
    return residual * math.pow(load, math.sqrt(2 * group.tools + 2) - 1) / (group.tools * (1 - load))
