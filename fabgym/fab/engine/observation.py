"""What an agent sees. Every feature lies in [-1, 1]."""

from collections.abc import Iterable
from enum import IntEnum

from fabgym.core.jit import inner
from fabgym.core.tables import Record
from fabgym.fab.engine.dispatch import look_ahead, look_at_tool
from fabgym.fab.engine.lots import forecast
from fabgym.fab.engine.queues import lot_view
from fabgym.fab.engine.records import NONE, Control, Outage
from fabgym.fab.engine.state import FabState


class _Lot(IntEnum):
    PRESENT = 0
    WAITED = 1
    AGE = 2
    SLACK = 3
    LAG = 4
    PROCESS_TIME = 5
    REMAINING_TIME = 6
    PROGRESS = 7
    TO_BOTTLENECK = 8
    NEXT_WORK = 9
    NEXT_LOAD = 10
    SETUP_TIME = 11
    BATCH_FILL = 12


class _Decision(IntEnum):
    CANDIDATES = 0
    UNSEEN = 1
    IDLE_TOOLS = 2
    LOAD = 3


class _Fab(IntEnum):
    TIME = 0
    WIP = 1
    BOTTLENECK_QUEUE = 2


class _Group(IntEnum):
    QUEUE = 0
    BUSY = 1
    DOWN = 2
    DECIDING = 3


_LOT_FEATURES, _DECISION_FEATURES, _FAB_FEATURES, _GROUP_FEATURES = map(len, (_Lot, _Decision, _Fab, _Group))
_TYPICAL_QUEUE = 4  # lots for each tool


def feature_names(slots: int, groups: Iterable[str]) -> tuple[str, ...]:
    parts: list[tuple[str, type[IntEnum]]] = [(f"slot{slot}", _Lot) for slot in range(slots)]
    parts += [("decision", _Decision)] if slots else []
    parts += [("fab", _Fab), *((group, _Group) for group in groups)]
    return tuple(f"{owner}.{feature.name.lower()}" for owner, features in parts for feature in features)


@inner
def _squash(value: float, typical: float) -> float:
    return value / (abs(value) + typical)


@inner
def candidate_in(fab: FabState, slot: int) -> int:
    """Which candidate a slot shows, or NONE. After the first round, slot 0 is the last round's pick."""
    question = fab.question
    if question.seen == 0:
        return slot if slot < question.candidates else NONE
    if slot == 0:
        return int(question.leader)
    return int(question.seen + slot - 1) if question.seen + slot - 1 < question.candidates else NONE


@inner
def seen_after_round(fab: FabState) -> int:
    return int(min(fab.question.candidates, max(fab.question.seen, 1) + fab.settings.slots - 1))


@inner
def _look_around(fab: FabState, lot: Record) -> None:
    look_at_tool(fab, fab.groups[fab.question.group], fab.tools[fab.clock.tool], lot)
    look_ahead(fab, lot)


@inner
def list_candidates(fab: FabState) -> None:
    for place in range(fab.question.candidates):
        lot = fab.lots[fab.candidates[place]]
        _look_around(fab, lot)
        fab.queue[place] = lot_view(lot)


@inner
def _show_lot(fab: FabState, lot: Record, at: int) -> None:
    out, now, step = fab.observation, fab.clock.now, fab.steps[lot.at]
    route_time, step_time = fab.settings.typical_time, fab.settings.typical_step
    first = fab.lots[fab.candidates[0]]
    _look_around(fab, lot)
    lag = first.smoothed_release + first.planned_age - lot.smoothed_release - lot.planned_age
    out[at + _Lot.PRESENT] = 1.0
    out[at + _Lot.WAITED] = _squash(now - lot.arrival, _TYPICAL_QUEUE * step_time)
    out[at + _Lot.AGE] = _squash(now - lot.release, 3 * route_time)
    out[at + _Lot.SLACK] = _squash(lot.due - now - lot.remaining_time, route_time)
    out[at + _Lot.LAG] = _squash(lag, 2 * _TYPICAL_QUEUE * step_time)
    out[at + _Lot.PROCESS_TIME] = _squash(lot.process_time, step_time)
    out[at + _Lot.REMAINING_TIME] = _squash(lot.remaining_time, route_time)
    out[at + _Lot.PROGRESS] = lot.step / (lot.step + lot.steps_left - 1)
    out[at + _Lot.TO_BOTTLENECK] = forecast(fab, lot).to_bottleneck
    out[at + _Lot.NEXT_WORK] = _squash(lot.next_work, _TYPICAL_QUEUE * step_time)
    out[at + _Lot.NEXT_LOAD] = (
        min(fab.groups[fab.steps[lot.at + 1].group].load, 1.0) if lot.steps_left > 1 else 0.0
    )
    out[at + _Lot.SETUP_TIME] = _squash(lot.setup_time, max(lot.process_time, 1e-9 * step_time))
    out[at + _Lot.BATCH_FILL] = min(lot.type_queue / step.batch_maximum, 1.0)


@inner
def _show_decision(fab: FabState) -> None:
    out, question, slots = fab.observation, fab.question, fab.settings.slots
    at = slots * _LOT_FEATURES
    for index in range(at + _DECISION_FEATURES):
        out[index] = 0.0
    for slot in range(len(fab.mask)):
        fab.mask[slot] = slot == 0
    if question.group == NONE:
        return
    group = fab.groups[question.group]
    for slot in range(slots):
        place = candidate_in(fab, slot)
        if place == NONE:
            break
        fab.mask[slot] = True
        _show_lot(fab, fab.lots[fab.candidates[place]], slot * _LOT_FEATURES)
    if group.may_wait and not fab.clock.stalled:
        fab.mask[slots] = seen_after_round(fab) == question.candidates
    out[at + _Decision.CANDIDATES] = _squash(question.candidates, _TYPICAL_QUEUE)
    out[at + _Decision.UNSEEN] = 1.0 - seen_after_round(fab) / question.candidates
    out[at + _Decision.IDLE_TOOLS] = group.idle_tools / group.tools
    out[at + _Decision.LOAD] = min(group.load, 1.0)


@inner
def observe(fab: FabState) -> None:
    out, settings, at = fab.observation, fab.settings, 0
    if settings.control == Control.LOT:
        _show_decision(fab)
        at = settings.slots * _LOT_FEATURES + _DECISION_FEATURES
    bottleneck = fab.groups[settings.bottleneck]
    out[at + _Fab.TIME] = fab.clock.now / settings.horizon
    out[at + _Fab.WIP] = _squash(fab.wip.level, settings.typical_wip)
    out[at + _Fab.BOTTLENECK_QUEUE] = _squash(bottleneck.queue, _TYPICAL_QUEUE * bottleneck.tools)
    at += _FAB_FEATURES
    for index, group in enumerate(fab.groups):
        down = fab.down[index, Outage.REPAIR.value].level + fab.down[index, Outage.MAINTENANCE.value].level
        out[at + _Group.QUEUE] = _squash(group.queue, _TYPICAL_QUEUE * group.tools)
        out[at + _Group.BUSY] = fab.busy[index].level / group.tools
        out[at + _Group.DOWN] = down / group.tools
        out[at + _Group.DECIDING] = index == fab.question.group
        at += _GROUP_FEATURES
