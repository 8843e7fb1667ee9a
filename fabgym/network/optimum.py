"""The optimum of a small preemptive network, by relative value iteration on the states of up to N lots.

An arrival that finds N lots is charged what it would have cost with one lot fewer in the longest buffer.
Were it lost for free, the best policy would idle in order to lose arrivals, and N would have to double.
"""

import functools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fabgym.core.errors import InputError
from fabgym.core.jit import kernel
from fabgym.core.tables import Table, Tables, table
from fabgym.network.assumptions import beyond_the_proofs
from fabgym.network.layout import Layout
from fabgym.network.model import NetworkModel
from fabgym.network.policies import MOST_TABLE_BUFFERS, TablePolicy, fbfs
from fabgym.network.rule import simplex_sizes

MOST_STATES = 1_000_000
_MOST_WORK = 6e9  # in buffers looked at; a count, so that every machine stops at the same answer
_SWEEPS_A_LOT = 25  # about what one truncation takes, for each lot of its limit
_MOST_ROUNDS = 2000
_SWEEPS_A_ROUND = 50
_ROUNDS_MIXED = 10
_LEAST_CHANGE = 1e-200  # in its square
_BLOCK = 512
_FEW_STATES = 20_000
_SETTLED, _SETTLED_WITH_FEW_STATES = 1e-3, 1e-6  # relative changes from one truncation to the next


@dataclass(frozen=True)
class Optimum:
    """The optimum of a network, as `find_optimum` gives it.

    Attributes:
        wip: The least mean WIP.
        policy: A policy that reaches it.
        states: The number of states in the last truncation of the chain.
        change: By what share the last enlargement of the truncation changed `wip`.
        settled: Whether the iteration converged and that change was small. If not, don't trust `wip`.
    """

    wip: float
    policy: TablePolicy
    states: int
    change: float
    settled: bool


def why_no_optimum(model: NetworkModel) -> str | None:
    """Say why `find_optimum` can't solve `model`, such as that it is too large, or give None if it can."""
    layout = model.layout
    if reason := beyond_the_proofs(model):
        return reason
    if layout.overloaded:
        return "no policy is stable"
    if not _affordable(layout, limit := _truncations(layout)[1]):
        states = _count_states(layout, limit)
        count = f"{states:,}" if states < 10**9 else f"over 10^{len(str(states)) - 1}"
        return f"it would take {count} states of up to {limit:,} lots, which is beyond its limits"
    return None


def find_optimum(model: NetworkModel) -> Optimum:
    """Find the least mean WIP of a small network by relative value iteration.

    The chain is truncated at a number of lots, which is raised until the answer settles.

    Args:
        model: The network. Preemption is allowed, whatever the model says.
    """
    if reason := why_no_optimum(model):
        raise InputError(f"{model.name}: value iteration does not apply: {reason}")
    return _find_optimum(model.model_dump_json(include={"buffers"}))


@functools.lru_cache(maxsize=8)  # the reference line and every run of the agent share one solution
def _find_optimum(buffers: str) -> Optimum:
    model = NetworkModel.model_validate_json(buffers)
    layout, work, wip = model.layout, _MOST_WORK, 0.0
    limits = _truncations(layout)
    for limit in limits:
        states = _count_states(layout, limit)
        wanted = _SETTLED_WITH_FEW_STATES if states <= _FEW_STATES else _SETTLED
        round_work = states * layout.size * _SWEEPS_A_ROUND
        chain = _truncate(layout, limit)
        values, low, high, rounds = _iterate(chain, wanted / 10, min(_MOST_ROUNDS, int(work / round_work)))
        work -= rounds * round_work
        change, wip = abs(1 - wip / low) if low > 0 else math.inf, low
        converged = high - low <= _SETTLED / 10 * low
        if change <= wanted or not converged or not _affordable(layout, limit + limits.step, work):
            break
    settled = converged and change <= _SETTLED
    return Optimum(wip, _as_policy(model, limit, _greedy(layout, chain, values)), states, change, settled)


def _truncations(layout: Layout) -> range:
    """WIP limits, by a tail that falls like load^n: each leaves out a fifth of what the last did."""
    decay = -math.log(layout.loads.max())
    return range(math.ceil(7 / decay) + 1, 2**62, math.ceil(1.6 / decay))


def _count_states(layout: Layout, limit: int) -> int:
    return math.comb(limit + layout.size, layout.size)


def _affordable(layout: Layout, limit: int, work: float = _MOST_WORK / 4) -> bool:
    states = _count_states(layout, limit)
    small = layout.size <= MOST_TABLE_BUFFERS and states <= MOST_STATES
    return small and states * layout.size * limit * _SWEEPS_A_LOT <= work


class _Chain(Tables):
    """The uniformised chain. An event that can't happen in a state leads back to that state."""

    wip: Table = table(float)
    arrivals: Table = table(np.uint32, 2)  # the next state, by route and state
    services: Table = table(np.uint32, 2)  # by buffer and state
    arrival_chances: Table = table(float)
    service_chances: Table = table(float)
    stations: Table = table(int)
    below_full: Table = table(int)  # for the full states, which come last: the state with one lot fewer


