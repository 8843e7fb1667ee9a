"""Lots that must come back to a tool, and the work that they promise it."""

from fabgym.core.jit import inner
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.state import FabState


@inner
def _book(fab: FabState, lot: Record, dedication: Record, sign: int) -> None:
    tool, work = (
        fab.tools[dedication.tool],
        fab.forecasts[lot.forecast_offset + dedication.promised].process_time,
    )
    tool.dedicated_work += sign * work
    fab.groups[tool.group].dedicated_work += sign * work


@inner
def redeem(fab: FabState, index: int, column: int) -> None:
    """The dedicated step has started or was skipped. After rework, the lot would still need the same tool."""
    dedication = fab.dedications[index, column]
    if dedication.promised != NONE:
        _book(fab, fab.lots[index], dedication, -1)
        dedication.promised = NONE


@inner
def dedicate(fab: FabState, index: int, tool: int) -> None:
    """Bind a lot's later step to the tool that it is starting on."""
    lot = fab.lots[index]
    column = fab.steps[lot.step].dedicates
    redeem(fab, index, column)
    dedication = fab.dedications[index, column]
    dedication.tool, dedication.promised = tool, fab.step_details[lot.step].dedicated_step
    _book(fab, lot, dedication, 1)
