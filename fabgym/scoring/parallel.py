"""Running independent pieces of work on one core, several, or a Dask cluster, with the same results."""

import contextlib
import functools
import os
import pickle
import queue
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Self, TypeAlias, TypeVar

from fabgym.core.errors import FabgymError, InputError, PolicyError
from fabgym.scoring.fingerprint import code_digest
from fabgym.scoring.sources import pickled
from fabgym.scoring.threads import next_of
from fabgym.scoring.worker import Link, Room, Worker, link

T = TypeVar("T")
Listener: TypeAlias = Callable[[int, Any], None]  # takes the index of a call, and news that it has sent
Events: TypeAlias = "queue.SimpleQueue[Future[bytes] | tuple[int, Any]]"  # calls that have ended, and news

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


def _deaf(index: int, news: object) -> None:
    pass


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
        self,
        calls: Sequence[Callable[[], T]],
        needless: Callable[[int], bool],
        listen: Listener = _deaf,
        searches: int = 0,
    ) -> Iterator[tuple[int, T | FabgymError]]:
        """Yield each call's index and its result or error, as they end.

        After an error, the calls that have become `needless` are dropped if they have not begun. The calls
        share out the cores that no other call needs. They share a cluster's if it has more of them than
        there are `searches` among the calls.
        """
        if not calls or (_cores(self.jobs) == 1 and self.scheduler is None and self.timeout is None):
            for index, call in enumerate(calls):
                if not needless(index):
                    yield index, _caught(functools.partial(self.here, call, functools.partial(listen, index)))
        elif self.scheduler is None:
            yield from self._on_workers(calls, needless, listen)
        else:
            with Cluster.opened(self.scheduler, self.timeout) as cluster:
                yield from cluster.finished(calls, needless, listen, searches)

    def here(self, call: Callable[[], T], listen: Callable[[Any], None]) -> T:
        """Make one call in this process, and give it all the cores, or the cluster."""

        def tell(news: object) -> Room:
            listen(news)
            return room

        with contextlib.ExitStack() as stack:
            room = Room(_cores(self.jobs))
            if self.scheduler is not None:
                room = stack.enter_context(Cluster.opened(self.scheduler, self.timeout)).room
            stack.callback(link.reset, link.set(tell))
            return call()

    def _on_workers(
        self, calls: Sequence[Callable[[], T]], needless: Callable[[int], bool], listen: Listener
    ) -> Iterator[tuple[int, T | FabgymError]]:
        session, cores, unfinished = uuid.uuid4().hex, _cores(self.jobs), set[int]()
        executor = ThreadPoolExecutor(cores)
        events: Events = queue.SimpleQueue()

        def tell(index: int, news: object) -> Room:
            events.put((index, news))
            sharers = sorted(unfinished)
            return Room(max(1, len(range(sharers.index(index), cores, len(sharers)))))

        def submit(index: int, pickled_call: bytes) -> Future[bytes]:
            unfinished.add(index)
            own_link = functools.partial(tell, index)
            future = executor.submit(_in_worker, session, pickled_call, self.timeout, own_link)
            future.add_done_callback(lambda _: unfinished.discard(index))
            return future

        try:
            yield from _gathered(calls, submit, events, needless, listen)
        finally:
            executor.shutdown(wait=False, cancel_futures=True)
            _end(session)


