"""What a setup takes, and what it changes."""

from fabgym.core.jit import inner
from fabgym.core.maths.distributions import draw
from fabgym.core.tables import Record
from fabgym.fab.engine.codes import FIRST_SETUP_DRAW, NONE, Event
from fabgym.fab.engine.maintenance import restart_runs
from fabgym.fab.engine.queues import request_dispatch
from fabgym.fab.engine.state import FabState, schedule


@inner
def _changeover(fab: FabState, group: Record, current: int, step: Record) -> Record:
    return fab.changeovers[group.first_changeover + (current + 1) * group.setups + step.setup]


@inner
def needs_setup(tool: Record, step: Record) -> bool:
    return bool(step.setup != NONE and (step.setup != tool.setup or step.setup_always))


@inner
def changeover_time(fab: FabState, group: Record, tool: Record, step: Record) -> float:
    """The mean setup time by the group's table alone."""
    return float(_changeover(fab, group, tool.setup, step).mean) if needs_setup(tool, step) else 0.0


@inner
def setup_time(fab: FabState, group: Record, tool: Record, step: Record) -> float:
    """The mean, by the step or else by the group's table."""
    if not needs_setup(tool, step):
        return 0.0
    return changeover_time(fab, group, tool, step) if step.setup_time == NONE else float(step.setup_time)


@inner
def _change(fab: FabState, group: Record, tool: Record, step: Record) -> None:
    if tool.setup != NONE:
        fab.tools_in_setup[group.first_setup + tool.setup].count -= 1
    fab.tools_in_setup[group.first_setup + step.setup].count += 1
    tool.setup, tool.run_left = step.setup, step.minimum_run
    if group.has_maximum_runs:
        restart_runs(fab, tool)


@inner
def set_up(fab: FabState, group: Record, index: int, lot: Record) -> float:
    """Begin the setup that a lot needs on a tool, if any, and give its time."""
    tool, step = fab.tools[index], fab.steps[lot.step]
    lot.setup_law = NONE
    if not needs_setup(tool, step):
        return 0.0
    time, law = step.setup_time, fab.step_details[lot.step].setup_law
    if time == NONE:
        changeover = _changeover(fab, group, tool.setup, step)
        time, law = changeover.mean, changeover.law
    if law != NONE:
        time = draw(fab.laws[law], lot.key, FIRST_SETUP_DRAW - lot.visits)
    lot.setup_law, lot.setup_time = law, time
    if group.setups_overlap and step.cascade_interval and time > 0.0:
        lot.setup_until = fab.clock.now + time
        schedule(fab, lot.setup_until, Event.SETUP_END, index)
    elif step.setup != tool.setup:
        _change(fab, group, tool, step)
    tally = fab.group_tallies[group.index]
    tally.setups += 1
    tally.setup_time += time
    fab.totals.setup_time += time * group.in_focus
    return float(time)


@inner
def end_setup(fab: FabState, tool: Record, lot: Record) -> None:
    """Where setups overlap, the tool has its new setup only now. The lots inside count towards its run."""
    group, step = fab.groups[tool.group], fab.steps[lot.step]
    lot.setup_until = NONE
    if step.setup != tool.setup:
        _change(fab, group, tool, step)
        for job in (tool.job, tool.earlier_job):
            if job != NONE and fab.steps[fab.lots[job].step].setup == step.setup:
                tool.run_left = max(tool.run_left - 1, 0)
        request_dispatch(fab, group)


@inner
def end_due_setup(fab: FabState, index: int) -> None:
    """End the first of a tool's setups, or come back later if a repair has held it up."""
    tool, first = fab.tools[index], NONE
    for job in (tool.earlier_job, tool.job):
        pending = job != NONE and fab.lots[job].setup_until != NONE
        if pending and (first == NONE or fab.lots[job].setup_until < fab.lots[first].setup_until):
            first = job
    if first != NONE and fab.lots[first].setup_until > fab.clock.now:
        schedule(fab, fab.lots[first].setup_until, Event.SETUP_END, index)
    elif first != NONE:
        end_setup(fab, tool, fab.lots[first])
