"""A wafer probe test: its failure bins, its defects, and the probe trouble that fails good dies."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fabgym.core.files.text import named_after, read_toml
from fabgym.core.schema import Count, Model, Name, NonNegative, Number, Probability, Schema

MOST_DIES = 100_000
MOST_BINS = 256
MOST_EVENTS = 16  # kinds of burst or excursion in one list

Rate = Annotated[Number, Field(ge=0, lt=1)]


class Burst(Schema):
    """Probe trouble that lasts for one wafer, and makes tests fail good dies.

    Args:
        probability: The chance that a wafer has it.
        overkill_rate: The chance that a test then fails a die, on top of its usual rate.
    """

    probability: Probability
    overkill_rate: Rate


class Excursion(Schema):
    """A process fault that lasts for one lot, and changes every bin's defect rate.

    Args:
        probability: The chance that a lot has it.
        defect_factor: What the defect rates are multiplied by.
    """

    probability: Probability
    defect_factor: NonNegative


def _exclusive(events: Sequence[Burst | Excursion]) -> Sequence[Burst | Excursion]:
    if len(events) > MOST_EVENTS:
        raise ValueError(f"has {len(events)} entries, and the limit is {MOST_EVENTS}")
    if (total := math.fsum(event.probability for event in events)) > 1 + 1e-12:
        raise ValueError(f"at most one happens at a time, but the probabilities add up to {total:g}")
    return events


Bursts = Annotated[tuple[Burst, ...], AfterValidator(_exclusive)]


class Bin(Schema):
    """One test, and the bin of the dies that fail it.

    Args:
        defect_rate: The chance that a die has the defect that this test finds.
        overkill_rate: The chance that the test fails a die without that defect, on any wafer.
        bursts: Kinds of trouble that strike this test alone. A wafer has at most one of them.
    """

    defect_rate: Rate
    overkill_rate: Rate = 0.0
    bursts: Bursts = ()


class ProbeModel(Model):
    """A wafer probe test. Each die lands in the bin of the first test that it fails.

    Args:
        dies: The number of dies on a wafer.
        lot_size: The number of wafers in a lot.
        retest_limit: The most dies that may be retested on a wafer, on average.
        bins: The tests by name, in the order in which they run.
        bursts: Kinds of trouble that strike every test at once. A wafer has at most one of them.
        excursions: Kinds of process fault. A lot has at most one of them.
    """

    kind: Literal["probe"] = "probe"
    dies: Annotated[Count, Field(le=MOST_DIES)]
    lot_size: Count = 25
    retest_limit: NonNegative
    bins: dict[Name, Bin]
    bursts: Bursts = ()
    excursions: Annotated[tuple[Excursion, ...], AfterValidator(_exclusive)] = ()

    @model_validator(mode="after")
    def _check_bins(self) -> Self:
        if not 1 <= len(self.bins) <= MOST_BINS:
            raise ValueError(f"bins: there should be 1 to {MOST_BINS}, not {len(self.bins)}")
        factor = max((excursion.defect_factor for excursion in self.excursions), default=1.0)
        for name, test in self.bins.items():
            if test.defect_rate * factor >= 1:
                raise ValueError(
                    f"bins.{name}.defect_rate: a defect_factor of {factor:g} takes it to 1 or more"
                )
        return self


def read_model(path: Path) -> ProbeModel:
    return ProbeModel.parse(named_after(path, read_toml(path)), path)


MODELS = {"wafer-probe": lambda: read_model(Path(__file__).parent / "models" / "wafer-probe.toml")}
