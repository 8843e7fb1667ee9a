"""The observation of the `-v0` environments that shows every tool group. Each number lies in [-1, 1].

Stored policies read it by position, so it never changes.
"""

from collections.abc import Iterable
from enum import IntEnum

from fabgym.core.jit import inner, kernel
from fabgym.fab.engine.codes import NONE, Control
from fabgym.fab.engine.rounds import candidate_in, seen_after_round
from fabgym.fab.engine.state import FabState
from fabgym.fab.features.feature import TYPICAL_QUEUE, squash
from fabgym.fab.features.groups import share_down
from fabgym.fab.features.views import views_of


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


def feature_names(slots: int, groups: Iterable[str]) -> tuple[str, ...]:
    parts: list[tuple[str, type[IntEnum]]] = [(f"slot{slot}", _Lot) for slot in range(slots)]
    parts += [("decision", _Decision)] if slots else []
    parts += [("fab", _Fab), *((group, _Group) for group in groups)]
    return tuple(f"{owner}.{feature.name.lower()}" for owner, features in parts for feature in features)


@inner
def _show_lot(fab: FabState, place: int, at: int) -> None:
    out, group, tool = fab.observation, fab.groups[fab.question.group], fab.tools[fab.clock.tool]
    route_time, step_time = fab.settings.typical_time, fab.settings.typical_step
    record = fab.lots[fab.candidates[place]]
    lot, _ = views_of(fab, group, tool, record)
    first, _ = views_of(fab, group, tool, fab.lots[fab.candidates[0]])
    lag = first.smoothed_release + first.planned_age - lot.smoothed_release - lot.planned_age
    steps_to_busiest = fab.step_details[record.step].steps_to_busiest
    out[at + _Lot.PRESENT] = 1.0
    out[at + _Lot.WAITED] = squash(lot.waited, TYPICAL_QUEUE * step_time)
    out[at + _Lot.AGE] = squash(lot.age, 3 * route_time)
    out[at + _Lot.SLACK] = squash(lot.slack, route_time)
    out[at + _Lot.LAG] = squash(lag, 2 * TYPICAL_QUEUE * step_time)
    out[at + _Lot.PROCESS_TIME] = squash(lot.process_time, step_time)
    out[at + _Lot.REMAINING_TIME] = squash(lot.remaining_time, route_time)
    out[at + _Lot.PROGRESS] = lot.progress
    out[at + _Lot.TO_BOTTLENECK] = 1 - 1 / steps_to_busiest if steps_to_busiest else 1.0
    out[at + _Lot.NEXT_WORK] = squash(lot.next_work, TYPICAL_QUEUE * step_time)
    out[at + _Lot.NEXT_LOAD] = min(lot.next_load, 1.0)
    out[at + _Lot.SETUP_TIME] = squash(lot.setup_time, max(lot.process_time, 1e-9 * step_time))
    out[at + _Lot.BATCH_FILL] = lot.batch_fill


@inner
def _show_decision(fab: FabState) -> None:
    out, question, slots = fab.observation, fab.question, fab.settings.slots
    at = slots * _LOT_FEATURES
    for index in range(at + _DECISION_FEATURES):
        out[index] = 0.0
    if question.group == NONE:
        return
    group = fab.groups[question.group]
    for slot in range(slots):
        place = candidate_in(fab, slot)
        if place == NONE:
            break
        _show_lot(fab, place, slot * _LOT_FEATURES)
    out[at + _Decision.CANDIDATES] = squash(question.candidates, TYPICAL_QUEUE)
    out[at + _Decision.UNSEEN] = 1.0 - seen_after_round(fab) / question.candidates
    out[at + _Decision.IDLE_TOOLS] = group.idle_tools / group.tools
    out[at + _Decision.LOAD] = min(group.load, 1.0)


@kernel
def observe(fab: FabState) -> None:
    out, settings, at = fab.observation, fab.settings, 0
    if settings.control == Control.LOT:
        _show_decision(fab)
        at = settings.slots * _LOT_FEATURES + _DECISION_FEATURES
    bottleneck = fab.groups[settings.bottleneck]
    out[at + _Fab.TIME] = min((fab.clock.now - settings.start) / (settings.horizon - settings.start), 1.0)
    out[at + _Fab.WIP] = squash(fab.wip.level, settings.typical_wip)
    out[at + _Fab.BOTTLENECK_QUEUE] = squash(bottleneck.queue, TYPICAL_QUEUE * bottleneck.tools)
    at += _FAB_FEATURES
    for index, group in enumerate(fab.groups):
        out[at + _Group.QUEUE] = squash(group.queue, TYPICAL_QUEUE * group.tools)
        out[at + _Group.BUSY] = fab.busy[index].level / group.tools
        out[at + _Group.DOWN] = share_down(fab, group)
        out[at + _Group.DECIDING] = index == fab.question.group
        at += _GROUP_FEATURES
