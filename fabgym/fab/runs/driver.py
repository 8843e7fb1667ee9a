"""Driving the engine from Python: seeing it through its pauses, and running it to the end."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from fabgym.core.compiler.calls import entry_point
from fabgym.core.environment import Status
from fabgym.core.errors import PolicyError
from fabgym.core.maths import drift
from fabgym.core.tables import Table
from fabgym.fab.engine import episode
from fabgym.fab.engine.codes import NONE, Need
from fabgym.fab.engine.run_records import TRACE
from fabgym.fab.engine.state import FabState
from fabgym.fab.policies.ranked import RankingPolicy
from fabgym.fab.runs.installing import install
from fabgym.fab.runs.kpis import cost_by_formula
from fabgym.fab.runs.protocol import Protocol
from fabgym.fab.runs.stability import has_clearly_diverged

_TRACE_ROWS = 20_000


def state_for(protocol: Protocol, policy: RankingPolicy, tests_drift: bool = False) -> FabState:
    """A run that `tests_drift` stops early if it clearly diverges."""
    state = protocol.new_state(tests_drift)
    install(state, [policy.rankings(protocol.fab)])
    protocol.check_waiting(state.rankings["rule_waits"].any())
    return state


def explained(state: FabState, error: Exception) -> Exception:
    """The error to raise for one that came out of the engine: a rule's, if one was running."""
    clock = state.clock
    if clock.rule == NONE:
        return error
    rule, lot = state.callees[clock.rule], state.lots[clock.ruled_lot]
    place = f"rule {rule.name!r} failed on lot {lot.number} at time {clock.now:g}"
    return PolicyError(f"{place}: {str(error) or type(error).__name__}")


def resume(protocol: Protocol, state: FabState) -> None:
    """Do what the engine paused for."""
    clock, settings = state.clock, state.settings
    if clock.free_lot == NONE:
        state.make_room()
    if clock.timers > settings.most_timers:
        state.reserve_events(int(clock.timers))
        settings.most_timers += clock.timers
    if settings.tracing and clock.traced + settings.largest_batch > len(state.trace):
        state.grow("trace")
    if clock.need == Need.FINAL_COST:
        clock.cost, clock.cost_is_final, clock.need = cost_by_formula(protocol, state), True, Need.NOTHING


def start_tracing(state: FabState) -> None:
    state.settings.tracing = True
    state.trace = np.zeros(_TRACE_ROWS + state.settings.largest_batch, TRACE)


def take_trace(state: FabState) -> Table:
    rows: Table = state.trace[: state.clock.traced].copy()
    state.clock.traced = 0
    return rows


def run(protocol: Protocol, state: FabState, seed: int) -> float:
    """From time 0 to the end, without an agent. Gives the seconds that the engine took."""
    episode.start(state, seed)
    return sum(run_in_slices(protocol, state))


def run_in_slices(protocol: Protocol, state: FabState) -> Iterator[float]:
    """Finish a run that has begun. Each time that the engine returns to Python, yield the seconds it took."""
    state_type: Any = type(state)
    step, tested = entry_point(episode.step_of(state), state_type), 0  # compiled outside the timing
    while state.turn.status in (Status.PAUSED, Status.DECIDING):
        resume(protocol, state)
        if state.clock.checkpoints >= tested + drift.QUARTER:
            tested += drift.QUARTER
            state.clock.unstable |= has_clearly_diverged(state)
        started = time.perf_counter()
        try:
            step(state)
        except Exception as error:
            raise explained(state, error) from None
        yield time.perf_counter() - started
