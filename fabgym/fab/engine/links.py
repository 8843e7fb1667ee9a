"""Doubly linked lists of a table's rows, which have the fields `before` and `after`."""

from fabgym.core.jit import inner
from fabgym.core.tables import Table
from fabgym.fab.engine.codes import NONE


@inner
def link_after(rows: Table, row: int, before: int, first: int, last: int) -> tuple[int, int]:
    """Put a row into a list, and give the list's new ends."""
    # At an end of the list the row writes to itself, which is faster than a branch that is hard to predict.
    previous = rows[row if before == NONE else before]
    rows[row].after = first
    after, previous.after = previous.after, row
    rows[row if after == NONE else after].before = row
    rows[row].before, rows[row].after = before, after
    return row if before == NONE else first, row if after == NONE else last


@inner
def unlink(rows: Table, row: int, first: int, last: int) -> tuple[int, int]:
    before, after = rows[row].before, rows[row].after
    rows[row if before == NONE else before].after = after
    rows[row if after == NONE else after].before = before
    return after if before == NONE else first, before if after == NONE else last
