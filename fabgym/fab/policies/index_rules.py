"""The compiled rules that an index policy ranks by: its index, and its waits."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

from fabgym.core.jit import hot, kernel
from fabgym.core.tables import Record
from fabgym.fab.features.catalog import FEATURES
from fabgym.fab.policies import index_network
from fabgym.fab.policies.parameters import RuleParameter
from fabgym.fab.policies.rule import Rule, RuleRecord
from fabgym.fab.policies.scorers import LARGEST_FEATURE, cached_scorer, index_scorer, network_scorer, wait

WAITS = ("batch_wait", "setup_wait")


def _named(names: Iterable[str]) -> tuple[RuleParameter, ...]:
    return tuple(RuleParameter(name, 0.0, 0.0, 0.0) for name in names)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _IndexRule(Rule):
    """Its name lists its features, and its parameters are their weights. A network's numbers follow them."""

    sizes: tuple[int, ...] = ()  # of the network's layers

    record = RuleRecord(keys=1, waits=False)
    settled = False

    def __reduce__(self) -> tuple[Any, ...]:
        return index_rule, (tuple(self.name.split()), self.sizes, self.fifo_within_step)

    @functools.cached_property
    def features(self) -> frozenset[str]:
        return frozenset(self.name.split())

    @functools.cached_property
    def _scorer(self) -> Any:
        sizes = " ".join(map(str, self.sizes))
        return kernel(network_scorer(self.name, sizes) if sizes else index_scorer(self.name))


@functools.cache
def index_rule(features: tuple[str, ...], sizes: tuple[int, ...], fifo_within_step: bool) -> Rule:
    owners = [FEATURES[name].owner for name in features]

    def index(lot: Any, group: Any, now: float, *numbers: float) -> float:
        total, values = 0.0, []
        for name, owner, weight in zip(features, owners, numbers, strict=False):
            value = getattr(lot if owner == "lot" else group, name) if weight or sizes else 0.0
            values.append(min(max(value, -LARGEST_FEATURE), LARGEST_FEATURE))
            total += weight * values[-1]
        return total + index_network.output(values, sizes, numbers[len(features) :]) if sizes else total

    return _IndexRule(" ".join(features), index, index, False, _named(features), {}, fifo_within_step, sizes)


@hot
def _waiting(lot: Record, group: Record, now: float, for_batch: float, for_setup: float) -> Any:
    return 0.0, wait(max(for_batch if lot.batch_fill < 1.0 else 0.0, for_setup * lot.needs_setup))


class _WaitingRule(Rule):
    record = RuleRecord(keys=1, waits=True)

    def __reduce__(self) -> str:
        return "WAITING"

    @functools.cached_property
    def _scorer(self) -> Any:
        return cached_scorer(_waiting, 2)


WAITING = _WaitingRule("waiting", _waiting, _waiting, parameters=_named(WAITS))
