"""The weighted sums that an agent or a search sets: which rules, at which tool groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import as_term_of_sum

_USUAL_TERMS = ("fifo", "spt", "srpt", "cr", "winq", "fsmct")


@dataclass(frozen=True)
class WeightedSum:
    name: str
    tool_groups: tuple[str, ...]
    rules: tuple[Any, ...]  # names, or a user's own

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}.{as_term_of_sum(rule).name}" for rule in self.rules]


def usual_rules(fab: Fab, rules: Sequence[str]) -> tuple[str, ...]:
    return (*rules, "least-setup") if any(step.setup for step in fab.steps()) else tuple(rules)


def weighted_sums(
    fab: Fab, tool_groups: Sequence[str], rules: Sequence[Any] | None = None
) -> list[WeightedSum]:
    """One for each of these groups that has `weighted_rules`; or else one that they all share."""
    own = [WeightedSum(name, (name,), fab.tool_groups[name].weighted_rules) for name in tool_groups]
    if rules is None and any(each.rules for each in own):
        return [each for each in own if each.rules]
    return [WeightedSum("fab", tuple(tool_groups), tuple(rules or usual_rules(fab, _USUAL_TERMS)))]
