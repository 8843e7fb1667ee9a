"""Reference lines for a fab. Each holds for every policy; docs/bounds.md has the arguments."""

import math
from collections import defaultdict
from collections.abc import Sequence

from fabgym.core.maths.distributions import Exponential, Gamma, Lognormal
from fabgym.core.maths.performance_lp import MOST_LP_BUFFERS, PerformanceLP
from fabgym.core.references import Bounds, Reference
from fabgym.fab.engine.layout import prepared
from fabgym.fab.model.analysis import Analysis, process_time
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import Conwip
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import ToolGroup
from fabgym.fab.runs.protocol import Protocol

_WARMUP_PROCESS_TIMES = 3  # a shorter warm-up gets a note


def fab_bounds(protocol: Protocol, policies: Sequence[str] = ()) -> Bounds:
    fab, objective = protocol.fab, protocol.objective.name
    analysis, _ = prepared(fab)
    if objective == "cycle_time" and protocol.horizon == math.inf and not fab.initial_wip:
        return Bounds(_cycle_time_lines(fab, analysis))  # every lot runs its whole route
    if objective not in ("cycle_time", "wip", "throughput") or (objective == "wip" and fab.closed):
        return Bounds(notes=(f"No reference line: fabgym has no bound for this fab's {objective}.",))
    if not fab.endless or not protocol.warmup:
        return Bounds(notes=("No reference line: the bounds are for a steady state, after a warm-up.",))

    notes = []
    if protocol.warmup < _WARMUP_PROCESS_TIMES * analysis.raw_process_time:
        notes.append("The lines are for the steady state, which so short a warm-up may not reach.")
    if objective == "throughput":
        return Bounds(_throughput_lines(fab, analysis), tuple(notes))
    scale = analysis.rate if objective == "wip" else 1.0  # Little's law
    lines = _cycle_time_lines(fab, analysis, scale)
    if reason := _why_no_lp(fab, analysis):
        notes.append(f"The performance LP is not drawn: {reason}.")
    elif least := _performance_lp(fab, analysis).solve("lower"):
        value = least.value * scale / analysis.rate
        lines += (Reference("performance LP", "lower", value, _lp_method(fab)),)
    else:
        notes.append("The performance LP is not drawn: the solver gave no value.")
    return Bounds(lines, tuple(notes))


def _cycle_time_lines(fab: Fab, analysis: Analysis, scale: float = 1.0) -> tuple[Reference, ...]:
    raw = analysis.raw_process_time
    repairs = sum(
        share * process_time(fab, step, wafers) * _repair_ratio(fab.tool_groups[step.tool_group])
        for step, wafers, share in _steps_of_a_lot(fab, analysis)
    )
    lines = [Reference("raw process time", "lower", scale * raw, "a lot's mean time in an empty fab")]
    if repairs:
        method = "raw process time, and the repairs that a lot sits through on its tools"
        lines.append(Reference("process and repair time", "lower", scale * (raw + repairs), method))
    if fab.closed and isinstance(fab.release, Conwip):
        value = fab.release.wip / _capacity(fab, analysis)
        lines.append(Reference("WIP over capacity", "lower", value, "Little's law at the bottleneck's rate"))
    return tuple(lines)


def _throughput_lines(fab: Fab, analysis: Analysis) -> tuple[Reference, ...]:
    if not fab.closed:
        return (Reference("release rate", "upper", analysis.rate, "no more lots leave than enter"),)
    lines = []
    if math.isfinite(capacity := _capacity(fab, analysis)):
        method = "the bottleneck's rate with full batches, and without setups or outages"
        lines.append(Reference("capacity", "upper", capacity, method))
    if isinstance(fab.release, Conwip):
        value = fab.release.wip / analysis.raw_process_time
        lines.append(Reference("WIP over raw process time", "upper", value, "Little's law if no lot waits"))
    return tuple(lines)


def _steps_of_a_lot(fab: Fab, analysis: Analysis) -> list[tuple[Step, int, float]]:
    """Each product's steps, with its wafers and the mean number of visits by a lot of the whole mix."""
    total = analysis.rate
    shares = {name: rate / total for name, rate in analysis.rates.items() if rate}
    return [
        (step, fab.products[name].wafers, share * visits)
        for name, share in shares.items()
        for step, visits in zip(fab.route(name), analysis.visits[name], strict=True)
    ]