def _truncate(layout: Layout, limit: int) -> _Chain:
    # Each state as the running sums of its buffer lengths, in the order of `state_number`.
    sums = np.arange(limit + 1)[:, None]
    for _ in range(layout.size - 1):
        counts = sums[:, 0] + 1
        earlier = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        sums = np.column_stack([earlier, np.repeat(sums, counts, axis=0)])
    queues = np.diff(sums, prepend=0)
    simplex, unit = simplex_sizes(layout.size, limit), np.eye(layout.size + 1, dtype=int)[:, :-1]

    def number(states: NDArray[np.int64]) -> NDArray[np.int64]:
        numbers: NDArray[np.int64] = simplex[np.arange(layout.size), states.cumsum(axis=1)].sum(axis=1)
        return numbers

    def after(move: NDArray[np.int64]) -> NDArray[np.int64]:
        moved = queues + move
        possible = (moved >= 0).all(axis=1) & (moved.sum(axis=1) <= limit)
        return number(np.where(possible[:, None], moved, queues))

    full = queues[sums[:, -1] == limit]
    rate = layout.arrival_rate + sum(layout.service_rates[members].max() for members in layout.members)
    return _Chain(
        wip=sums[:, -1],
        arrivals=[after(unit[entry]) for entry in layout.entries],
        services=[after(unit[successor] - unit[i]) for i, successor in enumerate(layout.successors)],
        arrival_chances=layout.arrival_rates[layout.entries] / rate,
        service_chances=layout.service_rates / rate,
        stations=layout.stations,
        below_full=number(full - unit[full.argmax(axis=1)]),
    )


def _iterate(chain: _Chain, tolerance: float, most_rounds: int) -> tuple[Table, float, float, int]:
    """Relative values, the least and the greatest of Th - h, and the rounds taken.

    Those two meet only at a solution, however h was found. So Anderson's method can speed it up, by
    mixing the latest rounds so that their changes cancel.
    """
    values, scratch = np.zeros(len(chain.wip)), np.empty(len(chain.wip))
    results: deque[Table] = deque(maxlen=_ROUNDS_MIXED)
    changes: deque[Table] = deque(maxlen=_ROUNDS_MIXED)
    for rounds in range(most_rounds + 1):
        _sweep(chain, values, scratch)
        low, high = float((scratch - values).min()), float((scratch - values).max())
        if high - low <= tolerance * low or rounds == most_rounds:
            break
        result = values.copy()
        for _ in range(_SWEEPS_A_ROUND // 2):
            _sweep(chain, result, scratch)
            _sweep(chain, scratch, result)
        results.append(result - result[0])
        changes.append(results[-1] - values)
        products = np.array([[first @ second for second in changes] for first in changes])
        if not _LEAST_CHANGE < products[-1, -1] < 1 / _LEAST_CHANGE:
            break  # with rates far apart, rounding can stop the values short of a solution
        weights = np.linalg.solve(products + 1e-10 * np.diag(products.diagonal()), np.ones(len(changes)))
        values = np.zeros(len(values))
        for weight, past in zip(weights / weights.sum(), results, strict=True):
            values += weight * past
    return values, low, high, rounds


@kernel
def _sweep(chain: _Chain, values: Table, updated: Table) -> None:
    """updated = T(values). It takes one event at a time over a block of states, which keeps loops tight."""
    best = np.empty(_BLOCK)
    for first in range(0, len(values), _BLOCK):
        block = slice(first, first + _BLOCK)
        here, total, wip = values[block], updated[block], chain.wip[block]
        for k in range(len(here)):
            total[k] = here[k] + wip[k]
        for route in range(len(chain.arrivals)):
            chance, there = chain.arrival_chances[route], chain.arrivals[route][block]
            for k in range(len(here)):
                total[k] += chance * (values[there[k]] - here[k])
        for station in range(chain.stations.max() + 1):
            best[:] = 0.0  # idling
            for buffer in range(len(chain.services)):
                if chain.stations[buffer] == station:
                    chance, there = chain.service_chances[buffer], chain.services[buffer][block]
                    for k in range(len(here)):
                        best[k] = min(best[k], chance * (values[there[k]] - here[k]))
            for k in range(len(here)):
                total[k] += best[k]
    for state, below in enumerate(chain.below_full, len(values) - len(chain.below_full)):
        for route in range(len(chain.arrivals)):
            dearer = values[chain.arrivals[route, below]] - values[below]
            updated[state] += chain.arrival_chances[route] * dearer


def _greedy(layout: Layout, chain: _Chain, values: Table) -> Table:
    """For each state, the bits of the buffers that it is best to serve."""
    gains = chain.service_chances[:, None] * (values[chain.services] - values)
    gains[chain.services == np.arange(len(values))] = np.inf
    served = np.zeros(len(values), np.int64)
    for members in layout.members:
        served |= np.where(gains[members].min(axis=0) <= 0, 1 << members[gains[members].argmin(axis=0)], 0)
    return served


def _as_policy(model: NetworkModel, limit: int, served: Table) -> TablePolicy:
    starts = np.flatnonzero(np.diff(served, prepend=-1))
    return TablePolicy(
        wip_limit=limit,
        served=served[starts].tolist(),
        repeats=np.diff(starts, append=len(served)).tolist(),
        priorities=fbfs(model).constants,  # which is stable on every network here
    )
