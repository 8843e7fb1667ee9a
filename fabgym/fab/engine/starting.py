"""The start of a run: an empty fab at time 0, with its first events."""

from fabgym.core import calendar
from fabgym.core.jit import inner
from fabgym.core.streams import stream
from fabgym.fab.engine.codes import NONE, Event, Stream, Trigger
from fabgym.fab.engine.releases import schedule_release
from fabgym.fab.engine.score import reset_statistics, schedule_checkpoint
from fabgym.fab.engine.state import FabState, schedule
from fabgym.fab.engine.tools import resume_duty, schedule_failure


@inner
def _empty_the_fab(fab: FabState) -> None:
    for index, lot in enumerate(fab.lots):
        lot.step, lot.after = NONE, index + 1 if index + 1 < len(fab.lots) else NONE
    for group in fab.groups:
        group.first_lot = group.last_lot = group.first_idle = group.last_idle = NONE
        group.idle_tools = group.queue = group.lots_for_busy_tools = 0
        group.work, group.dedicated_work, group.last_timer, group.pending = 0.0, 0.0, NONE, False
    for line in fab.lines:
        line.head = line.first_lot = line.last_lot = NONE
    for job_type in fab.job_types:
        job_type.lots = job_type.batch_units = 0
    for each in fab.tools_in_setup:
        each.count = 0
    for passes in fab.passes:
        passes.lots = 0
    reset_statistics(fab, True)


@inner
def _start_tools(fab: FabState) -> None:
    for index, plan in enumerate(fab.plans):
        plan.left, plan.due, plan.done = plan.first, 0, 0
        if plan.trigger == Trigger.CALENDAR:
            schedule(fab, plan.first, Event.MAINTENANCE_DUE, index)
    for index, tool in enumerate(fab.tools):
        tool.job = tool.earlier_job = tool.setup = tool.job_type = tool.first_lot = tool.last_lot = NONE
        tool.run_left = tool.dedicated_lots = tool.outage = tool.failures = tool.plans_due = 0
        tool.wafers_left = tool.wafers_allowed = 0  # so that its first job looks at its plans
        tool.idle, tool.failed, tool.intake_until, tool.last_timer = False, False, NONE, NONE
        tool.dedicated_work = 0.0
        tool.key = stream(fab.clock.seed, Stream.FAILURE, tool.identity)
        resume_duty(fab, index)
        if fab.groups[tool.group].failure_law != NONE:
            schedule_failure(fab, index)


@inner
def begin(fab: FabState, seed: int) -> None:
    """Go back to time 0."""
    clock, settings = fab.clock, fab.settings
    clock.now, clock.seed, clock.gate_load, clock.work_left, clock.cost = 0.0, seed, 0.0, 0.0, 0.0
    clock.free_lot = clock.lots_made = clock.next_listed = clock.sources = clock.moving = clock.timers = 0
    clock.operations = clock.charged = clock.periods = clock.checkpoints = clock.traced = clock.steps = 0
    clock.first_held = clock.last_held = clock.first_pending = clock.picked_lot = clock.rule = NONE
    fab.question.group, fab.question.candidates = NONE, 0
    clock.minimums_lifted, clock.unstable, clock.warm = False, False, settings.warmup == 0.0
    _empty_the_fab(fab)
    calendar.clear(fab, 0.0, settings.horizon, Event.HORIZON.value)
    schedule_protocol(fab)
    if len(fab.listed):
        clock.sources += 1
        schedule(fab, fab.listed[0].time, Event.LISTED_LOT, 0)
    for index, product in enumerate(fab.products):
        product.released = 0
        if product.interarrival_law != NONE:
            clock.sources += 1
            schedule_release(fab, index)
    _start_tools(fab)


@inner
def schedule_protocol(fab: FabState) -> None:
    """The first events that belong to the run, and not to the fab."""
    if not fab.clock.warm:
        schedule(fab, fab.settings.warmup, Event.WARMUP, 0)
    if fab.settings.period > 0.0:
        schedule(fab, fab.clock.now, Event.PERIOD, 0)
    schedule_checkpoint(fab)
