"""The reference lines of a network's mean WIP. docs/bounds.md has the arguments for them."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np

from fabgym.core.errors import InputError
from fabgym.core.maths.performance_lp import MOST_LP_BUFFERS, Drift, PerformanceLP, Side
from fabgym.core.references import Bounds, Reference
from fabgym.network import polyhedra, regions
from fabgym.network.assumptions import beyond_the_proofs
from fabgym.network.layout import Layout
from fabgym.network.model import NetworkModel
from fabgym.network.optimum import find_optimum, why_no_optimum
from fabgym.network.policies import IndexPolicy, NetworkPolicy

MOST_REGIONS = 1200
MOST_REGION_ROWS = 10_000  # regions times buffers

_KUMAR = "Kumar and Kumar's performance LP"
_MORRISON = "Morrison and Kumar's Theorem 4.1"


def network_bounds(model: NetworkModel, policies: Mapping[str, NetworkPolicy] | None = None) -> Bounds:
    """Bound a network's mean WIP: for all policies, for non-idling ones, and for particular ones.

    Args:
        model: The network.
        policies: Plain-data policies, by name, that are to get lines of their own. One that is alone, or is
            the model's own, gets every LP. The others get only the tightest.
    """
    layout, policies = model.layout, policies or {}
    for name, policy in policies.items():
        if not isinstance(policy, NetworkPolicy):
            raise InputError(f"policies: {name} should be a plain-data policy, not {policy!r:.60}")
        policy.compiled(layout.size)
    if reason := beyond_the_proofs(model) or (layout.overloaded and overload(model)):
        return Bounds(notes=(f"No bound is drawn: {reason}.",))
    lines = _Lines(model)
    lines.add_classes(tuple(name for name, policy in policies.items() if policy.never_idles))
    lines.add_optimum()
    for name, policy in policies.items():
        lines.add_policy(name, policy, every_lp=len(policies) == 1 or name in model.policies)
    return lines.bounds()


def overload(model: NetworkModel) -> str:
    loads = model.layout.loads
    return f"station {model.stations[loads.argmax()]} has load {loads.max():.4g}, so no policy is stable"


def performance_lp(layout: Layout, policy: IndexPolicy | None = None) -> PerformanceLP:
    """The LP for all policies, or with what an index policy adds to it."""
    program = PerformanceLP(layout.arrival_rates, layout.service_rates, layout.successors, layout.stations)
    if policy is None:
        return program
    if policy.never_idles:
        program.require_non_idling()
    constants, coefficients = np.array(policy.constants), np.array(policy.coefficients)
    for members in layout.members:
        for served, other in itertools.permutations(members.tolist(), 2):
            slopes, lead = coefficients[served] - coefficients[other], constants[served] - constants[other]
            if slopes.max() <= 0 and lead + slopes[served] + slopes[other] < 0:
                program.require_empty(served, other)
            elif slopes[other] < 0:
                # The served buffer leads only if the other has lots. This weaker form holds either way.
                weaker = np.where(np.arange(layout.size) == other, slopes, np.maximum(slopes, 0))
                scale = abs(weaker).max()
                program.require_while_serving(served, weaker / scale, min(-lead, weaker[served]) / scale)
    return program


class _Lines:
    """References as they are found, and the reasons for those that are not."""

    def __init__(self, model: NetworkModel) -> None:
        self.model, self.layout = model, model.layout
        self.references: list[Reference] = []
        self.missing: dict[str, list[str]] = {}  # a note, and the policies that it speaks of
        self.most_regions = min(MOST_REGIONS, MOST_REGION_ROWS // self.layout.size)

    def bounds(self) -> Bounds:
        notes = (note.replace("{}", ", ".join(subjects), 1) for note, subjects in self.missing.items())
        return Bounds(tuple(self.references), tuple(notes))

    def add_classes(self, non_idling: tuple[str, ...]) -> None:
        layout = self.layout
        raw = float(layout.loads.sum())
        self.references.append(Reference("raw process time", "lower", raw, "no lot waits; Little's law"))
        for covers, names in (("all policies", None), ("non-idling policies", non_idling)):
            label = "" if names is None else ", non-idling"
            if self._lp_fits(covers):
                program = performance_lp(layout)
                if names is not None:
                    program.require_non_idling()
                self._add(f"performance LP{label}", _KUMAR, program.solve, covers, names)
            if self._regions_fit(regions.count_controls(layout), covers):
                controls = regions.control_regions(layout, idling=names is None)
                self._add_polyhedral(f"polyhedral LP{label}", controls, covers, names)

    def add_optimum(self) -> None:
        if reason := why_no_optimum(self.model):
            self._note(f"The optimum is not computed: {reason}.")
            return
        found = find_optimum(self.model)
        method = (
            f"relative value iteration on the {found.states:,} states of up to {found.policy.wip_limit} lots;"
            f" the last enlargement changed it by {found.change:.2g} of itself"
        )
        if not found.settled:
            self._note("The optimum is not drawn: value iteration reached its limits before it settled.")
        elif not self.model.preemptive:
            self.references.append(Reference("optimum with preemption", "lower", found.wip, method))
        else:  # an LP that is exact can be closer than a truncation
            proven = max(line.value for line in self.references if line.policies is None)
            self.references.append(Reference("value iteration", "optimum", max(found.wip, proven), method))

    def add_policy(self, name: str, policy: NetworkPolicy, every_lp: bool) -> None:
        if not isinstance(policy, IndexPolicy):
            self._note("No bound for {} alone: it is not an affine index policy.", name)
            return
        if not self.model.preemptive:
            self._note("No bound for {} alone: the LPs of an index policy assume preemption.", name)
            return
        fits = self._regions_fit(regions.count_index_regions(self.layout, policy), name)
        if (every_lp or not fits) and self._lp_fits(name):
            program = performance_lp(self.layout, policy)
            self._add(f"performance LP, {name}", _KUMAR, program.solve, name, (name,))
        if fits and every_lp:
            relaxed = regions.index_regions(self.layout, policy, least=0)
            detail = ", a non-empty buffer taken as x >= 0"
            self._add_polyhedral(f"relaxed polyhedral LP, {name}", relaxed, name, (name,), detail)
        if fits:
            exact = regions.index_regions(self.layout, policy)
            self._add_polyhedral(f"polyhedral LP, {name}", exact, name, (name,))
        if not any(line.kind == "upper" and line.holds_for(name) for line in self.references):
            self._note("No upper bound found for {}: the LPs give no proof of stability.", name)

    def _add_polyhedral(
        self,
        name: str,
        cover: list[polyhedra.Region],
        covers: str,
        policies: tuple[str, ...] | None,
        detail: str = "",
    ) -> None:
        method = f"{_MORRISON} on {len(cover):,} regions{detail}"
        self._add(name, method, lambda side: polyhedra.solve(self.layout, cover, side), covers, policies)

    def _add(
        self,
        name: str,
        method: str,
        solve: Callable[[Side], Drift | None],
        covers: str,
        policies: tuple[str, ...] | None,
    ) -> None:
        if (lower := polyhedra.certified(solve("lower"), "lower")) is None:
            self._note("No lower bound found by {}: the solver gave no value.", name)
        else:
            self.references.append(Reference(name, "lower", lower, method, covers, policies))
        # A policy may idle for ever, so there is no upper bound for all of them.
        if policies is not None and (upper := polyhedra.certified(solve("upper"), "upper")) is not None:
            method += "; W is bounded below, which proves stability"
            self.references.append(Reference(name, "upper", upper, method, covers, policies))

    def _regions_fit(self, count: int, covers: str) -> bool:
        if count > self.most_regions:
            limit = f"its limit of {self.most_regions:,} regions for {self.layout.size} buffers"
            self._note(f"Theorem 4.1 is left out for {{}}: it would pass {limit}.", covers)
        return count <= self.most_regions

    def _lp_fits(self, covers: str) -> bool:
        if self.layout.size > MOST_LP_BUFFERS:
            self._note(
                f"The performance LP is left out for {{}}: its limit is {MOST_LP_BUFFERS} buffers.", covers
            )
        return self.layout.size <= MOST_LP_BUFFERS

    def _note(self, note: str, subject: str = "") -> None:
        self.missing.setdefault(note, []).append(subject)
