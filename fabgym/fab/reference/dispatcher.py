"""Which lots start next at a tool group, and on which tool."""

from collections.abc import Callable
from typing import Any

from fabgym.fab.policies.ranking import Ranked, Term, is_fifo_within_step, rank_lots
from fabgym.fab.reference.features import GroupView, LotView, Shop
from fabgym.fab.reference.things import Group, Lot, Tool


class Dispatcher:
    def __init__(self, shop: Shop, set_timer: Callable[[Group, float], None]) -> None:
        self.shop, self.set_timer = shop, set_timer
        self.minimums_lifted = False  # minimum batches, minimum runs and waits

    def next_job(self, group: Group) -> tuple[Tool, list[Lot]] | None:
        now = self.shop.now
        if group.waiting or any(now < shift.end_of(now) for shift in group.model.off_shifts):
            return None
        for tool in group.idle_tools():
            able = [lot for lot in group.queue if self.can_start(tool, lot)]
            if not able:
                continue
            top = max(lot.priority for lot in able)
            able = [lot for lot in able if lot.priority == top]
            ranks = self.ranks(
                tool, _first_of_each_step(able) if is_fifo_within_step(group.ranking) else able
            )
            lead = _in_order(ranks)[0]
            until = max(tool.idle_since or 0.0, lead.arrival) + ranks[lead].wait
            group.waiting = until > now and not self.minimums_lifted
            if group.waiting:
                self.set_timer(group, until)
                continue
            if group.model.wake == "least-setup":
                tool = self.least_setup_tool(group, tool, lead)
            return tool, self.batch(tool, lead)
        return None

    def least_setup_tool(self, group: Group, first: Tool, lot: Lot) -> Tool:
        idle = group.idle_tools()
        idle = [tool for tool in idle[idle.index(first) :] if self.can_start(tool, lot)]
        busy = [tool for tool in group.tools if tool.can_load_early(lot.step) and self.may_run(tool, lot)]
        return min(idle + busy, key=lambda tool: tool.setup_time(lot.step))

    def may_run(self, tool: Tool, lot: Lot) -> bool:
        breaking = tool.group.model.run_breaking_priority
        exempt = self.minimums_lifted or (breaking is not None and lot.priority >= breaking)
        breaks_run = tool.run_left > 0 and lot.step.setup not in (None, tool.setup) and not exempt
        return (
            lot.dedications.get(lot.position + 1, tool) is tool
            and tool.speed(lot.step) > 0
            and not breaks_run
        )

    def can_start(self, tool: Tool, lot: Lot) -> bool:
        batch = lot.step.batch
        if not self.may_run(tool, lot):
            return False
        if not batch or batch.minimum == 1 or self.minimums_lifted:
            return True
        if batch.timeout and self.shop.now >= lot.arrival + batch.timeout:
            return True
        return sum(batch.size_of(each.wafers) for each in (lot, *self.partners(tool, lot))) >= batch.minimum

    def partners(self, tool: Tool, lead: Lot) -> list[Lot]:
        """Those that could share a batch with a lot and with each other, taken in the order of the queue."""
        family = [lot for lot in tool.group.queue if lot.job_type == lead.job_type and lot is not lead]
        family = [lot for lot in family if self.may_run(tool, lot)]
        if not any(lot.step.batch and lot.step.batch.excludes for lot in (lead, *family)):
            return family
        [term, *others] = (term for key in tool.group.ranking for term in key)
        record = term.rule.record  # a queue is in its rule's order only if that can't change
        presorted = not others and term.rule.settled and record.keys == 1 and not record.waits
        presorted &= not term.rule.fifo_within_step
        ranks, lots = (
            self.ranks(tool, family) if presorted else dict.fromkeys(family, Ranked((), 0.0)),
            [lead],
        )
        for lot in _in_order(ranks):
            if not any(_excludes(lot, other) or _excludes(other, lot) for other in lots):
                lots.append(lot)
        return lots[1:]

    def batch(self, tool: Tool, lead: Lot) -> list[Lot]:
        batch, lots = lead.step.batch, [lead]
        for lot in _in_order(self.ranks(tool, self.partners(tool, lead))) if batch else ():
            if batch and sum(batch.size_of(each.wafers) for each in (*lots, lot)) <= batch.maximum:
                lots.append(lot)
        return lots

    def ranks(self, tool: Tool, lots: list[Lot]) -> dict[Lot, Ranked]:
        def returned(term: Term) -> list[Any]:
            shop, group = self.shop, GroupView(self.shop, tool)
            return [
                term.rule.function(LotView(shop, tool, lot), group, shop.now, *term.values) for lot in lots
            ]

        return (
            dict(zip(lots, rank_lots(tool.group.ranking, returned, len(lots)), strict=True)) if lots else {}
        )


def _in_order(ranks: dict[Lot, Ranked]) -> list[Lot]:
    return sorted(ranks, key=lambda lot: (-lot.priority, ranks[lot].keys, lot.arrival, lot.number))


def _first_of_each_step(lots: list[Lot]) -> list[Lot]:
    latest_first = sorted(lots, key=lambda lot: (lot.arrival, lot.number), reverse=True)
    return list({(lot.product, lot.wafers, lot.position): lot for lot in latest_first}.values())


def _excludes(lot: Lot, other: Lot) -> bool:
    return lot.step.batch is not None and other.product in lot.step.batch.excludes
