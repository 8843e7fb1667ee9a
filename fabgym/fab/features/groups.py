"""A tool group and its free tool."""

import math

from fabgym.core.jit import hot
from fabgym.core.tables import Record
from fabgym.fab.engine import state
from fabgym.fab.engine.codes import Outage, Trigger
from fabgym.fab.engine.maintenance import plans_of
from fabgym.fab.engine.state import FabState
from fabgym.fab.features.feature import Size, of_group, of_lot


@hot
def share_down(fab: FabState, group: Record) -> float:
    outages = fab.down[group.index]
    return float((outages[Outage.REPAIR.value].level + outages[Outage.MAINTENANCE.value].level) / group.tools)


@of_group(settled=True)
def index(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """Its place in the model, from 0"""
    return int(group.index)


@of_group(Size.LOTS, settled=True)
def tools(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """Its number of tools"""
    return int(group.tools)


@of_group(Size.RATIO, settled=True)
def load(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The share of its time that it needs, with full batches and no avoidable setups"""
    return float(group.load)


@of_group(settled=True)
def run_target(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """As in the model"""
    return int(group.run_target)


@of_group(Size.LOTS)
def idle_tools(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """Its idle tools"""
    return int(group.idle_tools)


@of_group(Size.SHARE)
def down(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The share of its tools in repair or maintenance"""
    return share_down(fab, group)


@of_group(Size.LOTS)
def queue(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """Its waiting lots"""
    return int(group.queue)


@of_group(Size.QUEUE_TIME)
def work(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The mean work of its waiting lots"""
    return float(group.work)


@of_group(Size.QUEUE_TIME)
def work_per_tool(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """`work` over `tools`"""
    return float(group.work / group.tools)


@of_group(Size.LOTS)
def run_left(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """The lots that the free tool must still start before it may change its setup"""
    return int(tool.run_left)


@of_group(Size.QUEUE_TIME)
def time_to_maintenance(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """Until the free tool's next maintenance, with wafers or lots at their usual rate; or infinity"""
    least = math.inf
    for row in plans_of(fab, tool):
        plan = fab.plans[row]
        if plan.trigger == Trigger.CALENDAR:
            least = min(least, plan.left - fab.clock.now)
        else:
            unbooked = tool.wafers_allowed - tool.wafers_left if plan.trigger == Trigger.WAFERS else 0
            least = min(least, max(plan.left - unbooked, 1.0) * plan.time_per_unit)
    return least


@of_lot(Size.RATIO)
def speed(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The free tool's speed at its step"""
    return state.speed(fab, lot.step, tool)
