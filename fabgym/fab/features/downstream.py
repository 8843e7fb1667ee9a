"""What a lot will meet further along its route."""

from fabgym.core.jit import hot
from fabgym.core.tables import Record
from fabgym.fab.engine.records import BUSY_STEPS
from fabgym.fab.engine.state import FabState, forecast
from fabgym.fab.features.feature import Size, of_lot
from fabgym.fab.features.groups import share_down

STEPS_AHEAD = 5


@hot
def group_ahead(fab: FabState, lot: Record, steps: int) -> Record:
    return fab.groups[fab.steps[lot.step + steps].group]


@hot
def time_of_steps(fab: FabState, lot: Record, steps: int) -> float:
    """The mean time of so many steps from the lot's own on. 0 stands for all that are left."""
    rest = forecast(fab, lot, steps).remaining_time if 0 < steps < fab.steps[lot.step].steps_left else 0.0
    return float(forecast(fab, lot, 0).remaining_time - rest)


@hot
def _steps_within(fab: FabState, lot: Record, most: int) -> int:
    return int(min(most, fab.steps[lot.step].steps_left - 1))


@of_lot(Size.LOTS)
def next_queue(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """The lots waiting at its next step's group"""
    return int(group_ahead(fab, lot, 1).queue) if _steps_within(fab, lot, 1) else 0


@of_lot(Size.QUEUE_TIME)
def next_work(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """Their mean work, for each of that group's tools"""
    following = group_ahead(fab, lot, _steps_within(fab, lot, 1))
    return float(following.work / following.tools) if _steps_within(fab, lot, 1) else 0.0


@of_lot(Size.RATIO, settled=True)
def next_load(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The `load` of its next step's group"""
    return float(group_ahead(fab, lot, 1).load) if _steps_within(fab, lot, 1) else 0.0


@of_lot(Size.SHARE)
def next_idle(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The share of the tools at its next step's group that are idle"""
    following = group_ahead(fab, lot, _steps_within(fab, lot, 1))
    return float(following.idle_tools / following.tools) if _steps_within(fab, lot, 1) else 0.0


@of_lot(Size.QUEUE_TIME)
def work_ahead(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The work waiting for each tool at its next five steps, weighted by sampling and added up"""
    total = 0.0
    for ahead in range(1, _steps_within(fab, lot, STEPS_AHEAD) + 1):
        later = group_ahead(fab, lot, ahead)
        total += fab.steps[lot.step + ahead].sampling * later.work / later.tools
    return total


@of_lot(Size.SHARE)
def down_ahead(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The largest share of tools that are down at any of its next five steps"""
    largest = 0.0
    for ahead in range(1, _steps_within(fab, lot, STEPS_AHEAD) + 1):
        largest = max(largest, share_down(fab, group_ahead(fab, lot, ahead)))
    return largest


@of_lot(Size.QUEUE_TIME)
def delay_ahead(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The waits that it would now meet at its next five steps at busy groups, where later ones count less"""
    delay = 0.0
    for ahead in range(BUSY_STEPS):
        step = fab.busy_steps[lot.step * BUSY_STEPS + ahead]
        delay += step.delay_per_work * fab.groups[step.group].work
    return delay


@hot
def _fullness(fab: FabState, lot: Record, last_step: int, share: float) -> float:
    lots = fab.passes[lot.step].lots - fab.passes[last_step].lots
    return float(lots / (share * fab.wip.level)) if share > 0.0 else 0.0


@of_lot(Size.RATIO)
def wip_ahead(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The lots at the next ten steps of its route, over those steps' usual share of the fab's WIP"""
    return _fullness(fab, lot, fab.stretches[lot.step].near_end, fab.stretches[lot.step].near_share)


@of_lot(Size.RATIO)
def wip_far_ahead(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The same, for the next forty steps"""
    return _fullness(fab, lot, fab.stretches[lot.step].far_end, fab.stretches[lot.step].far_share)


@of_lot(Size.QUEUE_TIME, settled=True)
def time_to_bottleneck(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The mean time of its steps from this one up to its next at a bottleneck, or else to the end"""
    return time_of_steps(fab, lot, fab.step_details[lot.step].steps_to_bottleneck)


@of_lot(Size.SHARE)
def bottleneck_hunger(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """How near that bottleneck is to starving: its tools, over its tools plus its waiting lots; or 0"""
    ahead = fab.step_details[lot.step].steps_to_bottleneck
    bottleneck = group_ahead(fab, lot, ahead)
    return float(bottleneck.tools / (bottleneck.tools + bottleneck.queue)) if ahead else 0.0
