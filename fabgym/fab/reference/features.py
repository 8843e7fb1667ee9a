"""Every feature that a rule may read, worked out from the plain objects when it is read."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

from fabgym.fab.engine.codes import Draw
from fabgym.fab.model.analysis import Analysis, process_time
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.steps import Step
from fabgym.fab.reference.things import Group, Lot, Plan, Tool

_TINY = 1e-12


class Shop:
    """All that a feature can depend on."""

    def __init__(self, fab: Fab, analysis: Analysis, groups: dict[str, Group], lots: list[Lot]) -> None:
        self.fab, self.analysis, self.groups, self.lots = fab, analysis, groups, lots
        self.now, self.flows = 0.0, analysis.flows(fab)
        self.planned_wip = [
            (fab.route(product), position, rate * visits * self.stay(step, analysis.wafers[product]))
            for product, rate in analysis.rates.items()
            for position, (step, visits) in enumerate(
                zip(fab.route(product), analysis.visits[product], strict=True)
            )
        ]

    def inside(self) -> Iterator[Lot]:
        return (lot for lot in self.lots if lot.finish == math.inf)

    def time_of(self, lot: Lot, steps: tuple[Step, ...]) -> float:
        return sum(step.sampling * process_time(self.fab, step, lot.wafers) for step in steps[::-1])

    def stay(self, step: Step, wafers: float) -> float:
        return process_time(self.fab, step, wafers) + self.analysis.waits[step.tool_group]

    def planned_age(self, lot: Lot) -> float:
        return sum(step.sampling * self.stay(step, lot.wafers) for step in lot.route[: lot.position])

    def smoothed_release(self, lot: Lot) -> float:
        released_before = lot.number - 1 - sum(each.count for each in self.fab.initial_wip)
        return lot.release if lot.initial else released_before * (1 / self.analysis.rate)

    def wip_ahead(self, lot: Lot, steps: int) -> float:
        def is_ahead(route: tuple[Step, ...], position: int) -> bool:
            return route is lot.route and 0 < position - lot.position <= steps

        planned = sum(wip for route, position, wip in self.planned_wip if is_ahead(route, position))
        share, inside = planned / sum(wip for *_, wip in self.planned_wip), list(self.inside())
        return (
            sum(is_ahead(each.route, each.position) for each in inside) / (share * len(inside))
            if share
            else 0.0
        )

    def usual_work(self, name: str) -> float:
        """That a tool group gets in a unit of time."""
        return sum(
            rate * visits * process_time(self.fab, step, self.analysis.wafers[product])
            for product, rate in self.analysis.rates.items()
            for step, visits in zip(self.fab.route(product), self.analysis.visits[product], strict=True)
            if step.tool_group == name
        )

    def work(self, group: Group) -> float:
        return sum(process_time(self.fab, lot.step, lot.wafers) for lot in group.queue)

    def dedicated_work(self, tool: Tool) -> float:
        promised = ((lot, number) for lot in self.inside() for number in lot.promises)
        return sum(
            process_time(self.fab, lot.route[number - 1], lot.wafers)
            for lot, number in promised
            if lot.dedications[number] is tool
        )


class _View:
    """Its fields are lambdas in `FIELDS`, which keeps each to a line."""

    FIELDS: ClassVar[dict[str, Callable[[Any], Any]]]

    def __getattr__(self, name: str) -> float:
        return float(self.FIELDS[name](self))


class GroupView(_View):
    FIELDS: ClassVar[dict[str, Callable[[Any], Any]]] = {
        "index": lambda it: it.group.index,
        "tools": lambda it: it.group.model.tools,
        "load": lambda it: it.shop.analysis.loads[it.group.name],
        "run_target": lambda it: it.group.model.run_target,
        "idle_tools": lambda it: len(it.group.idle_tools()),
        "down": lambda it: it.group.share_down(),
        "queue": lambda it: len(it.group.queue),
        "work": lambda it: it.shop.work(it.group),
        "work_per_tool": lambda it: it.work / it.tools,
        "run_left": lambda it: max(it.tool.run_left, 0),
        "time_to_maintenance": lambda it: min(map(it.time_until, it.tool.plans), default=math.inf),
        "dedicated_work": lambda it: it.shop.dedicated_work(it.tool),
        "mean_dedicated_work": lambda it: sum(map(it.shop.dedicated_work, it.group.tools)) / it.tools,
    }

    def __init__(self, shop: Shop, tool: Tool) -> None:
        self.shop, self.tool, self.group = shop, tool, tool.group

    def time_until(self, plan: Plan) -> float:
        if plan.maintenance.every:
            return plan.left - self.shop.now
        flow = self.shop.flows[self.group.name]
        rate = (flow.wafers if plan.maintenance.every_wafers else flow.lots) / self.tools
        return plan.left / rate if rate else math.inf


class LotView(_View):
    FIELDS: ClassVar[dict[str, Callable[[Any], Any]]] = {
        **{
            name: operator.attrgetter(f"lot.{name}")
            for name in ("number", "priority", "wafers", "release", "due", "arrival")
        },
        "product": lambda it: list(it.shop.fab.products).index(it.lot.product),
        "step": lambda it: it.lot.position + 1,
        "steps_left": lambda it: len(it.ahead),
        "progress": lambda it: it.step / len(it.lot.route),
        "smoothed_release": lambda it: it.shop.smoothed_release(it.lot),
        "waited": lambda it: it.shop.now - it.arrival,
        "age": lambda it: it.shop.now - it.release,
        "process_time": lambda it: process_time(it.shop.fab, it.here, it.wafers),
        "remaining_time": lambda it: it.shop.time_of(it.lot, it.ahead),
        "planned_age": lambda it: it.shop.planned_age(it.lot),
        "slack": lambda it: it.due - it.shop.now - it.remaining_time,
        "critical_ratio": lambda it: (it.due - it.shop.now) / max(it.remaining_time, _TINY),
        "lateness": lambda it: it.shop.now - it.due + (it.due - it.release) * it.share_left(),
        "random": lambda it: it.lot.chance(Draw.RANDOM_RULE),
        # At the tool:
        "speed": lambda it: it.tool.speed(it.here),
        "setup_time": lambda it: it.tool.setup_time(it.here),
        "changeover_time": lambda it: it.tool.changeover_time(it.here),
        "needs_setup": lambda it: it.tool.needs_setup(it.here),
        "same_type": lambda it: (
            it.here.setup == it.tool.setup if it.here.setup else it.lot.job_type == it.tool.job_type
        ),
        "type_queue": lambda it: len(it.waiting_alike(0)),
        "tools_in_setup": lambda it: sum(
            tool.setup == it.here.setup for tool in it.tool.group.tools if tool.setup
        ),
        "dedicated": lambda it: it.lot.position + 1 in it.lot.dedications,
        "dedicates": lambda it: bool(it.here.dedicates),
        "dedication_excess": lambda it: it.excess_work() if it.dedicates and not it.dedicated else 0,
        # Batches:
        "batch_fill": lambda it: min(it.batches_waiting(0), 1) if it.here.batch else 1,
        "time_to_batch": lambda it: it.time_of_next(it.steps_to_batch()),
        "next_batch_lack": lambda it: (
            1 - it.batches_waiting(it.steps_to_batch()) % 1 if it.steps_to_batch() else 0
        ),
        "completes_batch": lambda it: it.steps_to_batch() == 1 and it.is_all_that_lacks(),
        # Queue-time limits:
        "queue_time_left": lambda it: it.lot.limit[1] - it.shop.now if it.steps_in_limit() else math.inf,
        "queue_time_work": lambda it: it.time_of_next(it.steps_in_limit()) if it.steps_in_limit() else 0,
        "queue_time_urgency": lambda it: min(
            it.queue_time_work / max(it.queue_time_left, _TINY), it.queue_time_left >= 0
        ),
        "queue_time_risk": lambda it: it.risk(),
        # Further on:
        "next_queue": lambda it: sum(len(group.queue) for group in it.groups(1)),
        "next_work": lambda it: sum(it.shop.work(group) / group.model.tools for group in it.groups(1)),
        "next_load": lambda it: sum(it.shop.analysis.loads[group.name] for group in it.groups(1)),
        "next_idle": lambda it: sum(len(group.idle_tools()) / group.model.tools for group in it.groups(1)),
        "work_ahead": lambda it: it.work_within(5),
        "down_ahead": lambda it: max((group.share_down() for group in it.groups(5)), default=0),
        "wip_ahead": lambda it: it.shop.wip_ahead(it.lot, 10),
        "wip_far_ahead": lambda it: it.shop.wip_ahead(it.lot, 40),
        "delay_ahead": lambda it: sum(itertools.islice(it.delays(), 5)),
        "time_to_bottleneck": lambda it: it.time_of_next(it.steps_to_bottleneck()),
        "bottleneck_hunger": lambda it: it.hunger(),
    }

    def __init__(self, shop: Shop, tool: Tool, lot: Lot) -> None:
        self.shop, self.tool, self.lot = shop, tool, lot
        self.here, self.ahead = lot.step, lot.route[lot.position :]  # from this step on

    def groups(self, steps: int) -> list[Group]:
        """Of so many steps after this one."""
        return [self.shop.groups[step.tool_group] for step in self.ahead[1 : steps + 1]]

    def work_within(self, steps: int) -> float:
        pairs = zip(self.ahead[1:], self.groups(steps), strict=False)
        return sum(step.sampling * self.shop.work(group) / group.model.tools for step, group in pairs)

    def delays(self) -> Iterator[float]:
        """At each later step whose group is busy."""
        shop, loads, steps_between = self.shop, self.shop.analysis.loads, 0.0
        for step in self.ahead[1:]:
            load, usual = loads[step.tool_group], shop.usual_work(step.tool_group)
            if load and usual and load >= 0.8 * max(loads.values()):
                wait = shop.work(shop.groups[step.tool_group]) * load / usual
                yield step.sampling * math.exp(-steps_between / 8) * wait
            steps_between += step.sampling

    def time_of_next(self, steps: int) -> float:
        """0 stands for all steps."""
        return self.remaining_time - self.shop.time_of(self.lot, self.ahead[steps or len(self.ahead) :])

    def share_left(self) -> float:
        return self.remaining_time / self.shop.time_of(self.lot, self.lot.route)

    def steps_to_batch(self) -> int:
        return next((n for n, step in enumerate(self.ahead) if n and step.batch), 0)

    def steps_to_bottleneck(self) -> int:
        bottlenecks = self.shop.analysis.bottlenecks
        return next((n for n, step in enumerate(self.ahead) if n and step.tool_group in bottlenecks), 0)

    def steps_in_limit(self) -> int:
        return max(self.lot.limit[0] - self.lot.position, 0)

    def waiting_alike(self, steps_ahead: int) -> list[Lot]:
        queue, job_type = (
            self.shop.groups[self.ahead[steps_ahead].tool_group].queue,
            self.lot.job_type_at(steps_ahead),
        )
        return [lot for lot in queue if lot.job_type == job_type]

    def batches_waiting(self, steps_ahead: int) -> float:
        batch = self.ahead[steps_ahead].batch
        assert batch
        return sum(batch.size_of(lot.wafers) for lot in self.waiting_alike(steps_ahead)) / batch.maximum

    def is_all_that_lacks(self) -> bool:
        batch = self.ahead[1].batch
        assert batch
        in_last_batch = round(self.batches_waiting(1) * batch.maximum) % batch.maximum
        return 0 < batch.minimum - in_last_batch <= batch.size_of(self.wafers)

    def excess_work(self) -> float:
        group = GroupView(self.shop, self.tool)
        return group.dedicated_work - group.mean_dedicated_work

    def risk(self) -> float:
        limit = self.here.queue_time_limit
        return (
            self.work_within(limit.until_step - self.lot.position - 1) / max(limit.limit, _TINY)
            if limit
            else 0.0
        )

    def hunger(self) -> float:
        on_the_way = self.groups(self.steps_to_bottleneck())
        return sum(each.model.tools / (each.model.tools + len(each.queue)) for each in on_the_way[-1:])