class Cluster:
    """A connection to a Dask cluster. Each thread of the cluster makes its calls in a `Worker`."""

    def __init__(self, client: Any, room: Room) -> None:
        self._client, self.room = client, room

    @classmethod
    @contextlib.contextmanager
    def opened(cls, scheduler: str, timeout: float | None) -> Iterator[Self]:
        """A new session, whose worker processes end with it."""
        with cls.joined(Room(1, scheduler, uuid.uuid4().hex, timeout)) as cluster:
            try:
                yield cluster
            finally:
                with contextlib.suppress(Exception):  # a cluster that is gone has no processes to end
                    cluster._client.run(_end, cluster.room.session, on_error="ignore")

    @classmethod
    @contextlib.contextmanager
    def joined(cls, room: Room) -> Iterator[Self]:
        """The session that a call has been given."""
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler: needs Dask; install fabgym with its extra [dask]") from None
        connect: Any = distributed.Client
        try:
            client = connect(room.scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: no Dask scheduler answers at {room.scheduler}: {error}") from None
        with client:
            try:
                client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
            except TimeoutError:
                raise InputError(f"scheduler: {room.scheduler} has no workers") from None
            yield cls(client, room)

    def finished(
        self,
        calls: Sequence[Callable[[], T]],
        needless: Callable[[int], bool],
        listen: Listener = _deaf,
        searches: int = 0,
    ) -> Iterator[tuple[int, T | FabgymError]]:
        """As `Runner.finished`."""
        executor, shared = self._client.get_executor(pure=False), False
        events: Events = queue.SimpleQueue()
        if searches:
            shared = searches < sum(self._client.nthreads().values())
            self._client.subscribe_topic(self.room.session, lambda event: events.put(tuple(event[1])))

        def submit(index: int, pickled_call: bytes) -> Future[bytes]:
            future: Future[bytes] = executor.submit(_on_cluster, self.room, shared, index, pickled_call)
            return future

        checked = [functools.partial(_with_same_code, _ours(), call) for call in calls]
        try:
            yield from _gathered(checked, submit, events, needless, listen)
        except CancelledError:
            raise InputError(f"scheduler: the connection to {self.room.scheduler} was lost") from None


def _gathered(
    calls: Sequence[Callable[[], T]],
    submit: Callable[[int, bytes], Future[bytes]],
    events: Events,
    needless: Callable[[int], bool],
    listen: Listener,
) -> Iterator[tuple[int, T | FabgymError]]:
    futures: dict[Future[bytes], int] = {}
    for index, call in enumerate(calls):
        try:
            pickled_call = pickled(call)
        except Exception as error:
            yield index, PolicyError(f"can't be sent to a worker: {error}")
        else:
            futures[future := submit(index, pickled_call)] = index
            future.add_done_callback(events.put)
    while futures:
        if not isinstance(event := next_of(events), Future):
            if event[0] in futures.values():  # a cluster may deliver news after the result
                listen(*event)
            continue
        index = futures.pop(event)
        if event.cancelled() and not needless(index):
            raise CancelledError
        if not event.cancelled():
            yield index, (result := _result_of(event))
            for other, index in futures.items() if isinstance(result, FabgymError) else ():
                if needless(index):
                    other.cancel()


def _on_cluster(room: Room, shared: bool, index: int, pickled_call: bytes) -> bytes:
    """Runs on one of Dask's threads. A search that uses the cluster leaves its own place to the others."""
    import distributed

    worker: Any = distributed.get_worker()
    give_up_place = functools.cache(distributed.secede)

    def tell(news: Any) -> Room:
        worker.log_event(room.session, (index, tuple(news)))
        if not shared:
            return Room()
        give_up_place()
        return room._replace(scheduler=worker.scheduler.address)  # the user's may be that of a tunnel

    return _in_worker(room.session, pickled_call, room.timeout, tell)


def _cores(jobs: int) -> int:
    if not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs: should be 1 or more, or -1 for every core, not {jobs!r}")
    if jobs > 0:
        return jobs
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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


def _in_worker(session: str, pickled_call: bytes, timeout: float | None, tell: Link) -> bytes:
    """Each thread, here or on a cluster, keeps one worker, and replaces it when it has ended."""
    workers, thread = _workers.setdefault(session, {}), threading.get_ident()
    if thread not in workers or not workers[thread].alive:
        workers[thread] = Worker()
    return workers[thread].call(pickled_call, timeout, tell)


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
