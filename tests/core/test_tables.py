import copy
import pickle

import numba
import numpy as np
import pytest

from fabgym.core.compiler.calls import address_of, caller
from fabgym.core.compiler.lowering import assuming
from fabgym.core.tables import Tables, in_cache_lines, record, single, table


class Shop(Tables):
    clock = single(record(now=float, done=int))
    jobs = table(record(due=float, late=bool))
    cube = table(float, 3)


@numba.njit
def mark_late(shop):
    for job in shop.jobs:
        job.late = job.due < shop.clock.now
        shop.clock.done += 1
    return shop.cube[1, 2, 3] + shop.cube[1].sum()


def make_shop():
    shop = Shop(jobs=3, cube=np.arange(24.0).reshape(2, 3, 4))
    shop.jobs["due"] = [1, 5, 2]
    shop.clock.now = 3
    return shop


def test_python_and_compiled_code_share_the_tables():
    shop = make_shop()
    assert mark_late(shop) == 23 + sum(range(12, 24))
    assert shop.jobs["late"].tolist() == [True, False, True]
    assert shop.clock.done == 3


def test_code_that_assumes_a_constant_does_not_read_the_field():
    all_due_at_9 = assuming(Shop, {"jobs": {"due": 9}})

    @numba.njit
    def both(shop):
        return shop.jobs[1].due, all_due_at_9(shop).jobs[1].due, all_due_at_9(shop).clock.now

    assert both(make_shop()) == (5, 9, 3)


def test_a_grown_table_keeps_its_rows():
    shop = make_shop()
    shop.grow("jobs")
    mark_late(shop)
    assert shop.jobs["due"].tolist() == [1, 5, 2, 0, 0, 0]
    assert shop.clock.done == 6


@pytest.mark.parametrize("clone", [Shop.copy, copy.deepcopy, lambda shop: pickle.loads(pickle.dumps(shop))])
def test_a_copy_has_its_own_tables(clone):
    shop = make_shop()
    twin = clone(shop)
    mark_late(twin)
    assert (twin.clock.done, twin.jobs[0].late) == (3, True)
    assert (shop.clock.done, shop.jobs[0].late) == (0, False)


def test_a_call_by_address_returns_and_raises():
    call = caller(numba.float64)

    @numba.njit
    def half(value):
        if value < 0:
            raise ValueError("negative")
        return value / 2

    through = numba.njit(lambda address, value: call(address, (value,)))
    address = address_of(half, (numba.float64,))
    assert through(address, 3.0) == 1.5
    with pytest.raises(ValueError, match="negative"):
        through(address, -1.0)


def test_narrow_fields_compute_in_64_bits_and_rows_keep_to_cache_lines():
    class Counts(Tables):
        rows = table(in_cache_lines(record(small=np.int32, tiny=np.int8)))
        plan = table(float)
        constant = ("plan",)

    original = Counts(rows=2, plan=3)
    original.rows[1] = 2**31 - 1, -3
    for twin in original.copies(3):
        assert numba.njit(lambda counts: counts.rows[1].small * counts.rows[1].tiny)(twin) == -3 * (2**31 - 1)
        assert (twin.rows.ctypes.data % 64, twin.rows.itemsize) == (0, 64)
        assert twin.plan is original.plan and not np.shares_memory(twin.rows, original.rows)
