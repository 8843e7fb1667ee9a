"""Reference lines for a fab. Each holds for every policy; docs/fab-bounds.md has the arguments."""

import math

from fabgym.core.references import Bounds, Reference
from fabgym.fab.bounds.assumptions import ANY_FAB, beyond
from fabgym.fab.bounds.performance_lp import lp_method, performance_lp, why_no_lp
from fabgym.fab.bounds.short_runs import short_run_bounds
from fabgym.fab.bounds.work import capacity, first_batch_wait, repair_time
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.analysis import Analysis, lots_in_all
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import Conwip
from fabgym.fab.runs.protocol import Protocol

_TIME_TO_LEAVE = 3  # raw process times, for the last lots that are not of the steady mix


def fab_bounds(protocol: Protocol) -> Bounds:
    fab, objective = protocol.fab, protocol.objective.name
    analysis = prepared(fab).analysis
    scales = {"cycle_time": 1.0, "flow_factor": 1 / analysis.raw_process_time, "wip": analysis.rate}
    if objective in ("moves", "setup_time") and not (fab.endless or protocol.warmup):
        return short_run_bounds(protocol)
    if objective not in (*scales, "throughput") or (objective == "wip" and fab.closed):
        return _no_line(f"fabgym has no bound for this fab's {objective}")
    if reason := beyond(fab, ANY_FAB):
        return _no_line(reason)
    if objective in ("cycle_time", "flow_factor") and protocol.horizon == math.inf and not fab.initial_wip:
        return Bounds(_cycle_time_lines(fab, analysis, scales[objective]))  # every lot runs its whole route
    if reason := _why_not_steady(protocol, analysis):
        return _no_line(reason)
    if objective == "throughput":
        return Bounds(_throughput_lines(protocol, analysis))
    lines = _cycle_time_lines(fab, analysis, scales[objective])
    if reason := why_no_lp(fab, analysis):
        return Bounds(lines, (f"The performance LP is not drawn: {reason}.",))
    if least := performance_lp(fab, analysis).solve("lower"):
        value = least.value * scales[objective] / analysis.rate
        return Bounds((*lines, Reference("performance LP", "lower", value, lp_method(fab))))
    return Bounds(lines, ("The performance LP is not drawn: the solver gave no value.",))


def _no_line(reason: str) -> Bounds:
    return Bounds(notes=(f"No reference line: {reason}.",))


def _why_not_steady(protocol: Protocol, analysis: Analysis) -> str | None:
    fab = protocol.fab
    if not fab.endless or not protocol.warmup:
        return "the bounds are for a steady state, after a warm-up"
    if protocol.too_short:
        return "the bounds are for a steady state, which so short a run may not reach"
    changes = [lot.time for lot in fab.releases]
    for product in fab.products.values():
        if product.interarrival and (product.release_count or product.first_release):
            changes.append(
                (product.first_release or 0.0) + (product.release_count or 0) * product.interarrival.mean
            )
    if changes and max(changes) > protocol.warmup - _TIME_TO_LEAVE * analysis.raw_process_time:
        return "the bounds are for a steady mix of products, which a list or a stream changes too late"
    return None


def _cycle_time_lines(fab: Fab, analysis: Analysis, scale: float) -> tuple[Reference, ...]:
    least = analysis.raw_process_time
    lines = [Reference("raw process time", "lower", scale * least, "a lot's mean time in an empty fab")]
    if repairs := repair_time(fab, analysis):
        least += repairs
        method = "raw process time, and the repairs that a lot sits through on its tools"
        lines.append(Reference("process and repair time", "lower", scale * least, method))
    if fab.endless and (wait := first_batch_wait(fab, analysis)):
        method = "the time on the tools, and the wait for evenly spaced releases to make a minimum batch"
        lines.append(Reference("wait for the first batch", "lower", scale * (least + wait), method))
    if fab.closed and isinstance(fab.release, Conwip):
        value = scale * fab.release.wip / capacity(fab, analysis)
        lines.append(Reference("WIP over capacity", "lower", value, "Little's law at the bottleneck's rate"))
    return tuple(lines)


def _throughput_lines(protocol: Protocol, analysis: Analysis) -> tuple[Reference, ...]:
    """The objective counts from time 0, so the lots that are there besides the steady flow count too."""
    fab = protocol.fab
    besides = sum(lots_in_all(fab).values())
    if not fab.closed:
        for product in fab.products.values():  # Lorden's bound on the number of renewals
            if (gaps := product.interarrival) and not product.release_count:
                besides += product.lots_per_release * (
                    gaps.variance / gaps.mean**2 + (product.first_release is not None)
                )
        value = analysis.rate + besides / protocol.horizon
        return (Reference("release rate", "upper", value, "no more lots leave than enter"),)
    lines, excess = [], besides / protocol.horizon
    if math.isfinite(most := capacity(fab, analysis)):
        method = "the bottleneck's rate with full batches, and without setups or outages"
        lines.append(Reference("capacity", "upper", most + excess, method))
    if isinstance(fab.release, Conwip):
        value = fab.release.wip / analysis.raw_process_time + excess
        lines.append(Reference("WIP over raw process time", "upper", value, "Little's law if no lot waits"))
    return tuple(lines)
