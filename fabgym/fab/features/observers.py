"""Compiled routines that show a decision to an agent. Each reads only the features that it is made for."""

import functools
from dataclasses import dataclass
from typing import Any

from fabgym.core.compiler.calls import address_of
from fabgym.core.jit import hot, kernel
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.rounds import candidate_in, seen_after_round
from fabgym.fab.engine.state import FabState
from fabgym.fab.features import whole_fab
from fabgym.fab.features.catalog import owned_by
from fabgym.fab.features.feature import TYPICAL_QUEUE, squash
from fabgym.fab.features.groups import share_down
from fabgym.fab.features.views import FAB, read_features

# What the observations add to the features of a slot and of the deciding group.
OF_DECISION = ("candidates", "unseen")
OF_FAB = ("wip", "queued", "down", "bottleneck_queue")
OF_AREA = ("present", "load", "queue", "longest_queue", "busy", "down", "in_setup")
_AREA_WIDTH = len(OF_AREA)


@dataclass(frozen=True)
class Observer:
    """One of the routines below, for these features. The engine calls it by address."""

    kind: str
    features: tuple[str, ...] = ()

    @property
    def kernel(self) -> Any:
        return _compiled(self)

    @property
    def address(self) -> int:
        return address_of(self.kernel, (FAB,))


@functools.cache
def _compiled(observer: Observer) -> Any:
    if observer.kind in ("whole fab", "areas"):
        return whole_fab.observe if observer.kind == "whole fab" else _show_areas
    of_lot, of_group = (" ".join(owned_by(owner, observer.features)) for owner in ("lot", "group"))
    return kernel({"queue": _listing, "lots": _showing_lots}[observer.kind](of_lot, of_group))


def _listing(of_lot: str, of_group: str) -> Any:
    def list_candidates(fab: FabState) -> None:
        """For `info`: the group's fields and then each candidate's, in the model's own units."""
        if fab.question.group == NONE:
            return
        group, tool, at = fab.groups[fab.question.group], fab.tools[fab.clock.tool], 0
        for value in read_features(fab, group, tool, fab.lots[0], of_group):
            fab.shared[at], at = value, at + 1
        for place in range(fab.question.candidates):
            for value in read_features(fab, group, tool, fab.lots[fab.candidates[place]], of_lot):
                fab.shared[at], at = value, at + 1

    return list_candidates


@hot
def _show_scaled(fab: FabState, values: tuple[float, ...], first_typical: int, at: int) -> None:
    for index, value in enumerate(values):
        typical = fab.typicals[first_typical + index].value
        fab.observation[at + index] = squash(value, typical) if typical else value


@hot
def _show_fab(fab: FabState) -> None:
    queued = down = tools = waiting = bottleneck_tools = 0
    for group in fab.groups:
        own_tools = 0 if group.hold else group.tools
        queued, tools = queued + group.queue, tools + own_tools
        down += fab.down[group.index, 1].level + fab.down[group.index, 2].level
        if group.is_bottleneck:
            waiting, bottleneck_tools = waiting + group.queue, bottleneck_tools + own_tools
    out, at = fab.observation, len(fab.observation) - len(OF_FAB)
    out[at] = squash(fab.wip.level, fab.settings.typical_wip)
    out[at + 1] = queued / max(fab.wip.level, 1)
    out[at + 2] = down / max(tools, 1)
    out[at + 3] = squash(waiting, max(bottleneck_tools, 1))


def _showing_lots(of_lot: str, of_group: str) -> Any:
    width, of_groups = 1 + len(of_lot.split()), len(of_group.split())

    def show_lots(fab: FabState) -> None:
        """Each slot's lot, then the deciding group, the decision and the fab."""
        out, question = fab.observation, fab.question
        for index in range(len(out)):
            out[index] = 0.0
        _show_fab(fab)
        if question.group == NONE:
            return
        group, tool = fab.groups[question.group], fab.tools[fab.clock.tool]
        for slot in range(fab.settings.slots):
            place = candidate_in(fab, slot)
            if place == NONE:
                break
            out[slot * width] = 1.0
            values = read_features(fab, group, tool, fab.lots[fab.candidates[place]], of_lot)
            _show_scaled(fab, values, 0, slot * width + 1)
        at = fab.settings.slots * width
        _show_scaled(fab, read_features(fab, group, tool, fab.lots[0], of_group), width - 1, at)
        out[at + of_groups] = squash(question.candidates, TYPICAL_QUEUE)
        out[at + of_groups + 1] = 1.0 - seen_after_round(fab) / question.candidates

    return show_lots


@hot
def _add_group(fab: FabState, group: Record, at: int) -> None:
    """Until the area is complete, `present` counts its tools, and the shares are totals."""
    out, tally = fab.observation, fab.group_tallies[group.index]
    elapsed = fab.clock.now - (fab.settings.warmup if fab.clock.warm else fab.settings.start)
    out[at] += group.tools
    out[at + 1] = max(out[at + 1], min(group.load, 1.0))
    out[at + 2] += group.queue
    out[at + 3] = max(out[at + 3], squash(group.queue, TYPICAL_QUEUE * group.tools))
    out[at + 4] += fab.busy[group.index].level
    out[at + 5] += share_down(fab, group) * group.tools
    out[at + 6] += tally.setup_time / elapsed if elapsed > 0.0 else 0.0


@kernel
def _show_areas(fab: FabState) -> None:
    """Each slot's area, then the fab."""
    out, width = fab.observation, _AREA_WIDTH
    for index in range(len(out)):
        out[index] = 0.0
    _show_fab(fab)
    for group in fab.groups:
        if group.area_slot != NONE:
            _add_group(fab, group, group.area_slot * width)
    for at in range(0, fab.settings.slots * width, width):
        tools = out[at]
        if tools > 0:
            out[at], out[at + 2] = 1.0, squash(out[at + 2], tools)
            for share in range(4, width):
                out[at + share] = min(out[at + share] / tools, 1.0)
