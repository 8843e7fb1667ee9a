"""Driving the engine from Python: giving it its rules, and running it to the end."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fabgym.core.compiler.calls import entry_point
from fabgym.core.environment import Status
from fabgym.core.errors import PolicyError
from fabgym.core.tables import Table
from fabgym.fab.engine import episode
from fabgym.fab.engine.records import NONE, RULE, TERM, TRACE, Control
from fabgym.fab.engine.state import FabState
from fabgym.fab.policies.dispatch import Terms
from fabgym.fab.policies.rule import Rule

_TRACE_ROWS = 20_000


def install(
    state: FabState,
    terms: Mapping[str, Terms],
    agents: Sequence[tuple[Terms, Sequence[str]]] = (),
    choices: Sequence[Rule] = (),
) -> None:
    """Give each tool group, in order, its weighted rules.

    An agent's `choices` of rule come first among the rules, and the terms that it sets, each set with its
    tool groups, come first among the terms: an action refers to them by position.
    """
    rules = list(choices)
    rows: list[tuple[int, float]] = []
    spans: dict[str, tuple[int, int]] = {}
    for shared, groups in (*agents, *((own, [name]) for name, own in terms.items())):
        spans = dict.fromkeys(groups, (len(rows), len(shared))) | spans
        rules += [rule for rule in dict.fromkeys(rule for rule, _ in shared) if rule not in rules]
        rows += [(rules.index(rule), weight) for rule, weight in shared]
    for rule in rules:
        if rule.compiled is None:
            raise PolicyError(f"rule {rule.name!r} is not compiled, so it can only be a whole fab's policy")
    state.rule_objects = tuple(rules)
    state.settings.needs_random = state.settings.control == Control.LOT or any(
        r.reads("random") for r in rules
    )
    state.rules = np.array([rule.record for rule in rules], RULE)
    state.terms = np.array(rows, TERM)
    groups_table = state.groups
    groups_table["first_term"], groups_table["terms"] = np.transpose([spans[name] for name in terms])
    first_rules = state.terms["rule"][groups_table["first_term"]]
    groups_table["settled"] = (groups_table["terms"] == 1) & state.rules["settled"][first_rules]
    groups_table["ranks"] = groups_table["settled"] & ~state.rules["by_arrival"][first_rules]


def explained(state: FabState, error: Exception) -> Exception:
    """The error to raise for one that came out of the engine: a rule's, if one was running."""
    clock = state.clock
    if clock.rule == NONE:
        return error
    place = (
        f"rule {state.rule_objects[clock.rule].name!r} failed on lot {clock.ruled_lot} at time {clock.now:g}"
    )
    return PolicyError(f"{place}: {str(error) or type(error).__name__}")


def resume(state: FabState) -> None:
    if state.clock.free_lot == NONE:
        state.make_room()
    if state.settings.tracing and state.clock.traced + state.settings.largest_batch > len(state.trace):
        state.grow("trace")


def start_tracing(state: FabState) -> None:
    state.settings.tracing = True
    state.trace = np.zeros(_TRACE_ROWS + state.settings.largest_batch, TRACE)


def take_trace(state: FabState) -> Table:
    rows: Table = state.trace[: state.clock.traced].copy()
    state.clock.traced = 0
    return rows


def turns(state: FabState, seed: int) -> Iterator[float]:
    """Run without an agent. Each time that the engine returns to Python, yield the seconds that it took."""
    episode.start(state, seed)
    state_type: Any = type(state)
    step = entry_point(episode.step, state_type)  # compiled outside the timing
    while state.turn.status in (Status.PAUSED, Status.DECIDING):
        resume(state)
        started = time.perf_counter()
        try:
            step(state)
        except Exception as error:
            raise explained(state, error) from None
        yield time.perf_counter() - started
