"""A model as arrays: the chances of its hidden states, and what each test does in each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fabgym.probe.model import Burst, Excursion, ProbeModel


@dataclass(frozen=True)
class Rates:
    """State 0 of a lot, a wafer or a test is the quiet one; the others are its excursions or bursts."""

    lot_chances: NDArray[np.float64]
    wafer_chances: NDArray[np.float64]
    test_chances: NDArray[np.float64]  # by bin and state
    # By lot state, wafer state, bin and test state:
    failure: NDArray[np.float64]  # the chance that a die which takes the test fails it
    overkill_share: NDArray[np.float64]  # the chance that a die which fails it has no defect at all


def rates_of(model: ProbeModel) -> Rates:
    tests = list(model.bins.values())
    test_chances = np.zeros((len(tests), 1 + max(len(test.bursts) for test in tests)))
    spared = np.ones_like(test_chances)  # the chance that a test passes a die without its defect
    for row, test in enumerate(tests):
        states = slice(1 + len(test.bursts))
        test_chances[row, states] = _chances(test.bursts)
        spared[row, states] = (1 - test.overkill_rate) * _spared(test.bursts)
    false_alarm = 1 - np.multiply.outer(_spared(model.bursts), spared)

    factors = [1.0, *(excursion.defect_factor for excursion in model.excursions)]
    defect = np.outer(factors, [test.defect_rate for test in tests])[:, None, :, None]
    sound_from_here = np.flip(np.flip(1 - defect, 2).cumprod(2), 2)
    failure = defect + (1 - defect) * false_alarm
    share = np.divide(sound_from_here * false_alarm, failure, out=np.zeros_like(failure), where=failure > 0)
    below_one = np.minimum(failure, np.nextafter(1, 0))  # rounding must not make log(1 - failure) infinite
    return Rates(_chances(model.excursions), _chances(model.bursts), test_chances, below_one, share)


def _chances(events: Sequence[Burst | Excursion]) -> NDArray[np.float64]:
    chances = [event.probability for event in events]
    return np.array([max(0.0, 1 - sum(chances)), *chances])


def _spared(bursts: Sequence[Burst]) -> NDArray[np.float64]:
    return 1 - np.array([0.0, *(burst.overkill_rate for burst in bursts)])
