"""The compiled form of every plain-data policy: each station serves its buffer of greatest index."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Record, Table, Tables, record, single, table

IDLE = -1


class Basis(IntEnum):
    AFFINE = 0
    WAITS = 1
    TABLE = 2  # and the constants, in the states beyond it


class Rule(Tables):
    settings: Record = single(record(basis=int, idle_below=float, wip_limit=int))
    constants: Table = table(float)
    coefficients: Table = table(float, 2)  # no columns where the indices are constant
    served: Table = table(np.int64)  # by state number, one bit for each buffer
    simplex: Table = table(np.int64, 2)  # see `simplex_sizes`


def simplex_sizes(buffers: int, wip_limit: int) -> NDArray[np.int64]:
    """At [i, n], the number of states in which buffers 0 to i hold fewer than n lots."""
    sizes = [np.arange(wip_limit + 2)]
    while len(sizes) < buffers:
        sizes.append(sizes[-1].cumsum())
    return np.array(sizes)


@inner
def state_number(simplex: Table, queues: Table) -> int:
    """A state's place in the combinatorial number system, which lists states by their WIP."""
    number, lots = 0, 0
    for buffer in range(len(queues)):
        lots += queues[buffer]
        number += simplex[buffer, lots]
    return number


@inner
def choose(rule: Rule, queues: Table, waits: Table, stations: Table, best: Table, chosen: Table) -> None:
    """Put each station's buffer in `chosen`. A tie goes to the later buffer, and work beats idling."""
    for station in range(len(chosen)):
        best[station], chosen[station] = rule.settings.idle_below, IDLE
    served = -1
    if rule.settings.basis == Basis.TABLE and queues.sum() <= rule.settings.wip_limit:
        served = rule.served[state_number(rule.simplex, queues)]
    for buffer in range(len(queues)):
        if queues[buffer] == 0 or (served >= 0 and not served >> buffer & 1):
            continue
        index = waits[buffer] if rule.settings.basis == Basis.WAITS else rule.constants[buffer]
        for other in range(rule.coefficients.shape[1]):
            index += rule.coefficients[buffer, other] * queues[other]
        station = stations[buffer]
        if index >= best[station]:
            best[station], chosen[station] = index, buffer


@kernel
def act(rule: Rule, queues: Table, waits: Table, stations: Table, mask: Table) -> Table:
    """The rule's choice as an action of the environment."""
    count = len(mask) - len(queues)
    chosen, action = np.empty(count, np.int64), np.empty(count, np.int64)
    choose(rule, queues, waits, stations, np.empty(count), chosen)
    first = 0
    for station in range(count):
        places, allowed, wanted = 0, 0, IDLE
        for buffer in range(len(queues)):
            if stations[buffer] == station:
                allowed = places if mask[first + places] else allowed
                wanted = places if buffer == chosen[station] else wanted
                places += 1
        wanted = places if wanted == IDLE else wanted
        action[station] = wanted if mask[first + wanted] else allowed  # a lot in service can't be preempted
        first += places + 1
    return action
