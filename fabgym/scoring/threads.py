"""Calls on threads of this process, for engines that release the GIL."""

import contextlib
import ctypes
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

T = TypeVar("T")

_SECONDS_TO_STOP = 2.0


def on_threads(calls: Sequence[Callable[[], T]], cores: Callable[[], int]) -> Generator[tuple[int, T]]:
    """Yield each call's index and its result as it ends, with up to `cores()` calls under way.

    If calls fail, the error is that of the earliest, as it would be on one core.
    """
    waiting, running = deque(enumerate(calls)), dict[int, threading.Thread]()
    ended, errors = queue.SimpleQueue[tuple[int, Any]](), dict[int, BaseException]()

    def work(index: int, call: Callable[[], T]) -> None:
        try:
            ended.put((index, call()))
        except BaseException as error:
            errors[index] = error
            ended.put((index, None))

    try:
        while running or (waiting and not errors):
            if not running and min(cores(), len(waiting)) == 1:
                index, call = waiting.popleft()
                yield index, call()
                continue
            while waiting and not errors and len(running) < cores():
                thread = running[waiting[0][0]] = threading.Thread(target=work, args=waiting[0], daemon=True)
                waiting.popleft()
                thread.start()
            if running:
                index, result = next_of(ended)
                del running[index]
                if index not in errors:
                    yield index, result
    finally:
        _stop([thread for thread in running.values() if thread.is_alive()])
    if errors:
        raise errors[min(errors)]


def next_of(events: "queue.SimpleQueue[T]") -> T:
    """In short waits, since Ctrl-C may reach another thread, and then wakes no wait of this one."""
    while True:
        with contextlib.suppress(queue.Empty):
            return events.get(timeout=0.2)


def _stop(threads: Sequence[threading.Thread]) -> None:
    """Ctrl-C reaches the main thread only. The others are told when their engine next returns to Python."""
    for thread in threads:
        ident = ctypes.c_ulong(thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(SystemExit))
    for thread in threads:
        thread.join(_SECONDS_TO_STOP / len(threads))
