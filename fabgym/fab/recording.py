"""Recording one replication of a fab: its lots, its schedule and its plots."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fabgym.core.environment import play
from fabgym.core.errors import FabgymWarning, InputError
from fabgym.core.tables import Table
from fabgym.core.task import Policy
from fabgym.fab.engine import episode
from fabgym.fab.engine.state import FabState
from fabgym.fab.policies.tuning import as_ranking_policy
from fabgym.fab.runs import driver
from fabgym.fab.runs.kpis import measure
from fabgym.fab.runs.lot_log import LotLog, write_lots
from fabgym.fab.runs.schedule import excerpt, write_schedule
from fabgym.fab.tasks.fab_task import FabTask


def lots(task: FabTask, policy: Policy, seed: int) -> dict[str, Any]:
    """The columns of the table of lots."""
    if task.engine != "compiled":
        raise InputError(f"engine: {task.engine} gives no table of lots")
    (state, chunks), log = _traced_run(task, policy, seed), LotLog(task.model, seed)
    for rows in chunks:
        log.see(rows)
    return log.columns(state)


def export(task: FabTask, policy: Policy, seed: int, folder: Path, whole_schedule: bool) -> list[Path]:
    """Write schedule.csv, the plots and lots.csv, all from one run."""
    from fabgym.fab.plot import RunPlots

    if task.engine != "compiled":
        return task.export(policy, seed, folder)
    protocol, sheet, lot_sheet = task.protocol, folder / "schedule.csv", folder / "lots.csv"
    (state, chunks), log, plots = (
        _traced_run(task, policy, seed),
        LotLog(task.model, seed),
        RunPlots(protocol),
    )
    seen = (plots.see(log.see(rows)) for rows in chunks)
    write_schedule(sheet, task.model, seen if whole_schedule else excerpt(protocol, seen))
    paths = [sheet, *plots.save(measure(protocol, state), folder)]
    columns = log.columns(state)
    try:
        write_lots(lot_sheet, columns)
    except InputError as error:  # a model's own list of lots may well have this name
        warnings.warn(str(error), FabgymWarning, stacklevel=3)
        return paths
    return [*paths, lot_sheet]


def _traced_run(task: FabTask, policy: Policy, seed: int) -> tuple[FabState, Iterator[Table]]:
    """The state is that of the run's end once its trace has been read."""
    ranking, protocol = as_ranking_policy(policy), task.protocol
    if ranking is None:
        env = task.environment_for(policy, record=True)
        play(env, policy, seed)
        return env._state, iter([env.schedule()])
    state = driver.state_for(protocol, ranking)
    driver.start_tracing(state)
    episode.start(state, seed)
    return state, (driver.take_trace(state) for _ in driver.run_in_slices(protocol, state))
