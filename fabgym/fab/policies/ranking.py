"""How one tool group ranks its lots: by keys in turn, each a rule or a weighted sum of rules."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fabgym.core.errors import PolicyError
from fabgym.fab.policies.decision import Decision
from fabgym.fab.policies.scorers import Wait


class Term(NamedTuple):
    rule: Any  # a `Rule`
    weight: float = 1.0
    values: tuple[float, ...] = ()  # of its parameters, at this tool group

    def returned(self, decision: Decision, places: list[int] | None = None) -> list[Any]:
        """For the lots at these places in the decision's queue, or for all."""
        rule, queue = self.rule, decision.queue
        decision.require(rule.features, f"rule {rule.name!r}")
        function, group = rule.compiled or rule.function, decision.group
        return [
            function(lot, group, decision.now, *self.values)
            for lot in (queue if places is None else queue[places])
        ]


Key: TypeAlias = tuple[Term, ...]  # several terms are a weighted sum
Ranking: TypeAlias = tuple[Key, ...]


class Ranked(NamedTuple):
    """What a ranking makes of one lot."""

    keys: tuple[float, ...]
    wait: float


def is_fifo_within_step(ranking: Ranking) -> bool:
    """Whether lots of one product and size leave a step in their order of arrival."""
    return any(term.rule.fifo_within_step for key in ranking for term in key)


def rank_lots(ranking: Ranking, returned: Callable[[Term], Sequence[Any]], lots: int) -> list[Ranked]:
    """In Python, given what each term's rule returns for the lots."""
    keys: list[tuple[float, ...]] = [()] * lots
    waits = [0.0] * lots
    for terms in ranking:
        column = returned(terms[0]) if len(terms) == 1 else _weighted_sum(terms, returned, lots)
        for place, value in enumerate(column):
            parts = value if type(value) is tuple else (value,)
            if parts and isinstance(parts[-1], Wait):
                waits[place], parts = max(waits[place], parts[-1].time), parts[:-1]
            keys[place] += parts
    return list(map(Ranked, keys, waits))


def _weighted_sum(terms: Key, returned: Callable[[Term], Sequence[Any]], lots: int) -> list[float]:
    scores = np.zeros(lots)
    for term in terms:
        values = np.clip(np.array(returned(term), float), -1e300, 1e300)
        least, spread = (0.0, 1.0) if term.rule.scaled else (values.min(), np.ptp(values))
        scores += term.weight * ((values - least) / spread) if spread else 0.0
    return list(scores.tolist())


def action_by(ranking: Ranking, decision: Decision) -> int:
    """The action of an environment that picks lots."""
    if not len(decision.queue):
        return 0
    queue = decision.queue
    places = list(range(len(queue)))
    if is_fifo_within_step(ranking):
        places = sorted(np.unique(queue[["product", "wafers", "step"]], return_index=True)[1].tolist())
    lots = rank_lots(ranking, lambda term: term.returned(decision, places), len(places))
    if any(math.isnan(key) for lot in lots for key in lot.keys):
        raise PolicyError(f"NaN for a lot at {decision.tool_group}, time {decision.now:g}")
    best = min(range(len(lots)), key=lambda place: lots[place].keys)
    if lots[best].wait > 0:
        raise PolicyError("a rule that waits must be compiled, and can't act through an environment")
    return decision.action_for(places[best])
