"""The compiled prober. A wafer is a function of the seed and its number, whatever was retested before."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from fabgym.core.environment import Episode, Status
from fabgym.core.errors import InputError
from fabgym.core.jit import inner, kernel
from fabgym.core.streams import exponential, stream, substream, uniform
from fabgym.core.tables import Record, Table, record, single, table
from fabgym.probe.model import ProbeModel
from fabgym.probe.rates import rates_of

MOST_WAFERS = 100_000_000
_WORK_A_SLICE = 20_000_000  # dies or bins that one compiled call goes through

# The last axis of a wafer's results.
FAILED, OVERKILLED = 0, 1


class Purpose(IntEnum):
    LOT = 0
    WAFER = 1
    OVERKILL = 2


class Prober(Episode):
    setup: Record = single(record(dies=int, lot_size=int, wafers=int, retest_limit=float, retest_price=float))
    lot_chances: Table = table(float)
    wafer_chances: Table = table(float)
    test_chances: Table = table(float, 2)
    # By the joint state of lot and wafer, by bin, and by the test's state.
    spacing: Table = table(float, 3)  # the scale of the exponential that, rounded up, parts two failures
    overkill_share: Table = table(float, 3)

    progress: Record = single(record(seed=int, wafer=int, lot_state=int, overkills=int, retests=int))
    results: Table = table(np.int32, 2)  # of the wafer on the chuck, by bin


def new_prober(model: ProbeModel, wafers: int = 0, retest_price: float = 0.0) -> Prober:
    rates, bins = rates_of(model), len(model.bins)
    shape = (-1, *rates.test_chances.shape)
    with np.errstate(divide="ignore", over="ignore"):
        spacing = 1 / np.abs(np.log1p(-rates.failure))
    prober = Prober(
        lot_chances=rates.lot_chances,
        wafer_chances=rates.wafer_chances,
        test_chances=rates.test_chances,
        spacing=spacing.reshape(shape),
        overkill_share=rates.overkill_share.reshape(shape),
        results=(bins, 2),
        action=bins,
        observation=bins + 4,
        mask=2 * bins,
    )
    prober.setup = np.array(
        (model.dies, model.lot_size, wafers, model.retest_limit, retest_price), prober.setup.dtype
    )
    return prober


def wafer_count(name: str, value: object) -> int:
    """A run's length, checked."""
    if not isinstance(value, int | float | np.integer) or not 1 <= value <= MOST_WAFERS or value % 1:
        raise InputError(f"{name}: should be a whole number of wafers, 1 to {MOST_WAFERS:,}, not {value!r}")
    return int(value)


