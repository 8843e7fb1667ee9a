"""The processes of the tools: jobs, setups, failures and maintenance."""

import itertools
from typing import Any

import simpy

from fabgym.core.maths.distributions import sample
from fabgym.core.streams import stream
from fabgym.fab.engine.codes import NONE, Outage, Stream
from fabgym.fab.layout.numbering import identity
from fabgym.fab.model.fab import Fab
from fabgym.fab.reference.things import Deadline, Group, Lot, Plan, Process, Tool


class Equipment:
    def __init__(self, fab: Fab, groups: dict[str, Group], seed: int, warmup: float) -> None:
        self.fab, self.groups, self.seed, self.warmup, self.env = (
            fab,
            groups,
            seed,
            warmup,
            simpy.Environment(),
        )
        self.log: list[tuple[Any, ...]] = []  # rows of the engine's trace
        self.wip = 0
        tools, plans = itertools.count(), itertools.count()
        for name, group in groups.items():
            for number in range(0 if group.model.hold else group.model.tools):
                tool = Tool(next(tools), group, [], self.env.event())
                group.tools.append(tool)
                for place, each in enumerate(group.model.maintenance):
                    key = stream(
                        seed,
                        Stream.MAINTENANCE.value,
                        identity(fab, next(plans), "plan", name, number, place),
                    )
                    tool.plans.append(Plan(each, key, each.first_due(number, group.model.tools)))
                self.env.process(self.outages(tool))
                self.env.process(self.failures(tool, identity(fab, tool.index, "tool", name, number)))
                for plan in tool.plans:
                    self.env.process(self.calendar(tool, plan))

    def start(self, tool: Tool, lots: list[Lot]) -> None:
        lead, now, group = lots[0], self.env.now, tool.group.model
        step, setup = lead.step, lead.setup_time(tool.setup_for(lead.step))
        if group.setups_overlap and step.cascade_interval and setup:
            self.env.process(
                self.overlapping_setup(tool, step.setup or "", tool.deadline(now + setup), setup)
            )
        elif step.setup and step.setup != tool.setup:
            tool.change_setup(step.setup)
        tool.run_left -= len(lots)
        for plan in (plan for plan in tool.plans if not plan.maintenance.every):
            plan.left -= len(lots) if plan.maintenance.maximum_run else sum(lot.wafers for lot in lots)
            plan.due = int(plan.left <= 0)
        tool.jobs.append(lead)
        tool.accepting, tool.job_type = False, lead.job_type
        self.update(tool)
        mixed = step.batch and step.batch.mixed
        longest = min(lots, key=lambda lot: (-lot.step.time.mean, lot.number)) if mixed else lead
        delay = setup if tool.intake is None else tool.intake.time - now  # loaded early, it waits its turn
        speed = tool.speed(longest.step)
        duration = delay + group.load_time + longest.process_time() / speed + group.unload_time
        self.env.process(self.job(tool, lots, setup, tool.deadline(now + duration), duration))
        if step.cascade_interval:
            interval = step.cascade_interval * (lead.wafers if step.per == "wafer" else 1) / speed
            duration = interval if group.setups_overlap else delay + interval
            tool.intake = tool.deadline(now + duration)
            self.env.process(self.take_in(tool, tool.intake, duration))

    def overlapping_setup(self, tool: Tool, setup: str, end: Deadline, duration: float) -> Process:
        """The tool has its new setup only at the end. The lots inside count towards its run."""
        yield from self.work(tool, end, duration)
        if setup != tool.setup:
            tool.change_setup(setup)
            tool.run_left -= sum(lot.step.setup == setup for lot in tool.jobs)
            tool.group.waiting = False

    def job(self, tool: Tool, lots: list[Lot], setup: float, end: Deadline, duration: float) -> Process:
        start = self.env.now
        yield from self.work(tool, end, duration)
        tool.jobs.remove(lots[0])
        tool.accepting = tool.accepting or not lots[0].step.cascade_interval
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
        if held_up or not tool.accepting or len(tool.jobs) == 2:
            tool.idle_since = None
        elif tool.idle_since is None:
            tool.idle_since, tool.group.waiting = now, False
        if tool.busy_since is not None:
            tool.group.busy_time += max(0.0, now - max(tool.busy_since, self.warmup))
        tool.busy_since = now if tool.jobs and not tool.down else None
        if not tool.changed.triggered:
            tool.changed.succeed()

    def failures(self, tool: Tool, tool_identity: int) -> Process:
        up, repair = tool.group.model.time_to_failure, tool.group.model.time_to_repair
        key = stream(self.seed, Stream.FAILURE.value, tool_identity)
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
        delay = plan.left
        while plan.maintenance.every:
            yield self.env.timeout(delay)
            plan.due, delay = plan.due + 1, plan.maintenance.every
            plan.left = self.env.now + delay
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
                plan.due, plan.done = plan.due - 1, plan.done + 1
                plan.left = plan.left if plan.maintenance.every else plan.maintenance.interval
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
            (
                NONE,
                NONE,
                NONE,
                tool.group.index,
                tool.index,
                kind,
                start,
                start,
                0.0,
                self.env.now,
                self.wip,
                NONE,
            )
        )
