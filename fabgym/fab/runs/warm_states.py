"""Runs that start in a fab which is already at work."""

import dataclasses
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from fabgym.core.errors import InputError
from fabgym.core.streams import derive_seed, substream
from fabgym.fab.engine import episode
from fabgym.fab.engine.codes import NONE, Need
from fabgym.fab.engine.redraw import reseed
from fabgym.fab.engine.state import FLOOR, FabState, integral
from fabgym.fab.engine.takeover import take_over
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.policies.ranked import RankingPolicy
from fabgym.fab.runs import driver
from fabgym.fab.runs.objectives import objective_for
from fabgym.fab.runs.protocol import Protocol

POOL_SIZE = 16
_WARMUP, _SPACING = 6.0, 0.5  # in raw process times
_OF_THE_POLICY = ["controlled", "in_focus", "agent_may_wait", "area_slot"]


class WarmPool(NamedTuple):
    """States of one long run under the model's own rules. Its seed is fixed, and is no scoring seed."""

    states: tuple[FabState, ...]
    flow_factor: float  # in that run

    def draw(self, seed: int) -> FabState:
        return self.states[substream(seed, 0) % len(self.states)]


_kept: deque[tuple[Fab, WarmPool]] = deque(maxlen=4)


def warm_pool(fab: Fab) -> WarmPool:
    """It is made once in a process, which takes a few seconds for a full-scale fab."""
    for kept, pool in _kept:
        if kept is fab or (kept == fab and kept.checksum() == fab.checksum()):  # equality ignores order
            return pool
    _kept.appendleft((fab, _make_pool(fab)))
    return _kept[0][1]


def _make_pool(fab: Fab) -> WarmPool:
    if not fab.endless:
        raise InputError(f"start: {fab.name} runs out of lots, so it has no steady state to start in")
    analysis = prepared(fab).analysis
    unit = max(analysis.raw_process_time, 2000 / analysis.step_rate)
    protocol = Protocol(fab, _WARMUP * unit, 0.0, objective_for(fab, None))
    state, states, areas = driver.state_for(protocol, Dispatch()), list[FabState](), []
    driver.run(protocol, state, derive_seed(0, "warm pool"))
    protocol = dataclasses.replace(protocol, horizon=_SPACING * unit)
    while len(states) < POOL_SIZE:
        if state.clock.unstable:
            raise InputError(
                f"{fab.name} is unstable under its own rules, so it has no warm state to start in; give its"
                " tool groups a `rule` that keeps it stable"
            )
        start_from(protocol, state, state, None)
        sum(driver.run_in_slices(protocol, state))
        states.append(state.copy())
        areas.append(integral(state.wip, state.clock.now))
    wip = math.fsum(areas) / (POOL_SIZE * protocol.horizon)
    return WarmPool(tuple(states), wip / (analysis.rate * analysis.raw_process_time))


def run_warm(protocol: Protocol, policy: RankingPolicy, seed: int) -> FabState:
    """A whole run without an agent, from the warm state that this seed draws."""
    pool, state = warm_pool(protocol.fab), driver.state_for(protocol, policy)
    charge_for_leftovers(state, pool)
    start_from(protocol, state, pool.draw(seed), seed)
    sum(driver.run_in_slices(protocol, state))
    return state


def charge_for_leftovers(state: FabState, pool: WarmPool) -> None:
    """Have the cost count the change in the work that lots have left, as the time that it usually takes."""
    state.settings.leftover_factor, state.settings.tracks_steps = pool.flow_factor, True


def start_from(protocol: Protocol, state: FabState, source: FabState, seed: int | None) -> None:
    """Begin a run on the floor of `source`, which may be the state itself.

    The protocol's horizon and warm-up count from that moment. Without a seed, it keeps its future.
    """
    if source is not state:
        _copy_floor(state, source)
    settings, now = state.settings, float(state.clock.now)
    settings.start, settings.warmup, settings.horizon = now, now + protocol.warmup, now + protocol.horizon
    episode.open_account(state)
    state.clock.need = Need.NOTHING
    take_over(state)
    if seed is not None:
        reseed(state, derive_seed(seed, "warm start"))


def _copy_floor(state: FabState, source: FabState) -> None:
    own = state.groups[_OF_THE_POLICY].copy()
    lots, lots_before = len(source.lots), len(state.lots)
    for name in FLOOR:
        state.copy_table(name, source)
    if len(source.lines):
        state.copy_table("lines", source)
    else:
        state.lines[["head", "first_lot", "last_lot"]] = NONE
    for name in ("candidates", "members", "keys", "shared") if lots != lots_before else ():
        setattr(
            state, name, np.resize(getattr(state, name), -(-len(getattr(state, name)) * lots // lots_before))
        )
    state.settings.most_timers = source.settings.most_timers
    state.groups[_OF_THE_POLICY] = own
