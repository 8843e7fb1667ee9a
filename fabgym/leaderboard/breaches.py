"""Where a record departs from its task's protocol, from itself, or from its runs when they are made again."""

import math
from collections.abc import Iterator, Sequence

from fabgym.core.task import Policy, Task
from fabgym.leaderboard.record import PUBLIC_SEED, TOLERANCE, Record, RunRecord, Terms, finite
from fabgym.leaderboard.submit import allowed_runs
from fabgym.scoring.evaluation import scoring_seeds
from fabgym.scoring.plain import policy_data
from fabgym.scoring.ranking import Run


def breaches(task: Task, record: Record, policies: Sequence[Policy] | None) -> Iterator[str]:
    """All that can be told without simulating."""
    for name, stated, actual in record.task.differences(Terms.of(task)):
        what = "the model has changed: " if name == "model_checksum" else ""
        yield f"{what}task.{name} is {stated!r:.200}, but this task's is {actual!r}"
    public_seeds = tuple(map(str, scoring_seeds(task, PUBLIC_SEED)))
    if record.seed != PUBLIC_SEED or record.scoring_seeds != public_seeds:
        yield f"its seeds are not the public ones, which come from seed {PUBLIC_SEED}"
    if record.searched and len(record.runs) not in (allowed := allowed_runs(task)):
        yield f"it has {len(record.runs)} runs, but a search has {allowed[0]} to {allowed[-1]}"
    for index, run in enumerate(record.runs):
        if run.budget_used > task.budget:
            yield f"runs[{index}] exceeds the budget: {run.budget_used:,.10g} of {task.budget:,}"
    row = record.row()
    for name, stated, actual in (
        ("mean", record.mean, row.mean),
        ("half_width", record.half_width, row.half_width),
    ):
        if not close(stated, finite(actual), TOLERANCE):
            yield f"{name} is {stated}, but its replications give {actual}"
    rule = task.rules().get(record.agent or "")
    if rule is not None and policies and policy_data(task, rule) != policy_data(task, policies[0]):
        yield f"its policy is not that of the rule {record.agent}"


def differences(record: Record, runs: Sequence[Run], tolerance: float, budgets: bool) -> Iterator[str]:
    """Where the runs are further from the record than `tolerance`; in what they spent too, if `budgets`."""
    for index, (stated, found) in enumerate(zip(record.runs, map(RunRecord.of, runs), strict=True)):
        for replication, (value, truth) in enumerate(zip(stated.values, found.values, strict=True)):
            if not close(value, truth, tolerance):
                yield f"runs[{index}].values[{replication}] is {value}, but simulation gives {truth}"
        if stated.flag != found.flag:
            yield f"runs[{index}].flag is {stated.flag}, but simulation gives {found.flag}"
        if budgets and not close(stated.budget_used, found.budget_used, tolerance):
            yield f"runs[{index}].budget_used is {stated.budget_used}, but it takes {found.budget_used}"


def close(stated: float | None, found: float | None, tolerance: float) -> bool:
    """Whether two scores differ by at most that share, or are both missing."""
    if stated is None or found is None:
        return stated is found
    return math.isclose(stated, found, rel_tol=tolerance, abs_tol=1e-9)
