"""Expectations without simulation.

Given the states of the lot and the wafer, the number of dies still passing is a Markov chain over the
tests, and a bin's overkills depend only on the dies that took its test and the dies that failed it.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fabgym.core.errors import InputError
from fabgym.probe.model import ProbeModel
from fabgym.probe.rates import rates_of

_MOST_TERMS = 400_000_000  # bounds the time
_MOST_CELLS = 15_000_000  # and the memory


@dataclass(frozen=True)
class Stage:
    """One test in one state of the lot and the wafer. Rows count passing dies, columns failing ones."""

    given: NDArray[np.float64]  # the chance of the cell, given the dies that take the test
    failed: NDArray[np.float64]  # the cell's part of the mean failed dies a wafer
    overkilled: NDArray[np.float64]  # and of the mean overkills


def is_tractable(model: ProbeModel) -> bool:
    cells, bins = (model.dies + 1) ** 2, len(model.bins)
    return (
        cells * (rates_of(model).failure.size + 4 * bins) <= _MOST_TERMS and cells * (bins + 3) <= _MOST_CELLS
    )


def chains(model: ProbeModel) -> Iterator[list[Stage]]:
    """The tests in order, for each state of the lot and the wafer."""
    from scipy.special import gammaln, xlogy

    if not is_tractable(model):
        raise InputError(f"{model.name}: has too many dies, bins and bursts for exact expectations")
    rates, counts = rates_of(model), np.arange(model.dies + 1)
    passed, failed = counts[:, None], counts
    tested = passed + failed
    ways = gammaln(tested + 1) - gammaln(passed + 1) - gammaln(failed + 1)
    for lot, wafer in itertools.product(*map(range, rates.failure.shape[:2])):
        weight = rates.lot_chances[lot] * rates.wafer_chances[wafer]
        reaching = np.where(np.arange(2 * model.dies + 1) == model.dies, weight, 0.0)
        stages = []
        for chances, failures, shares in zip(
            rates.test_chances, rates.failure[lot, wafer], rates.overkill_share[lot, wafer], strict=True
        ):
            given, overkills = np.zeros((2, *tested.shape))
            for chance, failure, share in zip(chances, failures, shares, strict=True):
                binomial = chance * np.exp(ways + passed * np.log1p(-failure) + xlogy(failed, failure))
                given += binomial
                overkills += binomial * share
            arrivals = reaching[tested]
            stages.append(Stage(given, arrivals * given * failed, arrivals * overkills * failed))
            reaching = np.pad((arrivals * given).sum(axis=1), (0, model.dies))
        yield stages


class ThresholdTables:
    """The mean overkills and retests a wafer of every setting, which add up over the bins.

    Each table is indexed by the bin, the good-die threshold and the bin's threshold.
    """

    def __init__(self, model: ProbeModel) -> None:
        size = model.dies + 1
        self.overkills, self.retests = np.zeros((2, len(model.bins), size, size))
        tested, passed = np.tril_indices(size)
        for stages in chains(model):
            enough = np.tri(size)  # the chance of at least [column] good dies, if [row] pass this test
            for test, stage in reversed(list(enumerate(stages))):
                self.overkills[test] += (enough.T @ stage.overkilled).cumsum(axis=1)
                self.retests[test] += stage.failed.sum() - (enough.T @ stage.failed).cumsum(axis=1)
                transition = np.zeros((size, size))
                transition[tested, passed] = stage.given[passed, tested - passed]
                enough = transition @ enough

    def means(self, settings: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The overkills and the retests of each setting (a row)."""
        rows = np.array(settings, np.int64, ndmin=2)
        cells = np.arange(len(self.overkills)), rows[:, :1], rows[:, 1:]
        return self.overkills[cells].sum(axis=1), self.retests[cells].sum(axis=1)
