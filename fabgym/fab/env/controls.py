"""What an agent can control in a fab: which lot starts, which rule applies, or a policy's numbers."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from fabgym.core.errors import InputError
from fabgym.fab.engine.codes import Control
from fabgym.fab.engine.run_records import LEVER
from fabgym.fab.engine.state import FabState
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.policies.dispatch import Dispatch, as_term_of_sum
from fabgym.fab.policies.ranking import Ranking
from fabgym.fab.policies.rules import CLASSIC_RULES
from fabgym.fab.policies.tuning import Tuning, as_ranking_policy
from fabgym.fab.policies.weights import usual_rules, weighted_sums
from fabgym.fab.runs.installing import Installed, install
from fabgym.fab.runs.protocol import MOST_EVENTS, Protocol

MOST_SLOTS = 4096


@dataclass
class Controls:
    """Each method gives the state one kind of control, and returns the space of its actions."""

    protocol: Protocol
    state: FabState
    tool_groups: Sequence[str]
    others: Mapping[str, Ranking]
    observers: Sequence[Any]
    rules: tuple[Any, ...] = field(default=(), init=False)  # that an action picks from
    weight_names: tuple[str, ...] = field(default=(), init=False)  # of the numbers that an action sets

    def pick_lots(self, slots: int, waiting: bool | None, max_wait: float | None) -> gym.Space[Any]:
        settings = self.state.settings
        if not isinstance(waiting, bool | np.bool_ | None):
            raise InputError(f"waiting: should be True, False or None, not {waiting!r:.60}")
        if max_wait is not None and not (isinstance(max_wait, numbers.Real) and max_wait > 0):
            raise InputError(f"max_wait: should be a time above 0, not {max_wait!r:.60}")
        self.protocol.check_waiting(bool(waiting))
        if waiting is not None or self.protocol.objective.name == "setup_time":
            self.state.groups["agent_may_wait"] = bool(waiting)
        settings.control, settings.shares_queue, settings.max_wait = Control.LOT, True, max_wait or math.inf
        self._install([Dispatch("fifo").rankings(self.protocol.fab)])
        return self._discrete(slots + 1)

    def pick_rules(self, rules: Sequence[Any] | None, period: float | None) -> gym.Space[Any]:
        fab = self.protocol.fab
        self.rules = usual_rules(fab, CLASSIC_RULES) if rules is None else tuple(rules)
        if not self.rules:
            raise InputError("rules: the agent needs at least one")
        self._set_period(Control.RULE, period)
        self._install([Dispatch(rule).rankings(fab) for rule in self.rules])
        return self._discrete(len(self.rules))

    def set_weights(self, rules: Sequence[Any] | None, period: float | None) -> gym.Space[Any]:
        sums = weighted_sums(self.protocol.fab, self.tool_groups, rules)
        rankings: dict[str, Ranking] = {}
        first_actions: dict[str, int] = {}
        for each in sums:
            for group in (
                group for group in prepared(self.protocol.fab).labels if group.name in each.tool_groups
            ):
                rankings[group.name] = (tuple(as_term_of_sum(rule).term_at(group) for rule in each.rules),)
            first_actions |= dict.fromkeys(each.tool_groups, len(self.weight_names))
            self.weight_names += tuple(each.labels)
        self.tool_groups = list(rankings)
        self._set_period(Control.VALUES, period)
        terms = (term for term in self._install([rankings], varying=True) if term.tool_group in rankings)
        return self._box([(first_actions[t.tool_group] + t.place, t.first_value, 0, 1, False) for t in terms])

    def set_parameters(
        self, policy: Any, areas: Sequence[str], slots: int, period: float | None
    ) -> gym.Space[Any]:
        """The action has a block of parameters for each slot. Slots beyond the areas do nothing."""
        fab = self.protocol.fab
        tuning = Tuning(policy, fab, self.tool_groups, by="area")
        names = list(dict.fromkeys(knob.name for knob in tuning.knobs))
        self.weight_names = tuple(f"slot{slot}.{name}" for slot in range(slots) for name in names)
        self._set_period(Control.VALUES, period)
        # At its highest values a policy has every term that it can have.
        widest = as_ranking_policy(tuning.policy([knob.parameter.high for knob in tuning.knobs]))
        assert widest
        values = {
            (term.tool_group, parameter.name): term.first_value + 1 + place
            for term in self._install([widest.rankings(fab)], varying=True)
            for place, parameter in enumerate(term.rule.parameters)
        }
        levers = [
            (
                areas.index(knob.scope) * len(names) + names.index(knob.name),
                values[group, knob.name],
                *knob.reach,
            )
            for knob in tuning.knobs
            for group in knob.tool_groups
            if (group, knob.name) in values
        ]
        return self._box(levers)

    def _install(self, choices: Sequence[Mapping[str, Ranking]], varying: bool = False) -> list[Installed]:
        whole = [dict(self.others) | {name: choice[name] for name in self.tool_groups} for choice in choices]
        installed = install(self.state, whole, self.observers, self.tool_groups if varying else ())
        self.protocol.check_waiting(self.state.rankings["rule_waits"].any())
        return installed

    def _set_period(self, control: Control, period: float | None) -> None:
        settings = self.state.settings
        period = float(f"{settings.typical_time:.0e}") if period is None else period
        span = min(self.protocol.horizon, 1e3 * settings.typical_time)
        if not isinstance(period, numbers.Real) or not span / MOST_EVENTS < period < math.inf:
            raise InputError(f"period: should be a finite time above 0, not {period!r}")
        settings.control, settings.period = control, period

    def _discrete(self, actions: int) -> gym.Space[Any]:
        self.state.action, self.state.mask = np.zeros(1), np.ones(actions, np.int8)
        return gym.spaces.Discrete(actions)

    def _box(self, levers: list[Any]) -> gym.Space[Any]:
        self.state.levers, self.state.action = np.array(levers, LEVER), np.zeros(len(self.weight_names))
        return gym.spaces.Box(-1.0, 1.0, self.state.action.shape, np.float32)
