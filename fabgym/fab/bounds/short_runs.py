"""Lines for a run of a few shifts from given WIP and releases, which has no steady state."""

from collections import defaultdict

from fabgym.core.maths.distributions import Constant, Triangular, Uniform
from fabgym.core.references import Bounds, Reference
from fabgym.fab.bounds.assumptions import PLAIN_SHOP, beyond
from fabgym.fab.model.analysis import process_time
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.fields import mean_of
from fabgym.fab.model.lots import WipLot
from fabgym.fab.model.steps import Step
from fabgym.fab.runs.protocol import Protocol


def short_run_bounds(protocol: Protocol) -> Bounds:
    """Of `moves` or `setup_time`, without a warm-up."""
    fab = protocol.fab
    if reason := beyond(fab, PLAIN_SHOP):
        return Bounds(notes=(f"No reference line: {reason}.",))
    groups = dict.fromkeys(protocol.focus or fab.tool_groups)
    if protocol.objective.name == "moves":
        jobs = _jobs(fab, protocol.horizon)
        value = sum(_most_moves(jobs[name], fab.tool_groups[name].tools, protocol.horizon) for name in groups)
        method = "the shortest of the steps that are to be done, in the tools' time and without setups"
        return Bounds((Reference("shortest work", "upper", value, method),))
    value = sum(_first_setups(fab, name) for name in groups)
    return Bounds(
        (Reference("first setups", "lower", value, "the setup of each tool that has a lot at time 0"),)
    )


def _jobs(fab: Fab, horizon: float) -> dict[str, list[tuple[float, float, int]]]:
    """For each group, the mean time, the longest time and the number of the steps that lots still need."""
    jobs = defaultdict(list)
    for lot in fab.listed():
        steps = fab.route(lot.product)[lot.step - 1 if isinstance(lot, WipLot) else 0 :]
        for step in steps if isinstance(lot, WipLot) or lot.time < horizon else ():
            wafers = fab.products[lot.product].wafers
            mean = process_time(fab, step, wafers)
            jobs[step.tool_group].append((mean, mean + step.scaling(wafers)[0] * _spread(step), lot.count))
    return jobs


def _spread(step: Step) -> float:
    assert isinstance(step.time, Constant | Uniform | Triangular)
    return 0.0 if isinstance(step.time, Constant) else step.time.high - step.time.mean


def _most_moves(jobs: list[tuple[float, float, int]], tools: int, horizon: float) -> float:
    """By Wald's identity, the means of the jobs that a tool starts add up to its time and one job more."""
    time_left, moves = tools * (horizon + max((longest for _, longest, _ in jobs), default=0.0)), 0.0
    for mean, _, count in sorted(jobs):
        done = min(count, time_left / mean) if mean else count
        time_left, moves = time_left - done * mean, moves + done
    return moves


def _first_setups(fab: Fab, name: str) -> float:
    """With this objective no tool may idle, so at time 0 each takes a lot, if there is one."""
    group, times = fab.tool_groups[name], []
    for lot in fab.listed():
        step = fab.route(lot.product)[lot.step - 1 if isinstance(lot, WipLot) else 0]
        if step.tool_group == name and (isinstance(lot, WipLot) or lot.time == 0):
            given = (
                group.listed_setup_time(None, step.setup or "")
                if step.setup_time is None
                else step.setup_time
            )
            times += [mean_of(given)] * min(lot.count, group.tools)
    instant = any(
        process_time(fab, step, 1) == 0 for step in fab.steps()
    )  # such a step brings more lots at once
    return 0.0 if instant else sum(sorted(times)[: group.tools])
