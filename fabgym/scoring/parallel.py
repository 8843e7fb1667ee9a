"""Running independent pieces of work on one core or several, with the same results."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from fabgym.core.errors import InputError

T = TypeVar("T")


def run_all(calls: Sequence[Callable[[], T]], jobs: int) -> Iterator[T]:
    """Yield each call's result, in order. `jobs` of -1 uses every core."""
    if not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs: should be 1 or more, or -1 for every core, not {jobs!r}")
    if jobs == 1 or len(calls) < 2:
        return (call() for call in calls)
    import joblib

    parallel = joblib.Parallel(min(joblib.effective_n_jobs(jobs), len(calls)), return_as="generator")
    return iter(parallel(joblib.delayed(call)() for call in calls))
