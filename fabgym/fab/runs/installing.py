"""Giving the engine its policy: each tool group's ranking, as tables and addresses."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fabgym.core.errors import PolicyError
from fabgym.fab.engine.codes import NONE, Column
from fabgym.fab.engine.records import NUMBER
from fabgym.fab.engine.run_records import RANKING, TERM
from fabgym.fab.engine.state import FabState
from fabgym.fab.policies.ranking import Key, Ranking
from fabgym.fab.policies.rule import Rule


class Installed(NamedTuple):
    """A group's rule. Its weight is the state's value at `first_value`, and its parameters follow."""

    tool_group: str
    rule: Rule
    place: int  # in its weighted sum
    first_value: int


def install(
    state: FabState,
    choices: Sequence[Mapping[str, Ranking]],
    observers: Sequence[Any] = (),
    varying: Collection[str] = (),
) -> list[Installed]:
    """The fab starts with the first of the `choices`, each of which ranks every tool group in order.

    `observers` come first among the addresses. An agent will set the values of the `varying` groups.
    """
    tables = _Tables(observers)
    rankings = [
        tables.add(name, ranking, bool(setups), name in varying)
        for choice in choices
        for (name, ranking), setups in zip(choice.items(), state.groups["setups"].tolist(), strict=True)
    ]
    state.link(tuple(tables.callees))
    state.terms, state.rankings = np.array(tables.terms, TERM), np.array(rankings, RANKING)
    state.values = np.array(tables.values).view(NUMBER)
    state.keys = np.zeros((Column.FIRST_KEY + state.rankings["keys"].max()) * len(state.lots), NUMBER)
    for name in RANKING.names or ():
        state.groups[name] = state.rankings[name][: len(state.groups)]
    state.clock.picked_rule = 0
    reads_step_wip = any("wip_ahead" in callee.features for callee in tables.callees)
    state.settings.tracks_steps |= reads_step_wip
    return tables.installed


class _Tables:
    def __init__(self, observers: Sequence[Any]) -> None:
        self.callees = {observer: row for row, observer in enumerate(observers)}
        self.terms: list[tuple[int, int, int, int, bool, int]] = []
        self.values: list[float] = []
        self.installed: list[Installed] = []

    def add(self, group: str, ranking: Ranking, has_setups: bool, varies: bool) -> tuple[Any, ...]:
        """Gives the group's row of the rankings."""
        first_term, column = len(self.terms), Column.FIRST_KEY.value
        for key in ranking:
            self._add_key(group, key, column, has_setups, varies)
            column += key[0].rule.record.keys
        rules, keys = [term.rule for key in ranking for term in key], column - Column.FIRST_KEY
        waits = any(rule.record.waits for rule in rules)
        presorted = len(rules) == keys == 1 and rules[0].settled and not (varies or waits)
        ranks = presorted and not rules[0].by_arrival
        return first_term, len(self.terms) - first_term, keys, presorted, ranks, waits

    def _add_key(self, group: str, key: Key, column: int, has_setups: bool, varies: bool) -> None:
        is_sum = len(key) > 1
        places = [place for place, term in enumerate(key) if has_setups or not term.rule.record.by_setup] or [
            0
        ]
        for place in places:
            rule, weight, values = key[place]
            if rule.compiled is None:
                raise PolicyError(
                    f"rule {rule.name!r} is not compiled, so it can only be a whole fab's policy"
                )
            row = self.callees.setdefault(rule, len(self.callees))
            written, added_to = (Column.TERM, column) if is_sum else (column, NONE)
            cleared = column if place == places[0] and (is_sum or varies) else NONE
            self.installed.append(Installed(group, rule, place, len(self.values)))
            self.terms.append((row, written, added_to, cleared, rule.scaled, len(self.values)))
            self.values += (weight, *values)
