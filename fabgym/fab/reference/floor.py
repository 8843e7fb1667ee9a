"""The processes of the shop floor: releases, each lot's way along its route, and dispatching."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from fabgym.core.maths.distributions import sample
from fabgym.core.streams import stream, uniform
from fabgym.fab.engine.codes import LOT_SIZE_DRAW, NONE, Draw, Outage, Stream
from fabgym.fab.layout.numbering import first_lot_identity, identity, listed_identities
from fabgym.fab.model.analysis import analyse, due_allowance, listed_lots
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import ListedRelease, WipLot
from fabgym.fab.model.tools import OffShift
from fabgym.fab.policies.ranked import RankingPolicy
from fabgym.fab.reference.dispatcher import Dispatcher
from fabgym.fab.reference.equipment import Equipment
from fabgym.fab.reference.features import Shop
from fabgym.fab.reference.things import Group, Lot, Process, Tool


class _Entry(NamedTuple):
    """A lot that is to come: the first three fields order them."""

    time: float
    source: int  # its product's place, or NONE for the list
    place: int
    identity: int
    product: str
    listed: WipLot | ListedRelease | None = None


class Floor(Equipment):
    def __init__(self, fab: Fab, policy: RankingPolicy, seed: int, warmup: float) -> None:
        rankings = policy.rankings(fab)
        groups = {
            name: Group(index, name, fab.tool_groups[name], rankings[name])
            for index, name in enumerate(rankings)
        }
        super().__init__(fab, groups, seed, warmup)
        self.lots: list[Lot] = []
        self.shop = Shop(fab, analyse(fab), groups, self.lots)
        self.dispatcher = Dispatcher(self.shop, self.set_timer)
        self.releasing = True
        self.timers: set[tuple[Group, float]] = set()
        self.env.process(self.releases())
        for group in groups.values():
            for shift in group.model.off_shifts:
                self.env.process(self.shift_ends(shift))

    def dispatch(self) -> bool:
        """Start one job, once all else at this instant has happened. Says whether there was one."""
        self.shop.now = self.env.now
        for group in self.groups.values():
            if group.queue and (job := self.dispatcher.next_job(group)):
                self.start(*job)
                return True
        all_wait = self.wip == sum(len(group.queue) for group in self.groups.values())
        if self.wip and all_wait and not self.releasing and not self.dispatcher.minimums_lifted:
            self.dispatcher.minimums_lifted = True
            for group in self.groups.values():
                group.waiting = False
            return self.dispatch()
        return False

    def start(self, tool: Tool, lots: list[Lot]) -> None:
        for lot in lots:
            tool.group.queue.remove(lot)
            self.check_queue_time(lot, tool.group)
            lot.promises.discard(lot.position + 1)
            if lot.step.dedicates:
                lot.dedications[lot.step.dedicates] = tool
                lot.promises.add(lot.step.dedicates)
        self.dispatcher.minimums_lifted = False
        super().start(tool, lots)

    def set_timer(self, group: Group, time: float) -> None:
        def timer() -> Process:
            yield from self.until(time)
            group.waiting = False

        if (group, time) not in self.timers:
            self.timers.add((group, time))
            self.env.process(timer())

    def shift_ends(self, shift: OffShift) -> Process:
        """It only makes the clock stop at each, so that the floor is dispatched."""
        for count in itertools.count():
            yield from self.until(shift.start + count * shift.every + shift.duration)

    def until(self, time: float) -> Process:
        while self.env.now < time:  # a sum may round to just below
            yield self.env.timeout(time - self.env.now)

    def releases(self) -> Process:
        lots = listed_lots(self.fab)
        identities = listed_identities(self.fab, (lot for _, lot in lots))
        listed = [
            _Entry(time, NONE, n, identities[n], lot.product, lot) for n, (time, lot) in enumerate(lots)
        ]
        streams = (self.stream_of(index, name) for index, name in enumerate(self.fab.products))
        for entry in heapq.merge(listed, *streams, key=lambda entry: entry[:3]):
            yield from self.until(entry.time)
            self.lots.append(self.new_lot(entry))
            self.wip += 1
            self.env.process(self.life(self.lots[-1]))
        self.releasing = False

    def new_lot(self, entry: _Entry) -> Lot:
        name, given, key = entry.product, entry.listed, stream(self.seed, Stream.LOT.value, entry.identity)
        product = self.fab.products[name]
        wafers = (given and given.wafers) or product.sizes[
            int(len(product.sizes) * uniform(key, LOT_SIZE_DRAW))
        ]
        lot = Lot(len(self.lots) + 1, name, self.fab.route(name), product.priority, wafers, key, entry.time)
        if isinstance(given, WipLot):
            lot.initial, lot.position, lot.arrival = True, given.step - 1, given.arrival or 0.0
            lot.release_known = given.release is not None
            lot.release = -self.shop.planned_age(lot) if given.release is None else given.release
        allowance = lot.time(due_allowance(self.fab, self.shop.analysis, name), Draw.DUE_DATE)
        lot.due = given.due if given and given.due is not None else lot.release + allowance
        lot.listed = entry.place if given else NONE
        return lot

    def stream_of(self, index: int, name: str) -> Iterator[_Entry]:
        product, first, time = self.fab.products[name], first_lot_identity(self.fab, index, name), 0.0
        key = stream(self.seed, Stream.INTERARRIVAL.value, identity(self.fab, index, "releases", name))
        for release in itertools.islice(itertools.count(), product.release_count):
            if not product.interarrival:
                return
            fixed = product.first_release if release == 0 else None
            time = time + sample(product.interarrival, key, release) if fixed is None else fixed
            for place in range(release * product.lots_per_release, (release + 1) * product.lots_per_release):
                yield _Entry(time, index, place, first + place, name)

    def life(self, lot: Lot) -> Process:
        previous, waits_already = None, lot.initial
        while lot.position < len(lot.route):
            step = lot.step
            if waits_already or lot.chance(Draw.SAMPLING) < step.sampling:
                if previous and (transport := self.fab.transport_time(previous, step.tool_group)):
                    yield self.env.timeout(lot.time(transport, Draw.TRANSPORT))
                lot.arrival = lot.arrival if waits_already else self.env.now
                yield from self.visit(lot, self.groups[step.tool_group])
                previous, waits_already = step.tool_group, False
                if step.queue_time_limit:
                    lot.limit = step.queue_time_limit.until_step, self.env.now + step.queue_time_limit.limit
                if step.rework and lot.chance(Draw.REWORK) < step.rework.probability:
                    lot.position = step.rework.to_step - 2
            else:
                lot.promises.discard(lot.position + 1)
            lot.position, lot.visits = lot.position + 1, lot.visits + 1
        lot.finish, self.wip = self.env.now, self.wip - 1

    def visit(self, lot: Lot, group: Group) -> Process:
        if group.model.hold:
            self.check_queue_time(lot, group)
            tool, start, setup = yield self.env.timeout(lot.process_time(), (NONE, self.env.now, 0.0))
        else:
            lot.served = self.env.event()
            group.queue.append(lot)
            group.waiting, timeout = False, lot.step.batch and lot.step.batch.timeout
            if timeout and lot.arrival + timeout > self.env.now:
                self.set_timer(group, lot.arrival + timeout)
            tool, start, setup = yield lot.served
        where = lot.number, list(self.fab.products).index(lot.product), lot.position + 1, group.index, tool
        self.log.append((*where, Outage.UP, lot.arrival, start, setup, self.env.now, self.wip, lot.listed))

    def check_queue_time(self, lot: Lot, group: Group) -> None:
        if lot.limit[0] == lot.position + 1:
            group.violations += self.env.now > lot.limit[1] and self.env.now >= self.warmup
            lot.limit = 0, math.inf
