"""A fab's weighted sums as a box to search: it holds the default, and no weight that does nothing."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from fabgym.core.search import Parameter
from fabgym.fab.features.alike import features_alike
from fabgym.fab.features.catalog import FEATURES
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import OWN_RANKING, Dispatch, as_rule
from fabgym.fab.policies.rules import RULES
from fabgym.fab.policies.weights import WeightedSum, weighted_sums


class WeightBox:
    """Only the ratios of a sum's weights matter, so each lies on a log scale up to 1, or is zero.

    The default gives a weight of 1 to the rule that the sum's tool groups follow in the model. Where they
    follow several rules, or one that is no term of the sum, those break the sum's ties, and the default
    has weights of zero.
    """

    def __init__(self, fab: Fab) -> None:
        self._fab, self._alike = fab, features_alike(fab)
        sums = map(self._searched, weighted_sums(fab, list(fab.tool_groups)))
        self._sums = [each for each in sums if each.rules]
        self.parameters = tuple(
            Parameter(label, 0.0, 1.0, group=each.name, default=float(self._own(each) == {rule}), log=True)
            for each in self._sums
            for rule, label in zip(each.rules, each.labels, strict=True)
        )

    def policy(self, point: Sequence[float]) -> Dispatch:
        weights, choices = iter(point), dict[tuple[str, ...], Any]()
        for each in self._sums:
            weighted, own = {rule: next(weights) for rule in each.rules}, self._own(each)
            holds_own = len(own) == 1 and own <= {"fifo", *each.rules}  # ties go to the longest wait anyway
            choices[each.tool_groups] = weighted if holds_own else [weighted, OWN_RANKING]
        if whole := choices.get(tuple(self._fab.tool_groups)):
            return Dispatch(whole)
        return Dispatch(tool_groups={name: choice for names, choice in choices.items() for name in names})

    def _own(self, each: WeightedSum) -> set[str]:
        groups = (self._fab.tool_groups[name] for name in each.tool_groups)
        return {group.rule or "fifo" for group in groups if not group.hold}

    def _searched(self, each: WeightedSum) -> WeightedSum:
        """With the model's own rule, if we chose the terms, and with only the rules that tell lots apart."""
        rules, own = each.rules, self._own(each)
        if len(own) == 1 and not any(group.weighted_rules for group in self._fab.tool_groups.values()):
            rules += tuple(name for name in own - {*rules} if name in RULES and RULES[name].record.keys == 1)
        useful = (rule for rule in rules if any(self._tells_apart(rule, name) for name in each.tool_groups))
        return dataclasses.replace(each, rules=tuple(useful))

    def _tells_apart(self, rule: Any, tool_group: str) -> bool:
        read = {name for name in as_rule(rule).features if FEATURES[name].owner == "lot"}
        return tool_group in self._alike and not read <= self._alike[tool_group]
