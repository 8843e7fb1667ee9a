"""What follows from a fab's data without simulating it: visits, raw process times, loads."""

import math
from dataclasses import dataclass

from fabgym.core.maths.distributions import Constant, Distribution
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import ToolGroup

_HIGHEST_PLANNED_LOAD = 0.98


@dataclass(frozen=True)
class Analysis:
    """Each dictionary is by product, or by tool group."""

    visits: dict[str, list[float]]  # the mean number of times that a lot runs each step
    raw_process_times: dict[str, float]  # a lot's mean time in an empty fab, without setups or outages
    rates: dict[str, float]  # lots a unit of time; for a closed loop or a finite list, the most it could bear
    loads: dict[str, float]  # the share of its time that a group needs, with full batches and no setups
    waits: dict[str, float]  # a rough mean wait at each group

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


def analyse(fab: Fab) -> Analysis:
    by_route = {place: _visits(route) for place, route in fab.used_routes().items()}
    visits = {product: by_route[fab.route_place(product)] for product in fab.products}
    raw = {product: _raw_process_time(fab, product, visits[product]) for product in fab.products}
    rates = _rates(fab)
    work, second_moment, jobs = _demand(fab, rates, visits)
    if fab.closed or not fab.endless:
        busiest = max(
            work[name] / (group.tools * _availability(group)) for name, group in fab.tool_groups.items()
        )
        factor = 1 / (busiest or sum(rates[product] * raw[product] for product in rates))
        rates = {product: rate * factor for product, rate in rates.items()}
        work, second_moment, jobs = _demand(fab, rates, visits)
    loads = {
        name: work[name] / (group.tools * _availability(group)) for name, group in fab.tool_groups.items()
    }
    waits = {
        name: _wait(group, loads[name], work[name], second_moment[name]) if jobs[name] else 0.0
        for name, group in fab.tool_groups.items()
    }
    return Analysis(visits, raw, rates, loads, waits)


def process_time(fab: Fab, step: Step, wafers: int) -> float:
    """A lot's mean time at a step: load, process and unload."""
    group = fab.tool_groups[step.tool_group]
    factor, offset = step.scaling(wafers)
    return group.load_time + factor * step.time.mean + offset + group.unload_time


def listed_lots(fab: Fab) -> list[tuple[float, str, int | None, float | None]]:
    """Time, product, step and due date of the initial WIP and the listed releases, in order of time."""
    lots: list[tuple[float, str, int | None, float | None]] = []
    lots += [(0.0, lot.product, lot.step, lot.due) for lot in fab.initial_wip for _ in range(lot.count)]
    lots += [(lot.time, lot.product, None, lot.due) for lot in fab.releases for _ in range(lot.count)]
    return sorted(lots, key=lambda lot: lot[0])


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


def _raw_process_time(fab: Fab, product: str, visits: list[float]) -> float:
    route, wafers = fab.route(product), fab.products[product].wafers
    total = 0.0
    for index, (step, count) in enumerate(zip(route, visits, strict=True)):
        total += count * process_time(fab, step, wafers)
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
    for product, count in [(x.product, x.count) for x in fab.initial_wip] + [
        (x.product, x.count) for x in fab.releases
    ]:
        lots[product] += count
    return lots


def _demand(
    fab: Fab, rates: dict[str, float], visits: dict[str, list[float]]
) -> tuple[dict[str, float], ...]:
    """For each group and unit of time: the tool time that jobs take, its second moment, and the jobs."""
    work, second_moment, jobs = (dict.fromkeys(fab.tool_groups, 0.0) for _ in range(3))
    for name, product in fab.products.items():
        for step, count in zip(fab.route(name), visits[name], strict=True):
            group = fab.tool_groups[step.tool_group]
            if group.hold:
                continue
            size = step.batch.maximum if step.batch else 1
            if step.cascade_interval:
                mean, variance = step.cascade_interval * (product.wafers if step.per == "wafer" else 1), 0.0
            else:
                mean = process_time(fab, step, product.wafers)
                variance = step.scaling(product.wafers)[0] ** 2 * step.time.variance
            upkeep = sum(
                plan.duration.mean / plan.every_wafers for plan in group.maintenance if plan.every_wafers
            )
            rate = rates[name] * count / size
            work[step.tool_group] += rate * (mean + upkeep * size * product.wafers)
            second_moment[step.tool_group] += rate * (mean**2 + variance)
            jobs[step.tool_group] += rate
    return work, second_moment, jobs


def _availability(group: ToolGroup) -> float:
    """The share of time that failures and maintenance by calendar leave."""
    down = sum(plan.duration.mean / plan.every for plan in group.maintenance if plan.every)
    if group.time_to_failure and group.time_to_repair:
        down += group.time_to_repair.mean / (group.time_to_failure.mean + group.time_to_repair.mean)
    return max(1 - down, 1e-9)


def _wait(group: ToolGroup, load: float, work: float, second_moment: float) -> float:
    """Sakasegawa's M/G/c formula, with outages as lost speed."""
    load = min(load, _HIGHEST_PLANNED_LOAD)
    residual = second_moment / (2 * work * _availability(group)) if work else 0.0
    return residual * math.pow(load, math.sqrt(2 * group.tools + 2) - 1) / (group.tools * (1 - load))