def _repair_ratio(group: ToolGroup) -> float:
    """Repair time for each unit of work. A policy could dodge a failure that has a memory."""
    if isinstance(group.time_to_failure, Exponential) and group.time_to_repair:
        return group.time_to_repair.mean / group.time_to_failure.mean
    return 0.0


def _capacity(fab: Fab, analysis: Analysis) -> float:
    """The most lots a unit of time. Unlike `analysis.loads`, it counts nothing that a policy might avoid."""
    work: defaultdict[str, float] = defaultdict(float)
    for step, wafers, share in _steps_of_a_lot(fab, analysis):
        time = process_time(fab, step, wafers) / (step.batch.maximum if step.batch else 1)
        if step.cascade_interval:
            time = min(time, step.cascade_interval * (wafers if step.per == "wafer" else 1))
        work[step.tool_group] += 0.0 if fab.tool_groups[step.tool_group].hold else share * time
    return min((fab.tool_groups[name].tools / time for name, time in work.items() if time), default=math.inf)


def _why_no_lp(fab: Fab, analysis: Analysis) -> str | None:
    products = [fab.products[name] for name, rate in analysis.rates.items() if rate]
    if not all(
        isinstance(each.interarrival, Exponential) and each.lots_per_release == 1 for each in products
    ):
        return "it needs Poisson releases of single lots"
    steps = _steps_of_a_lot(fab, analysis)
    if len(steps) > MOST_LP_BUFFERS:
        return f"the products have {len(steps):,} steps, and its limit is {MOST_LP_BUFFERS}"
    for step, wafers, _ in steps:
        time = step.time
        for fault, found in (
            ("is a hold", fab.tool_groups[step.tool_group].hold),
            ("batches or cascades", step.batch or step.cascade_interval),
            ("has sampling or rework", step.sampling < 1 or step.rework),
            ("takes no time", not process_time(fab, step, wafers)),
            (
                "has a long-tailed time",
                isinstance(time, Lognormal) or (isinstance(time, Gamma) and time.shape < 1),
            ),
        ):
            if found:
                return f"a step at {step.tool_group} {fault}"
    if _capacity(fab, analysis) <= analysis.rate * (1 + 1e-9):
        return "a tool group is overloaded"
    return None


def _performance_lp(fab: Fab, analysis: Analysis) -> PerformanceLP:
    """A buffer for each step of each product. Whatever else holds a lot up counts as the policy's idling."""
    groups = {name: number for number, name in enumerate(fab.tool_groups)}
    rows: list[tuple[float, float, int, int, float, float]] = []
    for name, rate in analysis.rates.items():
        route, wafers = fab.route(name), fab.products[name].wafers
        for number, step in enumerate(route if rate else (), 1):
            mean = process_time(fab, step, wafers)
            rows.append(
                (
                    rate if number == 1 else 0.0,
                    1 / mean,
                    len(rows) + 1 if number < len(route) else -1,
                    groups[step.tool_group],
                    step.scaling(wafers)[0] ** 2 * step.time.variance / mean**2,
                    1 + _repair_ratio(fab.tool_groups[step.tool_group]),
                )
            )
    arrivals, rates, successors, stations, variability, stretch = zip(*rows, strict=True)
    tools = [group.tools for group in fab.tool_groups.values()][: max(stations) + 1]
    return PerformanceLP(arrivals, rates, successors, stations, tools, variability, stretch)


def _lp_method(fab: Fab) -> str:
    groups = fab.tool_groups.values()
    extensions = {
        "times that are not exponential": any(not isinstance(step.time, Exponential) for step in fab.steps())
        or any(group.load_time or group.unload_time for group in groups),
        "parallel tools": any(group.tools > 1 for group in groups),
        "outages": any(group.time_to_failure or group.maintenance for group in groups),
    }
    extended = " and ".join(name for name, needed in extensions.items() if needed)
    return "Kumar and Kumar's performance LP" + (f", relaxed for {extended}" if extended else "")
