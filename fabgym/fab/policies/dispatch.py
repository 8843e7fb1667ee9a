"""Dispatching by rules: one for the fab or one for each tool group, alone, in turn or in weighted sums."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from fabgym.core.errors import InputError
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.selectors import GroupLabels
from fabgym.fab.policies.ranked import RankingPolicy
from fabgym.fab.policies.ranking import Key, Ranking, Term
from fabgym.fab.policies.rule import Rule
from fabgym.fab.policies.rules import built_in

OWN_RANKING = "default"


class Dispatch(RankingPolicy):
    """`rule` for the fab, and others for some `tool_groups`. Without one, a group keeps the model's own.

    Each is a rule, its name, a mapping of rules to weights, or a list of these, which rank in turn as
    `"least-setup+cr"` does. In a weighted sum, each rule's values are scaled to [0, 1] over the candidates,
    unless they already are. Ties go to the longest wait. A key of `tool_groups` is a tool group, an area,
    "bottlenecks" or a pattern such as `Litho*`, and a group follows the first of these kinds that fits.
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
        """From the command line's form, such as `fifo,litho=least-setup+cr,etch=spt`."""
        parts = [part.rpartition("=") for part in text.split(",")]
        rules = {group.strip(): _plain(name.replace(" ", "")) for group, _, name in parts}
        if len(rules) < len(parts):
            raise InputError(f"{text!r} gives two rules for the same tool groups")
        return cls(rules.pop("", None), tool_groups=rules)

    def terms(self, fab: Fab) -> dict[str, tuple[tuple[Rule, float], ...]]:
        """The weighted rules that each tool group ranks by first."""
        rankings = self.rankings(fab).items()
        return {name: tuple((term.rule, term.weight) for term in ranking[0]) for name, ranking in rankings}

    def _ranking(self, group: GroupLabels, own_rule: str | None) -> Ranking:
        choice = self.tool_groups.get(group.closest(self.tool_groups) or "") or self.rule or OWN_RANKING
        return ranking_of(choice, group, own_rule)

    def _by_group(self) -> Iterable[object]:
        return [self.tool_groups]


def ranking_of(choice: Any, group: GroupLabels, own_rule: str | None) -> Ranking:
    keys: list[Key] = []
    for part in chain_of(choice):
        if part == OWN_RANKING:
            keys += ranking_of(own_rule or "fifo", group, None)
        else:
            weights = part if isinstance(part, Mapping) else {part: 1.0}
            keys.append(
                tuple(as_rule(rule).term_at(group, weight) for rule, weight in weights.items() if weight)
            )
    return tuple(filter(None, keys)) or ((Term(built_in("fifo")),),)


def chain_of(choice: Any) -> list[Any]:
    """The rules and sums that rank in turn."""
    if isinstance(choice, list | tuple):
        return [part for each in choice for part in chain_of(each)]
    return choice.split("+") if isinstance(choice, str) else [choice]


def as_rule(rule: object) -> Rule:
    if not isinstance(rule, str | Rule):
        raise InputError(f"{rule!r:.60} is not a rule; give a built-in one's name, or use @fabgym.rule")
    return built_in(rule) if isinstance(rule, str) else rule


def as_term_of_sum(rule: object) -> Rule:
    found = as_rule(rule)
    if found.record.keys > 1 or found.record.waits:
        raise InputError(f"rule {found.name!r} returns a tuple, so it can't be a term of a weighted sum")
    return found


def _plain(choice: Any) -> Any:
    if isinstance(choice, list | tuple):
        if not choice or any(isinstance(part, list | tuple) for part in choice):
            raise ValueError("a list should hold rules or weighted sums")
        return [_plain(part) for part in choice]
    if not isinstance(choice, Mapping):
        for part in chain_of(choice):
            if part != OWN_RANKING:
                as_rule(part)
        return choice
    if not choice:
        raise ValueError("a weighted sum needs a rule")
    for rule, weight in choice.items():
        name = as_term_of_sum(rule).name
        if not isinstance(weight, int | float | np.number) or not 0 <= float(weight) < np.inf:
            raise ValueError(f"the weight of {name} should be a finite number of 0 or more, not {weight!r}")
    return {rule: float(weight) for rule, weight in choice.items()}
