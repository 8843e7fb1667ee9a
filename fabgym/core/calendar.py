"""The event calendar: a binary heap. Events at one instant come in the order of their codes."""

from fabgym.core.jit import hot, inner
from fabgym.core.tables import Table, record

__all__ = ["EVENT", "pop", "push"]

EVENT = record(time=float, code=int)


@inner
def _precedes(time: float, code: int, other_time: float, other_code: int) -> bool:
    return (time < other_time) | ((time == other_time) & (code < other_code))  # no branch to mispredict


@hot
def push(heap: Table, size: int, time: float, code: int) -> None:
    """Add an event to a heap of `size` events."""
    hole = size
    while hole > 0:
        parent = heap[(hole - 1) >> 1]
        if not _precedes(time, code, parent.time, parent.code):
            break
        heap[hole] = parent
        hole = (hole - 1) >> 1
    heap[hole].time, heap[hole].code = time, code


@hot
def pop(heap: Table, size: int) -> None:
    """Remove the first of `size` events."""
    last = size - 1
    hole, child = 0, 1
    while child < last:  # sink the hole to a leaf, since the last event belongs near there
        left, right = heap[child], heap[child + 1]
        child += _precedes(right.time, right.code, left.time, left.code) & (child + 1 < last)
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    push(heap, hole, heap[last].time, heap[last].code)
