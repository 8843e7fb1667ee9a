"""Kumar and Kumar's performance LP, relaxed so that it holds for a fab."""

from fabgym.core.maths.distributions import Exponential, Gamma, Lognormal
from fabgym.core.maths.performance_lp import MOST_LP_BUFFERS, PerformanceLP
from fabgym.fab.bounds.assumptions import ONE_LOT_AT_A_TIME, beyond
from fabgym.fab.bounds.work import capacity, repair_ratio, visits_of_a_lot
from fabgym.fab.model.analysis import Analysis, process_time
from fabgym.fab.model.fab import Fab


def why_no_lp(fab: Fab, analysis: Analysis) -> str | None:
    products = [fab.products[name] for name, rate in analysis.rates.items() if rate]
    if not all(
        isinstance(each.interarrival, Exponential) and each.lots_per_release == 1 for each in products
    ):
        return "it needs Poisson releases of single lots"
    steps = visits_of_a_lot(fab, analysis)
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
    if capacity(fab, analysis) <= analysis.rate * (1 + 1e-9):
        return "a tool group is overloaded"
    return beyond(fab, ONE_LOT_AT_A_TIME)


def performance_lp(fab: Fab, analysis: Analysis) -> PerformanceLP:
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
                    1 + repair_ratio(fab.tool_groups[step.tool_group]),
                )
            )
    arrivals, rates, successors, stations, variability, stretch = zip(*rows, strict=True)
    tools = [group.tools for group in fab.tool_groups.values()][: max(stations) + 1]
    return PerformanceLP(arrivals, rates, successors, stations, tools, variability, stretch)


def lp_method(fab: Fab) -> str:
    groups = fab.tool_groups.values()
    extensions = {
        "times that are not exponential": any(not isinstance(step.time, Exponential) for step in fab.steps())
        or any(group.load_time or group.unload_time for group in groups),
        "parallel tools": any(group.tools > 1 for group in groups),
        "outages": any(group.time_to_failure or group.maintenance for group in groups),
    }
    extended = " and ".join(name for name, needed in extensions.items() if needed)
    return "Kumar and Kumar's performance LP" + (f", relaxed for {extended}" if extended else "")
