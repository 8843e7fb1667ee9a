"""Dedications: a lot that must come back to the tool that it used before."""

from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.state import FabState
from fabgym.fab.features.feature import Size, of_group, of_lot


@of_lot(Size.SHARE, settled=True)
def dedicated(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """1 if this step must be on a tool that it used before"""
    return 0 if lot.tool == NONE else 1


@of_lot(Size.SHARE, settled=True)
def dedicates(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """1 if this step binds a later one to its tool"""
    return 0 if fab.steps[lot.step].dedicates == NONE else 1


@of_group(Size.QUEUE_TIME)
def dedicated_work(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The mean work of all steps, wherever their lots now are, that are bound to the free tool"""
    return float(tool.dedicated_work)


@of_group(Size.QUEUE_TIME)
def mean_dedicated_work(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The same, on average over the group's tools"""
    return float(group.dedicated_work / group.tools)


@of_lot(Size.QUEUE_TIME)
def dedication_excess(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """`dedicated_work` less `mean_dedicated_work` if it would start a new dedication; or else 0"""
    if fab.steps[lot.step].dedicates == NONE or lot.tool != NONE:
        return 0.0
    return float(tool.dedicated_work - group.dedicated_work / group.tools)
