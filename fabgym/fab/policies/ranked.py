"""What the policies share that rank lots inside the engine."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

from fabgym.core.errors import InputError, PolicyError
from fabgym.core.schema import PlainPolicy
from fabgym.core.tables import Record
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.selectors import GroupLabels, select
from fabgym.fab.policies.decision import Decision
from fabgym.fab.policies.ranking import Key, Ranking, Term, action_by
from fabgym.fab.policies.rule import Rule
from fabgym.fab.policies.rules import built_in


class RankingPolicy(PlainPolicy):
    """It gives each tool group a ranking. In an environment that picks lots, it acts by the same."""

    def __call__(self, observation: Any, info: dict[str, Any]) -> int:
        decision = Decision.of(info)
        return action_by(self._ranking(decision.labels, decision.own_rule), decision)

    def rankings(self, fab: Fab) -> dict[str, Ranking]:
        """That of each tool group, without the keys that can make no difference there."""
        ready = prepared(fab)
        rankings = {
            group.name: _simplified(self._ranking(group, fab.tool_groups[group.name].rule), record)
            for group, record in zip(ready.labels, ready.template.groups, strict=True)
        }
        rules = {term.rule for ranking in rankings.values() for key in ranking for term in key}
        values = [value for rule in rules for value in rule.parameter_values.values()]
        selectors = {
            name for each in (*self._by_group(), *values) if isinstance(each, Mapping) for name in each
        }
        try:
            select(ready.labels, selectors)
        except InputError as error:
            raise PolicyError(str(error)) from None
        return rankings

    @abstractmethod
    def _ranking(self, group: GroupLabels, own_rule: str | None) -> Ranking: ...

    @abstractmethod
    def _by_group(self) -> Iterable[object]:
        """Its parts that may be dictionaries by selector of tool groups."""


def _simplified(ranking: Ranking, group: Record) -> Ranking:
    """Ties go to the longest wait anyway, and a group without setups has none to rank by."""
    keys: list[Key] = [key for key in ranking if len(key) > 1 or not _is_idle(key[0].rule, group)]
    while keys and len(keys[-1]) == 1 and keys[-1][0].rule.by_arrival:
        keys.pop()
    return tuple(keys) or ((Term(built_in("fifo")),),)


def _is_idle(rule: Rule, group: Record) -> bool:
    has_times = group.setups if rule.reads("setup_time") else group.has_changeovers
    return rule.record.by_setup and not has_times
