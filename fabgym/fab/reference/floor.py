"""The processes of the shop floor: lots, jobs, failures and maintenance."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any

import simpy

from fabgym.core.maths.distributions import sample
from fabgym.core.streams import stream
from fabgym.fab.engine.lots import identity
from fabgym.fab.engine.records import NONE, Draw, Outage, Stream
from fabgym.fab.model.analysis import analyse, due_allowance, listed_lots
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.reference.dispatcher import Dispatcher
from fabgym.fab.reference.things import Deadline, Group, Lot, Plan, Process, Tool


class Floor:
    def __init__(self, fab: Fab, dispatch: Dispatch, seed: int, warmup: float) -> None:
        self.fab, self.seed, self.warmup, self.env = fab, seed, warmup, simpy.Environment()
        terms = dispatch.terms(fab)
        self.groups = {
            name: Group(index, name, group, terms[name])
            for index, (name, group) in enumerate(fab.tool_groups.items())
        }
        self.dispatcher = Dispatcher(fab, analyse(fab), self.groups)
        self.lots: list[Lot] = []
        self.log: list[tuple[Any, ...]] = []  # rows of the engine's trace
        self.wip = 0
        self.releasing = True
        tools, plans = itertools.count(), itertools.count()
        for group in self.groups.values():
            for number in range(0 if group.model.hold else group.model.tools):
                first_dues = [
                    (each, each.first_due(number, group.model.tools)) for each in group.model.maintenance
                ]
                own = [
                    Plan(each, stream(seed, Stream.MAINTENANCE.value, next(plans)), first)
                    for each, first in first_dues
                ]
                tool = Tool(next(tools), group, own, self.env.event())
                group.tools.append(tool)
                self.env.process(self.outages(tool))
                self.env.process(self.failures(tool))
                for plan in own:
                    self.env.process(self.calendar(tool, plan))
        self.env.process(self.releases())

    def dispatch(self) -> bool:
        """Start one job, once all else at this instant has happened. Says whether there was one."""
        self.dispatcher.now = self.env.now
        for group in self.groups.values():
            if group.queue and (job := self.dispatcher.next_job(group)):
                self.start(*job)
                return True
        all_wait = self.wip == sum(len(group.queue) for group in self.groups.values())
        if self.wip and all_wait and not self.releasing and not self.dispatcher.stalled:
            self.dispatcher.stalled = True
            return self.dispatch()
        return False

    def releases(self) -> Process:
        listed = [(time, NONE, count, *rest) for count, (time, *rest) in enumerate(listed_lots(self.fab))]
        streams = (self.stream_of(index, name) for index, name in enumerate(self.fab.products))
        for time, source, count, name, step, due in heapq.merge(listed, *streams, key=lambda lot: lot[:3]):
            if time > self.env.now:
                yield self.env.timeout(time - self.env.now)
            product, key = (
                self.fab.products[name],
                stream(self.seed, Stream.LOT.value, identity(source, count)),
            )
            lot = Lot(
                len(self.lots) + 1, name, self.fab.route(name), product.priority, product.wafers, key, time
            )
            if step:
                lot.initial, lot.position = True, step - 1
                lot.release = -self.dispatcher.planned_age(lot)
            allowance = lot.time(due_allowance(self.fab, self.dispatcher.analysis, name), Draw.DUE_DATE)
            lot.due = lot.release + allowance if due is None else due
            self.lots.append(lot)
            self.wip += 1
            self.env.process(self.life(lot))
        self.releasing = False

    def stream_of(self, index: int, name: str) -> Iterator[tuple[Any, ...]]:
        product, key, time = self.fab.products[name], stream(self.seed, Stream.INTERARRIVAL.value, index), 0.0
        for release in itertools.islice(itertools.count(), product.release_count):
            if not product.interarrival:
                return
            fixed = product.first_release if release == 0 else None
            time = time + sample(product.interarrival, key, release) if fixed is None else fixed
            for part in range(product.lots_per_release):
                yield time, index, release * product.lots_per_release + part, name, None, None

    def life(self, lot: Lot) -> Process:
        previous, waits_already = None, lot.initial
        while lot.position < len(lot.route):
            step = lot.step
            if waits_already or lot.chance(Draw.SAMPLING) < step.sampling:
                if previous and (transport := self.fab.transport_time(previous, step.tool_group)):
                    yield self.env.timeout(lot.time(transport, Draw.TRANSPORT))
                yield from self.visit(lot, self.groups[step.tool_group])
                previous, waits_already = step.tool_group, False
                if step.queue_time_limit:
                    lot.limit = step.queue_time_limit.until_step, self.env.now + step.queue_time_limit.limit
                if step.rework and lot.chance(Draw.REWORK) < step.rework.probability:
                    lot.position = step.rework.to_step - 2
            lot.position, lot.visits = lot.position + 1, lot.visits + 1
        lot.finish, self.wip = self.env.now, self.wip - 1

    def visit(self, lot: Lot, group: Group) -> Process:
        lot.arrival = self.env.now
        if group.model.hold:
            self.check_queue_time(lot, group)
            tool, start, setup = yield self.env.timeout(lot.process_time(), (NONE, lot.arrival, 0.0))
        else:
            lot.served = self.env.event()
            group.queue.append(lot)
            tool, start, setup = yield lot.served
        where = lot.number, list(self.fab.products).index(lot.product), lot.position + 1, group.index, tool
        self.log.append((*where, Outage.UP, lot.arrival, start, setup, self.env.now, self.wip))

    def check_queue_time(self, lot: Lot, group: Group) -> None:
        if lot.limit[0] == lot.position + 1:
            group.violations += self.env.now > lot.limit[1] and self.env.now >= self.warmup
            lot.limit = 0, math.inf

    def start(self, tool: Tool, lots: list[Lot]) -> None:
        step, setup = lots[0].step, tool.setup_time(lots[0].step)
        if step.setup not in (None, tool.setup):
            tool.setup, tool.run_left = step.setup, tool.group.model.minimum_runs.get(step.setup or "", 0)
        for lot in lots:
            tool.group.queue.remove(lot)
            self.check_queue_time(lot, tool.group)
            tool.run_left -= 1
            if lot.step.dedicates:
                lot.dedications[lot.step.dedicates] = tool
            for plan in (plan for plan in tool.plans if plan.maintenance.every_wafers):
                plan.wafers_left -= lot.wafers
                plan.due = int(plan.wafers_left <= 0)
        tool.jobs, tool.accepting, tool.job_type, self.dispatcher.stalled = (
            tool.jobs + 1,
            False,
            lots[0].job_type,
            False,
        )
        self.update(tool)
        now, group = self.env.now, tool.group.model
        delay = setup if tool.intake is None else tool.intake.time - now  # loaded early, it waits its turn
        duration = delay + group.load_time + lots[0].process_time() + group.unload_time
        self.env.process(self.job(tool, lots, setup, tool.deadline(now + duration), duration))
        if step.cascade_interval:
            duration = delay + step.cascade_interval * (lots[0].wafers if step.per == "wafer" else 1)
            tool.intake = tool.deadline(now + duration)
            self.env.process(self.take_in(tool, tool.intake, duration))

    def job(self, tool: Tool, lots: list[Lot], setup: float, end: Deadline, duration: float) -> Process:
        start = self.env.now
        yield from self.work(tool, end, duration)
        tool.jobs, tool.accepting = tool.jobs - 1, tool.accepting or not lots[0].step.cascade_interval
        self.update(tool)
        for lot in lots:
            lot.served.succeed((tool.index, start, setup))

    def take_in(self, tool: Tool, end: Deadline, duration: float) -> Process:
        yield from self.work(tool, end, duration)
        if tool.intake is end:
            tool.intake, tool.accepting = None, True
            self.update(tool)

    def work(self, tool: Tool, end: Deadline, duration: float) -> Process:
        """Wait for so much of the tool's time. A repair moves the deadline."""
        reached = end.time
        yield self.env.timeout(duration)
        while reached < end.time:
            reached = end.time
            yield self.env.timeout(max(reached - self.env.now, 0.0))
        tool.deadlines.remove(end)

    def update(self, tool: Tool) -> None:
        """After any change to a tool: whether it is idle, how long it has been busy, and wake `outages`."""
        now, held_up = self.env.now, tool.down or tool.failed or any(plan.due for plan in tool.plans)
        if held_up or not tool.accepting or tool.jobs == 2:
            tool.idle_since = None
        elif tool.idle_since is None:
            tool.idle_since = now
        if tool.busy_since is not None:
            tool.group.busy_time += max(0.0, now - max(tool.busy_since, self.warmup))
        tool.busy_since = now if tool.jobs and not tool.down else None
        if not tool.changed.triggered:
            tool.changed.succeed()

    def failures(self, tool: Tool) -> Process:
        up, repair = tool.group.model.time_to_failure, tool.group.model.time_to_repair
        key = stream(self.seed, Stream.FAILURE.value, tool.index)
        for count in itertools.count(0, 2):
            if not (up and repair):
                return
            yield self.env.timeout(sample(up, key, count))
            tool.failed, tool.repair_time, tool.repaired = (
                True,
                sample(repair, key, count + 1),
                self.env.event(),
            )
            self.update(tool)
            yield tool.repaired

    def calendar(self, tool: Tool, plan: Plan) -> Process:
        delay = plan.wafers_left
        while plan.maintenance.every:
            yield self.env.timeout(delay)
            plan.due, delay = plan.due + 1, plan.maintenance.every
            self.update(tool)

    def outages(self, tool: Tool) -> Process:
        """Repair interrupts work. Maintenance waits for it. Neither interrupts the other."""
        while True:
            plan = next((plan for plan in tool.plans if plan.due), None)
            if tool.failed:
                tool.failed = False
                for deadline in tool.deadlines:
                    deadline.time += tool.repair_time if deadline.time > self.env.now else 0.0
                yield from self.outage(tool, Outage.REPAIR, tool.repair_time)
                tool.repaired.succeed()
            elif plan and not tool.jobs:
                duration = sample(plan.maintenance.duration, plan.key, plan.done)
                plan.due, plan.done, plan.wafers_left = plan.due - 1, plan.done + 1, plan.maintenance.interval
                yield from self.outage(tool, Outage.MAINTENANCE, duration)
            else:
                tool.changed = self.env.event()
                yield tool.changed

    def outage(self, tool: Tool, kind: Outage, duration: float) -> Process:
        start, tool.down = self.env.now, True
        self.update(tool)
        yield self.env.timeout(duration)
        tool.down = False
        self.update(tool)
        self.log.append(
            (NONE, NONE, NONE, tool.group.index, tool.index, kind, start, start, 0.0, self.env.now, self.wip)
        )