def probe_wafers(prober: Prober, seed: int, wafers: int) -> Iterator[NDArray[np.int32]]:
    """The results of a run, in slices, each by wafer and bin."""
    size = max(1, _WORK_A_SLICE // (prober.setup.dies + 10 * len(prober.results)))
    for first in range(0, wafers, size):
        results = np.empty((min(size, wafers - first), *prober.results.shape), np.int32)
        _probe_slice(prober, seed % 2**63, first, results)
        yield results


@inner
def is_retested(setting: Table, good_dies: int, test: int, failed: int) -> bool:
    """The threshold rule. A setting is the good-die threshold, then each bin's."""
    return (good_dies < setting[0]) | (failed > setting[1 + test])  # type: ignore[no-any-return]


@kernel
def tally(results: Table, dies: int, setting: Table) -> tuple[int, int]:
    """The overkills that a setting leaves on these wafers, and the dies that it retests."""
    overkills = retests = 0
    for wafer in range(len(results)):
        good_dies = dies
        for test in range(results.shape[1]):
            good_dies -= results[wafer, test, FAILED]
        for test in range(results.shape[1]):
            retested = is_retested(setting, good_dies, test, results[wafer, test, FAILED])
            retests += retested * results[wafer, test, FAILED]
            overkills += (not retested) * results[wafer, test, OVERKILLED]
    return overkills, retests


@kernel
def start(prober: Prober, seed: int) -> None:
    progress = prober.progress
    progress.seed = seed
    progress.wafer = progress.overkills = progress.retests = 0
    prober.turn.reward, prober.turn.masked = 0.0, False
    _present_wafer(prober)


@kernel
def step(prober: Prober) -> None:
    progress, turn = prober.progress, prober.turn
    overkills = retests = 0
    turn.masked = False
    for test in range(len(prober.results)):
        if prober.action[test]:
            retests += prober.results[test, FAILED]
            turn.masked |= prober.results[test, FAILED] == 0
        else:
            overkills += prober.results[test, OVERKILLED]
    turn.reward = -overkills - prober.setup.retest_price * retests
    progress.overkills += overkills
    progress.retests += retests
    progress.wafer += 1
    _present_wafer(prober)


@inner
def _present_wafer(prober: Prober) -> None:
    """Probe the next wafer and show its counts. The one shown at the horizon is never scored."""
    setup, progress, bins = prober.setup, prober.progress, len(prober.results)
    good_dies = _probe(prober, progress.seed, progress.wafer, prober.results)
    for test in range(bins):
        prober.observation[test] = prober.results[test, FAILED] / setup.dies
        prober.mask[2 * test] = 1
        prober.mask[2 * test + 1] = prober.results[test, FAILED] > 0
    allowance = max(1.0, setup.retest_limit * setup.wafers)
    prober.observation[bins] = good_dies / setup.dies
    prober.observation[bins + 1] = progress.wafer % setup.lot_size / setup.lot_size
    prober.observation[bins + 2] = progress.wafer / setup.wafers
    prober.observation[bins + 3] = min(2.0, progress.retests / allowance)
    prober.turn.status = Status.TRUNCATED if progress.wafer == setup.wafers else Status.DECIDING
    prober.turn.work = progress.wafer < setup.wafers


@kernel
def _probe_slice(prober: Prober, seed: int, first: int, results: Table) -> None:
    for row in range(len(results)):
        _probe(prober, seed, first + row, results[row])


@inner
def _probe(prober: Prober, seed: int, wafer: int, results: Table) -> int:
    """Fill in a wafer's results, and give its good dies. A lot's wafers must come in order."""
    lot, slot = divmod(wafer, prober.setup.lot_size)
    if slot == 0:
        prober.progress.lot_state = _pick(prober.lot_chances, uniform(stream(seed, Purpose.LOT, lot), 0))
    wafer_key, overkill_key = stream(seed, Purpose.WAFER, wafer), stream(seed, Purpose.OVERKILL, wafer)
    wafer_state = _pick(prober.wafer_chances, uniform(wafer_key, 0))
    joint = prober.progress.lot_state * len(prober.wafer_chances) + wafer_state
    passing: int = prober.setup.dies
    for test in range(len(results)):
        key = substream(wafer_key, 1 + test)
        test_state = _pick(prober.test_chances[test], uniform(key, 0))
        failed = _failures(key, passing, prober.spacing[joint, test, test_state])
        overkilled = 0
        for die in range(passing - failed, passing):
            overkilled += uniform(overkill_key, die) < prober.overkill_share[joint, test, test_state]
        results[test, FAILED], results[test, OVERKILLED] = failed, overkilled
        passing -= failed
    return passing


@inner
def _failures(key: int, dies: int, spacing: float) -> int:
    """A binomial count, by geometric jumps from one failing die to the next."""
    failed = 0
    position = np.ceil(spacing * exponential(key, 1))
    while position <= dies:
        failed += 1
        position += np.ceil(spacing * exponential(key, 1 + failed))
    return failed


@inner
def _pick(chances: Table, draw: float) -> int:
    for state in range(1, len(chances)):
        draw -= chances[state]
        if draw < 0:
            return state
    return 0
