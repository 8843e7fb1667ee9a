"""A dispatching rule: a function of (lot, group, now) whose least value goes first."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

import numba

from fabgym.core.compiler.calls import address_of
from fabgym.core.errors import InputError, unknown
from fabgym.fab.features.catalog import FEATURES, owned_by
from fabgym.fab.features.views import GROUP, LOT
from fabgym.fab.model.selectors import GroupLabels
from fabgym.fab.policies.bytecode import WHOLE, fields_read
from fabgym.fab.policies.decision import Decision
from fabgym.fab.policies.parameters import RuleParameter, Value, checked_value, shown
from fabgym.fab.policies.ranking import Term, action_by
from fabgym.fab.policies.scorers import SIGNATURE, rule_scorer, shape_of

RuleFunction: TypeAlias = Callable[..., Any]


class RuleRecord(NamedTuple):
    """What the engine needs to know of a rule."""

    keys: int  # that it returns
    waits: bool  # whether it may leave a tool idle
    by_arrival: bool = False  # whether it keeps the order of arrival, in which a queue is anyway
    by_setup: bool = False  # whether it tells lots apart by their setups alone


@dataclass(frozen=True, eq=False)
class Rule:
    """A dispatching rule, as `fabgym.rule` makes it. It is a policy too, for an environment that picks lots.

    Attributes:
        name: That of its function.
        function: The function of (lot, group, now).
        compiled: The function as a numba dispatcher, or None if it is to run as Python.
        scaled: Whether its values lie in [0, 1], so that a weighted sum takes them as they are.
        parameters: Its further arguments, with their defaults and ranges.
        parameter_values: The values that `with_values` has given them.
        fifo_within_step: Whether it ranks only the first of the lots of one product and size at a step.
    """

    name: str
    function: RuleFunction
    compiled: Any
    scaled: bool = False
    parameters: tuple[RuleParameter, ...] = ()
    parameter_values: Mapping[str, Value] = field(default_factory=dict)
    fifo_within_step: bool = False

    def __call__(self, observation: Any, info: dict[str, Any]) -> int:
        decision = Decision.of(info)
        return action_by(((self.term_at(decision.labels),),), decision)

    def with_values(self, **values: Value) -> Self:
        """The same compiled rule with other values for its parameters.

        A value is a number, or a dictionary of numbers by tool group, area, pattern or "bottlenecks".
        Tool groups that it doesn't cover get the parameter's default.
        """
        names = [parameter.name for parameter in self.parameters]
        for name in values.keys() - names:
            raise InputError(f"rule {self.name!r}: {unknown('parameter', name, names)}")
        twin = object.__new__(type(self))
        checked = {name: checked_value(name, value) for name, value in values.items()}
        vars(twin).update(vars(self), parameter_values={**self.parameter_values, **checked})
        return twin

    def term_at(self, group: GroupLabels, weight: float = 1.0) -> Term:
        values = (each.at(group, self.parameter_values.get(each.name)) for each in self.parameters)
        return Term(self, weight, tuple(values))

    def values(self, decision: Decision) -> list[Any]:
        """What it returns for each of the decision's lots."""
        return self.term_at(decision.labels).returned(decision)

    @property
    def __name__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<rule {self}>"

    def __str__(self) -> str:
        """With the values that it was given, as Python."""
        values = ", ".join(f"{name}={shown(value)}" for name, value in self.parameter_values.items())
        return f"{self.name}.with_values({values})" if values else self.name

    def __deepcopy__(self, memo: object) -> "Rule":
        return self

    @functools.cached_property
    def address(self) -> int:
        return address_of(self._scorer, SIGNATURE)

    @functools.cached_property
    def record(self) -> RuleRecord:
        if self.compiled is None:
            return RuleRecord(keys=1, waits=False)  # nothing is known until it has run
        arguments = LOT, GROUP, *[numba.float64] * (1 + len(self.parameters))
        self.compiled.compile(arguments)
        return RuleRecord(*shape_of(self.compiled.overloads[arguments].signature.return_type))

    @property
    def by_arrival(self) -> bool:
        return self.record.by_arrival

    @functools.cached_property
    def features(self) -> frozenset[str]:
        """Those that it may read."""
        read = zip(("lot", "group"), fields_read(self.function), strict=False)
        return frozenset(
            name for owner, names in read for name in (owned_by(owner) if WHOLE in names else names)
        )

    def reads(self, *lot_fields: str) -> bool:
        """Whether it may read any of these."""
        return not self.features.isdisjoint(lot_fields)

    @functools.cached_property
    def settled(self) -> bool:
        """Whether its value stays the same while a lot waits, so that it need be computed only once."""
        reads_clock = fields_read(self.function)[2]
        return not reads_clock and all(FEATURES[name].settled for name in self.features)

    @functools.cached_property
    def _scorer(self) -> Any:
        scorer = rule_scorer(self.compiled, len(self.parameters))
        return numba.njit(scorer, no_cpython_wrapper=True, no_cfunc_wrapper=True)
