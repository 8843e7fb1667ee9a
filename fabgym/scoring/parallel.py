"""Running independent pieces of work on one core, several, or a Dask cluster, with the same results."""

import contextlib
import functools
import os
import pickle
import queue
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from fabgym.core.errors import FabgymError, InputError, PolicyError
from fabgym.scoring.fingerprint import code_digest
from fabgym.scoring.sources import pickled
from fabgym.scoring.worker import Worker

T = TypeVar("T")

_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 120

_workers: dict[str, dict[int, Worker]] = {}  # by session and thread


def run_all(calls: Sequence[Callable[[], T]], jobs: int) -> Iterator[T]:
    """Yield each call's result, in order. `jobs` of -1 uses every core."""
    if _cores(jobs) == 1 or len(calls) < 2:
        return (call() for call in calls)
    import joblib

    parallel = joblib.Parallel(min(_cores(jobs), len(calls)), return_as="generator")
    return iter(parallel(joblib.delayed(_unpickled_result)(pickled(call)) for call in calls))


def _unpickled_result(pickled_call: bytes) -> Any:
    return pickle.loads(pickled_call)()


@dataclass(frozen=True)
class Runner:
    """Where calls run. With one job and no timeout that is this process, and otherwise workers."""

    jobs: int = 1
    scheduler: str | None = None
    timeout: float | None = None  # seconds, for each call

    def __post_init__(self) -> None:
        if _cores(self.jobs) > 1 and self.scheduler is not None:
            raise InputError("jobs: a Dask cluster has its own workers, so give jobs or scheduler, not both")
        if self.scheduler is not None and not str(self.scheduler).strip():
            raise InputError("scheduler: should be an address, such as tcp://HOST:8786")
        if self.timeout is not None and not (isinstance(self.timeout, int | float) and self.timeout > 0):
            raise InputError(f"timeout: should be a number of seconds above 0, not {self.timeout!r}")

    def finished(
        self, calls: Sequence[Callable[[], T]], needless: Callable[[int], bool]
    ) -> Iterator[tuple[int, T | FabgymError]]:
        """Yield each call's index and its result or error, as they end.

        After an error, the calls that have become `needless` are dropped if they have not begun.
        """
        if not calls or (_cores(self.jobs) == 1 and self.scheduler is None and self.timeout is None):
            yield from ((index, _caught(call)) for index, call in enumerate(calls) if not needless(index))
            return
        session, futures = uuid.uuid4().hex, dict[Future[bytes], int]()
        if self.scheduler is not None:
            calls = [functools.partial(_with_same_code, _ours(), call) for call in calls]
        with self._threads(session) if self.scheduler is None else self._cluster(session) as executor:
            for index, call in enumerate(calls):
                try:
                    pickled_call = pickled(call)
                except Exception as error:
                    yield index, PolicyError(f"can't be sent to a worker: {error}")
                else:
                    futures[executor.submit(_in_worker, session, pickled_call, self.timeout)] = index
            ended = queue.SimpleQueue[Future[bytes]]()
            for future in futures:
                future.add_done_callback(ended.put)
            for future in (_next_of(ended) for _ in futures):
                if future.cancelled() and not needless(futures[future]):
                    raise InputError(f"scheduler: the connection to {self.scheduler} was lost")
                if not future.cancelled():
                    yield futures[future], (result := _result_of(future))
                    for other, index in futures.items() if isinstance(result, FabgymError) else ():
                        if needless(index):
                            other.cancel()

    @contextlib.contextmanager
    def _threads(self, session: str) -> Iterator[Executor]:
        executor = ThreadPoolExecutor(_cores(self.jobs))
        try:
            yield executor
        finally:
            executor.shutdown(wait=False, cancel_futures=True)
            _end(session)

    @contextlib.contextmanager
    def _cluster(self, session: str) -> Iterator[Executor]:
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler: needs Dask; install fabgym with its extra [dask]") from None
        connect: Any = distributed.Client
        try:
            client = connect(self.scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: no Dask scheduler answers at {self.scheduler}: {error}") from None
        with client:
            try:
                client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
            except TimeoutError:
                raise InputError(f"scheduler: {self.scheduler} has no workers") from None
            try:
                yield client.get_executor(pure=False)
            finally:
                with contextlib.suppress(Exception):  # a cluster that is gone has no processes to end
                    client.run(_end, session, on_error="ignore")


def _cores(jobs: int) -> int:
    if not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs: should be 1 or more, or -1 for every core, not {jobs!r}")
    if jobs > 0:
        return jobs
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _next_of(ended: "queue.SimpleQueue[T]") -> T:
    """In short waits, since Ctrl-C may reach another thread, and then wakes no wait of this one."""
    while True:
        with contextlib.suppress(queue.Empty):
            return ended.get(timeout=0.2)


def _caught(call: Callable[[], T]) -> T | FabgymError:
    try:
        return call()
    except FabgymError as error:
        return error


def _result_of(future: Future[bytes]) -> Any:
    try:
        return pickle.loads(future.result())
    except Exception as error:  # such as Dask's own, when the run has been on too many workers that died
        return PolicyError(f"its result was lost: {type(error).__name__}: {error}")


def _in_worker(session: str, pickled_call: bytes, timeout: float | None) -> bytes:
    """Each thread, here or on a cluster, keeps one worker, and replaces it when it has ended."""
    workers, thread = _workers.setdefault(session, {}), threading.get_ident()
    if thread not in workers or not workers[thread].alive:
        workers[thread] = Worker()
    return workers[thread].call(pickled_call, timeout)


def _end(session: str) -> None:
    for worker in list(_workers.pop(session, {}).values()):
        worker.close()


@functools.cache
def _ours() -> str:
    return code_digest("fabgym") + code_digest("fabgym_baselines")


def _with_same_code(digest: str, call: Callable[[], T]) -> T:
    if digest != _ours():
        raise InputError("a worker has another version of fabgym; install the same one on every machine")
    return call()
