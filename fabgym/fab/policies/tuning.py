"""A policy's parameters as a box of numbers, for a search or an agent to set."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from fabgym.core.errors import InputError
from fabgym.core.tables import Record
from fabgym.fab.features.catalog import FEATURES
from fabgym.fab.features.feature import Size
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.selectors import GroupLabels
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.policies.index import IndexPolicy
from fabgym.fab.policies.index_network import named_weights
from fabgym.fab.policies.index_rules import WAITS
from fabgym.fab.policies.parameters import Knob, RuleParameter, Scope, Value, knobs, values_at
from fabgym.fab.policies.ranked import RankingPolicy
from fabgym.fab.policies.rule import Rule

_DIFFERENCES = {Size.ROUTE_TIME: 1 / 3, Size.LOTS: 3.0}  # in typical values, where they aren't about 1
_OWN_DIFFERENCES = {"queue_time_urgency": 1 / 4}  # most lots have several times the time that they need


class Tuning:
    """Of a rule with ranges, or of an index policy. `by` overrides how finely each parameter is set."""

    def __init__(
        self, policy: Any, fab: Fab, tool_groups: Sequence[str] | None = None, by: Scope | None = None
    ) -> None:
        self.base: Rule | IndexPolicy = (
            IndexPolicy.parse(policy, "tune") if isinstance(policy, dict) else policy
        )
        ready = prepared(fab)
        wanted = {name for name in tool_groups or fab.tool_groups if not fab.tool_groups[name].hold}
        groups = [group for group in ready.labels if group.name in wanted]
        if isinstance(self.base, IndexPolicy):
            parameters, values = _index_parameters(self.base, ready.template.settings, groups)
            parameters += _network_parameters(self.base) if by is None else ()  # there is one for the fab
        elif isinstance(self.base, Rule) and self.base.compiled is not None:
            parameters, values = list(self.base.parameters), dict(self.base.parameter_values)
        else:
            raise InputError(f"tune: should be a compiled rule or an IndexPolicy, not {policy!r:.60}")
        parameters = [dataclasses.replace(each, by=by or each.by) for each in parameters]
        self.knobs: list[Knob] = list(knobs(parameters, values, groups))
        self.parameters = tuple(knob.parameter for knob in self.knobs)
        if not self.knobs:
            raise InputError(
                "tune: it has nothing to tune; give a rule's parameters `ranges`, or an index weights"
            )

    def policy(self, point: Sequence[float]) -> Rule | IndexPolicy:
        return self.base.with_values(**values_at(self.knobs, point))


def as_ranking_policy(policy: object) -> RankingPolicy | None:
    """The policy in the form that runs inside the engine, if it has one."""
    if isinstance(policy, Rule):
        return None if policy.compiled is None else Dispatch(policy)
    return policy if isinstance(policy, RankingPolicy) else None


def usual_reach(feature: str, settings: Record) -> float:
    """The weight at which a typical difference between the lots of a queue counts for 1."""
    size = FEATURES[feature].size
    if size is None:
        return 1.0
    return 1 / (_OWN_DIFFERENCES.get(feature, _DIFFERENCES.get(size, 1.0)) * size.typical(settings))


def _index_parameters(
    policy: IndexPolicy, settings: Record, groups: Sequence[GroupLabels]
) -> tuple[list[RuleParameter], dict[str, Value]]:
    """What the policy sets for some tool groups is tuned for each area, or for each group if it names any."""
    names = {group.name for group in groups} - {group.area for group in groups}
    parameters: list[RuleParameter] = []
    values: dict[str, Value] = {}
    for name in policy.features:
        values[name] = weights = {group.name: policy.weights_at(group)[name] for group in groups}
        selectors = {each for each, own in policy.tool_groups.items() if name in own}
        reach = max(usual_reach(name, settings), *(2 * abs(each) for each in weights.values()))
        parameters.append(RuleParameter(name, 0.0, -reach, reach, by=_scope(selectors, names)))
    for name in WAITS:
        given = getattr(policy, name)
        values[name] = times = {group.name: policy.wait_at(name, group) for group in groups}
        scope = _scope(set(given) if isinstance(given, dict) else set(), names)
        parameters.append(RuleParameter(name, 0.0, 0.0, 4 * max(times.values()), by=scope))
    return parameters, values


def _network_parameters(policy: IndexPolicy) -> list[RuleParameter]:
    weights = named_weights(policy.network).items()
    return [RuleParameter(name, weight, weight - 1, weight + 1) for name, weight in weights]


def _scope(selectors: set[str], tool_groups: set[str]) -> Scope:
    return "fab" if not selectors else "tool_group" if selectors & tool_groups else "area"
