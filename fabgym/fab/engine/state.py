"""A fab's whole state, and the small operations on it that every part of the engine shares."""

from typing import Any

import numpy as np

from fabgym.core.calendar import Calendar, add
from fabgym.core.environment import Episode
from fabgym.core.jit import inner
from fabgym.core.maths.distributions import LAW
from fabgym.core.tables import Record, Table, single, table
from fabgym.fab.engine import records
from fabgym.fab.engine.records import DRAWS_PER_VISIT, NONE, Draw, Event

_SUBJECT_BITS = 32


class FabState(Episode, Calendar):
    settings: Record = single(records.SETTINGS)
    laws: Table = table(LAW)
    steps: Table = table(records.STEP)
    forecasts: Table = table(records.FORECAST)
    listed: Table = table(records.LISTED)
    transports: Table = table(int, 2)  # laws, by place
    changeovers: Table = table(float)
    exclusions: Table = table(bool, 2)  # by step and product
    rules: Table = table(records.RULE)
    terms: Table = table(records.TERM)

    clock: Record = single(records.CLOCK)
    products: Table = table(records.PRODUCT)
    groups: Table = table(records.GROUP)
    tools: Table = table(records.TOOL)
    plans: Table = table(records.PLAN)
    lots: Table = table(records.LOT)
    dedications: Table = table(np.int32, 2)  # tools, by lot
    type_queues: Table = table(int)

    question: Record = single(records.QUESTION)
    candidates: Table = table(int)
    members: Table = table(int)
    keys: Table = table(float)  # of the candidates or members, by one rule
    scores: Table = table(float)
    queue: Table = table(records.LOT_VIEW)  # the candidates, for `info`

    totals: Record = single(records.TOTALS)
    wip: Record = single(records.GAUGE)
    backlog: Record = single(records.GAUGE)
    product_wip: Table = table(records.GAUGE)
    queued: Table = table(records.GAUGE)
    busy: Table = table(records.GAUGE)
    down: Table = table(records.GAUGE, 2)  # by group and outage
    group_tallies: Table = table(records.GROUP_TALLY)
    product_tallies: Table = table(records.PRODUCT_TALLY)
    histograms: Table = table(np.int32, 2)
    trace: Table = table(records.TRACE)

    constant = ("laws", "steps", "forecasts", "listed", "transports", "changeovers", "exclusions")
    rule_objects: tuple[Any, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.rules["address"] = [rule.address for rule in self.rule_objects]  # they differ between processes

    def make_room(self) -> None:
        """Double the number of lots that fit."""
        lots = len(self.lots)
        for name in ("lots", "dedications", "candidates", "members", "keys", "scores", "queue"):
            self.grow(name)
        self.reserve_events(lots)
        self.lots["at"][lots:] = NONE
        self.lots["after"][lots:] = [*range(lots + 1, 2 * lots), self.clock.free_lot]
        self.clock.free_lot = lots


@inner
def schedule(fab: FabState, time: float, event: Event, subject: int) -> None:
    add(fab, time, (event.value << _SUBJECT_BITS) + subject)


@inner
def decode(code: int) -> tuple[int, int]:
    """An event and its subject."""
    return code >> _SUBJECT_BITS, code & ((1 << _SUBJECT_BITS) - 1)


@inner
def draw_number(lot: Record, draw: Draw) -> int:
    return int(lot.visits * DRAWS_PER_VISIT + draw.value)


@inner
def shift(gauge: Record, by: int, now: float) -> None:
    gauge.level += by
    gauge.area -= by * now


@inner
def integral(gauge: Record, now: float) -> float:
    return float(gauge.area + gauge.level * now)
