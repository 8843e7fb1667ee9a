"""Setups and job types. A job type is a batch family, or else a setup, or else a step."""

from fabgym.core.tables import Record
from fabgym.fab.engine import setups
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.state import FabState
from fabgym.fab.features.feature import Size, of_lot


@of_lot(Size.STEP_TIME)
def setup_time(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The mean time of the setup that it needs on the free tool"""
    return setups.setup_time(fab, group, tool, fab.steps[lot.step])


@of_lot(Size.STEP_TIME)
def changeover_time(fab: FabState, group: Record, tool: Record, lot: Record) -> float:
    """The same, by the group's `setup_times` alone"""
    return setups.changeover_time(fab, group, tool, fab.steps[lot.step])


@of_lot(Size.SHARE)
def needs_setup(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """1 if it needs a setup on the free tool"""
    return 1 if setups.needs_setup(tool, fab.steps[lot.step]) else 0


@of_lot(Size.SHARE)
def same_type(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """1 if the free tool is set for its job type"""
    step = fab.steps[lot.step]
    return 1 if (step.job_type == tool.job_type if step.setup == NONE else step.setup == tool.setup) else 0


@of_lot(Size.LOTS)
def type_queue(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """The waiting lots of its job type"""
    return int(fab.job_types[fab.steps[lot.step].job_type].lots)


@of_lot(Size.LOTS)
def tools_in_setup(fab: FabState, group: Record, tool: Record, lot: Record) -> int:
    """The group's tools that are in the setup which its step names, or 0 if it names none"""
    setup = fab.steps[lot.step].setup
    return 0 if setup == NONE else int(fab.tools_in_setup[group.first_setup + setup].count)
