"""Dispatching by rules: one for the fab or one for each tool group, alone or in weighted sums."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from pydantic import Field, field_validator

from fabgym.core.errors import InputError, PolicyError, unknown
from fabgym.core.schema import PlainPolicy
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.decision import Decision
from fabgym.fab.policies.rule import Rule
from fabgym.fab.policies.rules import built_in

Terms: TypeAlias = tuple[tuple[Rule, float], ...]


class Dispatch(PlainPolicy):
    """`rule` for the fab, and others for some `tool_groups`. Without one, a group keeps the model's own.

    Each is a rule, its name, or a mapping of rules to weights. In a weighted sum, each rule's values are
    scaled to [0, 1] over the candidates, unless they already are, and ties go to the longest wait.
    """

    kind: Literal["dispatch"] = "dispatch"
    rule: Any = None
    tool_groups: dict[str, Any] = Field(default={})

    def __init__(self, rule: Any = None, /, **fields: Any) -> None:
        super().__init__(**({} if rule is None else {"rule": rule}), **fields)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @field_validator("rule")
    @classmethod
    def _check_rule(cls, choice: Any) -> Any:
        return None if choice is None else _plain(choice)

    @field_validator("tool_groups")
    @classmethod
    def _check_groups(cls, choices: dict[str, Any]) -> dict[str, Any]:
        return {group: _plain(choice) for group, choice in choices.items()}

    @classmethod
    def from_text(cls, text: str) -> "Dispatch":
        """From the command line's form, such as `fifo,litho=cr,etch=spt`."""
        parts = [part.rpartition("=") for part in text.split(",")]
        rules = {group.strip(): built_in(name.strip()).name for group, _, name in parts}
        if len(rules) < len(parts):
            raise InputError(f"{text!r} gives two rules for the same tool groups")
        return cls(rules.pop("", None), tool_groups=rules)

    def terms(self, fab: Fab) -> dict[str, Terms]:
        """The weighted rules of each tool group."""
        for group in self.tool_groups.keys() - fab.tool_groups.keys():
            raise PolicyError(unknown("tool group", group, fab.tool_groups))
        return {name: self._terms_at(name, group.rule) for name, group in fab.tool_groups.items()}

    def __call__(self, observation: Any, info: dict[str, Any]) -> int:
        decision = Decision.of(info)
        terms = self._terms_at(decision.tool_group, decision.own_rule)
        if len(terms) == 1 or not len(decision.queue):
            return terms[0][0](observation, info)
        scores = np.zeros(len(decision.queue))
        for rule, weight in terms:
            values = np.array(rule.values(decision), float)
            least, spread = (0.0, 1.0) if rule.scaled else (values.min(), np.ptp(values))
            scores += weight * ((values - least) / spread) if spread else 0.0
        return decision.action_for_least(scores.tolist())

    def _terms_at(self, group: str, own_rule: str | None) -> Terms:
        choice = self.tool_groups.get(group) or self.rule or own_rule or "fifo"
        weights = choice if isinstance(choice, dict) else {choice: 1.0}
        terms = tuple((as_rule(rule), weight) for rule, weight in weights.items() if weight)
        return terms or ((built_in("fifo"), 1.0),)


def as_rule(rule: object) -> Rule:
    if not isinstance(rule, str | Rule):
        raise InputError(f"{rule!r:.60} is not a rule; give a built-in one's name, or use @fabgym.rule")
    return built_in(rule) if isinstance(rule, str) else rule


def _plain(choice: Any) -> Any:
    if not isinstance(choice, Mapping):
        as_rule(choice)
        return choice
    if not choice:
        raise ValueError("a weighted sum needs a rule")
    for rule, weight in choice.items():
        name = as_rule(rule).name
        if not isinstance(weight, int | float | np.number) or not 0 <= float(weight) < np.inf:
            raise ValueError(f"the weight of {name} should be a finite number of 0 or more, not {weight!r}")
    return {rule: float(weight) for rule, weight in choice.items()}
