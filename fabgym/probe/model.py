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
    """Probe trouble on one wafer, during which a test also fails good dies at `overkill_rate`."""

    probability: Probability
    overkill_rate: Rate


class Excursion(Schema):
    """A process fault on one lot, which multiplies every bin's defect rate."""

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
    """One test, and the bin of the dies that fail it."""

    defect_rate: Rate
    overkill_rate: Rate = 0.0
    bursts: Bursts = ()


class ProbeModel(Model):
    """Each die takes the tests in the order of `bins`, and lands in the bin of the first that it fails."""

    kind: Literal["probe"] = "probe"
    dies: Annotated[Count, Field(le=MOST_DIES)]
    lot_size: Count = 25
    retest_limit: NonNegative  # on the mean number of dies retested a wafer
    bins: dict[Name, Bin]
    bursts: Bursts = ()  # these strike every test at once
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
