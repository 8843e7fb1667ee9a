"""Paired differences between the replications of two policies, and what they are made of."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fabgym.core.maths.statistics import Estimate
from fabgym.core.task import Outcome
from fabgym.scoring.evaluation import Contest, task_estimate
from fabgym.scoring.kpi_tables import size

Sides: TypeAlias = tuple[Sequence[Outcome], Sequence[Outcome]]  # the replications of A, and those of B
Values: TypeAlias = NDArray[np.float64]  # by side and replication

_ROUNDING = 1e-12  # values that differ by less than this share are the same


@dataclass(frozen=True)
class Difference(Estimate):
    """The mean of B minus A over the pairs of replications, with the estimate of each side."""

    a: Estimate
    b: Estimate

    @property
    def is_clear(self) -> bool:
        """Whether its interval leaves out 0."""
        return self.half_width is not None and abs(self.mean) > self.half_width

    def __str__(self) -> str:
        return "+" * (self.mean > 0) + super().__str__()


@dataclass(frozen=True)
class Pairing:
    """An unstable side has no steady state, and may have been stopped early. So nothing has an interval."""

    task: Contest
    stable: bool

    def difference(self, values: Values) -> Difference:
        """A replication that could not measure the value is left out."""
        same = np.isclose(values[0], values[1], rtol=_ROUNDING, atol=0)
        change, a, b = (
            task_estimate(self.task, each[~np.isnan(each)])
            for each in (np.where(same, 0.0, values[1] - values[0]), *values)
        )
        return Difference(change.mean, change.half_width if self.stable else None, a, b)

    def kpis(self, trees: Sequence[Sequence[Mapping[str, Any]]]) -> dict[str, Any]:
        """Turn like trees of numbers, by side and replication, into one tree of differences."""
        merged: dict[str, Any] = {}
        for key, example in {
            key: leaf for side in trees for tree in side for key, leaf in tree.items()
        }.items():
            if isinstance(example, Mapping):
                merged[key] = self.kpis([[tree.get(key, {}) for tree in side] for side in trees])
            else:
                found = self.difference(_values(trees, key, math.nan))
                merged[key] = found if self.stable else Difference(math.nan, None, found.a, found.b)
        return merged


@dataclass(frozen=True)
class Attribution:
    """The difference in one KPI, split into `parts` that add up to `total`. The largest comes first."""

    kpi: str
    unit: str  # where it is known
    total: Difference
    parts: dict[str, Difference]
    _values: dict[str, Values] = field(repr=False, compare=False)
    _pairing: Pairing = field(repr=False, compare=False)

    def share(self, part: Difference) -> float | None:
        """Of the total. There is none of a total that can't be told from 0."""
        total = self.total
        return part.mean / total.mean if abs(total.mean) > (total.half_width or 0.0) else None

    def largest(self, count: int) -> list[tuple[str, Difference]]:
        """So many parts, and then all the others as one."""
        parts = list(self.parts.items())
        if not (others := [self._values[name] for name, _ in parts[count:]]):
            return parts
        label = f"({len(others)} other{'s' * (len(others) > 1)})"
        return [*parts[:count], (label, self._pairing.difference(np.sum(others, axis=0)))]


def attributions(pairing: Pairing, sides: Sides) -> dict[str, Attribution]:
    """For each kind of member, such as tool groups, the parts of the KPI that is nearest to the objective."""
    objective = pairing.task.objective.name
    parts = [[outcome.parts or _evident_parts(outcome, objective) for outcome in side] for side in sides]
    first, *rest = (each for side in parts for each in side)
    # The totals of an unstable run grow with its length, so it is explained by the family's first KPI.
    preferred = re.findall(r"\w+", objective) if pairing.stable else []
    found: dict[str, Attribution] = {}
    for kpi in (*preferred, *first):
        for kind in first.get(kpi, {}):
            if kind in found or not all(kind in each.get(kpi, {}) for each in rest):
                continue
            members = [[each[kpi][kind] for each in side] for side in parts]
            names = dict.fromkeys(name for side in members for each in side for name in each)
            values = {name: _values(members, name, 0.0) for name in names}
            totals = _values([[outcome.metrics for outcome in side] for side in sides], kpi, math.nan)
            if len(names) > 1 and np.isfinite(totals).all():
                differences = ((name, pairing.difference(each)) for name, each in values.items())
                ordered = dict(sorted(differences, key=lambda part: -size(part[1])))
                unit = pairing.task.objective.unit if kpi == objective else ""
                found[kind] = Attribution(kpi, unit, pairing.difference(totals), ordered, values, pairing)
    kinds = dict.fromkeys(kind for by_kind in first.values() for kind in by_kind)
    return {kind: found[kind] for kind in kinds if kind in found}


def _evident_parts(outcome: Outcome, objective: str) -> dict[str, dict[str, dict[str, float]]]:
    """Where a family names no parts: the members' own objective or WIP, if these add up to the whole."""
    found: dict[str, dict[str, dict[str, float]]] = {}
    for kpi in (objective, "wip"):
        for kind, members in outcome.breakdowns.items():
            own = {name: kpis.get(kpi, math.nan) for name, kpis in members.items()}
            if math.isclose(sum(own.values()), outcome.metrics.get(kpi, math.nan)):
                found.setdefault(kpi, {})[kind] = own
    return found


def _values(trees: Sequence[Sequence[Mapping[str, float]]], key: str, missing: float) -> Values:
    return np.array([[tree.get(key, missing) for tree in side] for side in trees], float)
