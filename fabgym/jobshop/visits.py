"""The dated operations of a schedule, as Python objects."""

from dataclasses import dataclass

from fabgym.jobshop.state import Evaluator


@dataclass(frozen=True)
class Visit:
    """One operation on its machine. All count from 0, and `operation` is its place in the job's route."""

    job: int
    operation: int
    machine: int
    start: float
    completion: float


def visits_of(state: Evaluator) -> list[Visit]:
    """The operations that `state` has dated, job by job."""
    visits, dates = [], state.operations[["family", "machine", "start"]].tolist()
    for job, (first, undated) in enumerate(zip(state.jobs["first"], state.jobs["next"], strict=True)):
        for step, (family, machine, start) in enumerate(dates[first:undated]):
            visits.append(
                Visit(job, step, machine, start, start + float(state.process_time[family, machine]))
            )
    return visits
