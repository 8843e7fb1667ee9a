"""The annealer's moves. Each takes a random operation to the place of a batch that is near it in time."""

import math

from numpy.random import Generator

from fabgym.core.jit import inner
from fabgym.core.tables import Record
from fabgym.jobshop import Evaluator

from ..framework import below
from .walk import Walk, place

# The chances that a move ...
_WITHIN_FAMILY = 0.2  # is to a batch of the operation's own family
_JOIN = 0.7  # then joins that batch if it has room, rather than changing places with a member
_SWAP = 0.3  # otherwise exchanges two batches, rather than inserting one
_WHOLE_BATCH = 0.5  # inserts the operation's batch, rather than the operation alone
_CARRY = 0.5  # carries along the job's other operations
_STOP = 0.35  # goes no further than a batch that it has come to

_SLOW = 1.3  # a machine that takes so many times longer than the present one is drawn again, once
_NONE = -1


@inner
def move(walk: Walk, shop: Evaluator, rng: Generator) -> bool:
    """Change the trial at random, and say whether the move that was drawn could be made."""
    row, direction = below(len(walk.plan), rng), 2 * below(2, rng) - 1
    carry = rng.random() < _CARRY
    if rng.random() < _WITHIN_FAMILY:
        return _move_within_family(walk, shop, row, direction, carry, rng)
    entry = walk.plan[row]
    machine, whole = _draw_machine(shop, entry, rng), rng.random() < _WHOLE_BATCH
    other = _neighbour(walk, shop, row, direction, machine, _NONE, rng)
    if other == _NONE:
        if machine == entry.machine:
            return False
        _place_batch(walk, shop, row, whole, machine, entry.start, carry)
        return True
    target = walk.plan[other]
    if rng.random() < _SWAP:
        if shop.process_time[_family(shop, target), entry.machine] == math.inf:
            return False
        _place_batch(walk, shop, row, True, machine, target.start, carry)
        _place_batch(walk, shop, other, True, entry.machine, entry.start, carry)
        return True
    side = direction if machine == entry.machine else 2 * below(2, rng) - 1
    _place_batch(walk, shop, row, whole, machine, math.nextafter(target.start, side * math.inf), carry)
    return True


@inner
def _move_within_family(
    walk: Walk, shop: Evaluator, row: int, direction: int, carry: bool, rng: Generator
) -> bool:
    entry = walk.plan[row]
    other = _neighbour(walk, shop, row, direction, _NONE, _family(shop, entry), rng)
    if other == _NONE:
        return False
    first, end = _batch(walk, other)
    target = walk.plan[first + below(end - first, rng)]
    place(walk, shop, entry.operation, target.machine, target.start, carry)
    if end - first == shop.machines[target.machine].batch_size or rng.random() >= _JOIN:
        place(walk, shop, target.operation, entry.machine, entry.start, carry)
    return True


@inner
def _draw_machine(shop: Evaluator, entry: Record, rng: Generator) -> int:
    family = _family(shop, entry)
    first, end = shop.first_eligible[family], shop.first_eligible[family + 1]
    machine = shop.eligible[first + below(end - first, rng)]
    if shop.process_time[family, machine] > _SLOW * shop.process_time[family, entry.machine]:
        machine = shop.eligible[first + below(end - first, rng)]
    return int(machine)


@inner
def _neighbour(
    walk: Walk, shop: Evaluator, row: int, direction: int, machine: int, family: int, rng: Generator
) -> int:
    """A row of another batch on a machine, or else of a family. Nearer ones are likelier."""
    found, last = _NONE, walk.plan[row]
    for other in range(row + direction, len(walk.plan) if direction > 0 else -1, direction):
        entry = walk.plan[other]
        fits = entry.machine == machine if family == _NONE else _family(shop, entry) == family
        if fits and not _together(entry, last):
            found, last = other, entry
            if rng.random() < _STOP:
                break
    return found


@inner
def _place_batch(
    walk: Walk, shop: Evaluator, row: int, whole: bool, machine: int, start: float, carry: bool
) -> None:
    first, end = _batch(walk, row) if whole else (row, row + 1)
    for member in range(first, end):
        place(walk, shop, walk.plan[member].operation, machine, start, carry)


@inner
def _batch(walk: Walk, row: int) -> tuple[int, int]:
    """The first row of a row's batch, and one past its last."""
    first, end = row, row + 1
    while first > 0 and _together(walk.plan[first - 1], walk.plan[row]):
        first -= 1
    while end < len(walk.plan) and _together(walk.plan[end], walk.plan[row]):
        end += 1
    return first, end


@inner
def _together(one: Record, other: Record) -> bool:
    return bool(one.start == other.start and one.machine == other.machine)


@inner
def _family(shop: Evaluator, entry: Record) -> int:
    return int(shop.operations[entry.operation].family)
