"""Which lots start next at a tool group, and on which tool."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from fabgym.fab.engine.records import Draw
from fabgym.fab.model.analysis import Analysis, process_time
from fabgym.fab.model.fab import Fab
from fabgym.fab.reference.things import Group, Lot, Tool


class Dispatcher:
    def __init__(self, fab: Fab, analysis: Analysis, groups: dict[str, Group]) -> None:
        self.fab, self.analysis, self.groups = fab, analysis, groups
        self.now = 0.0
        self.stalled = False  # minimum batches and runs are lifted

    def next_job(self, group: Group) -> tuple[Tool, list[Lot]] | None:
        for tool in group.idle_tools():
            able = [lot for lot in group.queue if self.can_start(tool, lot)]
            if able:
                top = max(lot.priority for lot in able)
                lead = self.ranked(tool, [lot for lot in able if lot.priority == top])[0]
                if group.model.wake == "least-setup":
                    tool = self.least_setup_tool(group, lead)
                return tool, self.batch(tool, lead)
        return None

    def least_setup_tool(self, group: Group, lot: Lot) -> Tool:
        idle = [tool for tool in group.idle_tools() if self.can_start(tool, lot)]
        busy = [tool for tool in group.tools if tool.can_load_early(lot.step) and self.may_run(tool, lot)]
        return min(idle + busy, key=lambda tool: tool.setup_time(lot.step))

    def may_run(self, tool: Tool, lot: Lot) -> bool:
        breaks_run = tool.run_left > 0 and lot.step.setup not in (None, tool.setup) and not self.stalled
        return lot.dedications.get(lot.position + 1, tool) is tool and not breaks_run

    def can_start(self, tool: Tool, lot: Lot) -> bool:
        least = lot.step.batch.minimum if lot.step.batch and not self.stalled else 1
        return self.may_run(tool, lot) and (least == 1 or len(self.batch(tool, lot)) >= least)

    def batch(self, tool: Tool, lead: Lot) -> list[Lot]:
        if not lead.step.batch:
            return [lead]
        family = [
            lot for lot in tool.group.queue if lot.job_type == lead.job_type and self.may_run(tool, lot)
        ]
        lots = [lead]
        for lot in self.ranked(tool, [lot for lot in family if lot is not lead], in_queue_order=True):
            if not any(_excludes(lot, other) or _excludes(other, lot) for other in lots):
                lots.append(lot)
        return [lead, *self.ranked(tool, lots[1:])][: lead.step.batch.maximum]

    def ranked(self, tool: Tool, lots: list[Lot], in_queue_order: bool = False) -> list[Lot]:
        """By priority, rule and arrival. A queue is in its rule's order only if that can't change."""
        terms, scores = tool.group.terms, dict.fromkeys(lots, 0.0)
        if in_queue_order and not (len(terms) == 1 and terms[0][0].settled):
            terms = ()
        for rule, weight in terms if len(lots) > 1 else ():
            group = self.group_view(tool.group)
            values = [rule.function(_LotView(self, tool, lot), group, self.now) for lot in lots]
            least, most = (0.0, 1.0) if rule.scaled or len(terms) == 1 else (min(values), max(values))
            for lot, value in zip(lots, values, strict=True):
                scores[lot] += weight * ((value - least) / (most - least)) if most > least else 0.0
        return sorted(lots, key=lambda lot: (-lot.priority, scores[lot], lot.arrival, lot.number))

    def planned_age(self, lot: Lot) -> float:
        stays = (
            step.sampling * (process_time(self.fab, step, lot.wafers) + self.analysis.waits[step.tool_group])
            for step in lot.route[: lot.position]
        )
        return sum(stays)

    def smoothed_release(self, lot: Lot) -> float:
        released_before = lot.number - 1 - sum(each.count for each in self.fab.initial_wip)
        return lot.release if lot.initial else released_before * (1 / self.analysis.rate)

    def work(self, group: Group) -> float:
        return sum(process_time(self.fab, lot.step, lot.wafers) for lot in group.queue)

    def group_view(self, group: Group) -> Any:
        return SimpleNamespace(
            index=group.index,
            tools=group.model.tools,
            idle_tools=len(group.idle_tools()),
            queue=len(group.queue),
            run_target=group.model.run_target,
            work=self.work(group),
            load=self.analysis.loads[group.name],
        )


class _LotView:
    """What a rule may read of a lot, each worked out when it is read."""

    def __init__(self, dispatcher: Dispatcher, tool: Tool, lot: Lot) -> None:
        fab, ahead = dispatcher.fab, lot.route[lot.position :]
        following = dispatcher.groups[ahead[1].tool_group] if len(ahead) > 1 else None
        self._lot = lot
        self._fields: dict[str, Callable[[], object]] = {
            "product": lambda: list(fab.products).index(lot.product),
            "step": lambda: lot.position + 1,
            "steps_left": lambda: len(ahead),
            "process_time": lambda: process_time(fab, lot.step, lot.wafers),
            "remaining_time": lambda: sum(
                each.sampling * process_time(fab, each, lot.wafers) for each in ahead[::-1]
            ),
            "planned_age": lambda: dispatcher.planned_age(lot),
            "smoothed_release": lambda: dispatcher.smoothed_release(lot),
            "random": lambda: lot.chance(Draw.RANDOM_RULE),
            "setup_time": lambda: tool.setup_time(lot.step),
            "changeover_time": lambda: tool.changeover_time(lot.step),
            "same_type": lambda: (
                lot.step.setup == tool.setup if lot.step.setup else lot.job_type == tool.job_type
            ),
            "type_queue": lambda: sum(other.job_type == lot.job_type for other in tool.group.queue),
            "next_queue": lambda: len(following.queue) if following else 0,
            "next_work": lambda: dispatcher.work(following) / following.model.tools if following else 0.0,
        }

    def __getattr__(self, name: str) -> object:
        return self._fields[name]() if name in self._fields else getattr(self._lot, name)


def _excludes(lot: Lot, other: Lot) -> bool:
    return lot.step.batch is not None and other.product in lot.step.batch.excludes
