"""A process that makes calls for this one, so that a call that hangs or crashes takes nothing with it."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, Self, TypeAlias

import cloudpickle

from fabgym.core.errors import FabgymError, PolicyError


class Room(NamedTuple):
    """What a call may use for now: so many cores where it runs, or the workers of a Dask cluster."""

    cores: int = 1
    scheduler: str | None = None
    session: str = ""  # whose worker processes are ended together
    timeout: float | None = None


Link: TypeAlias = Callable[[Any], Room]
"""Passes a call's news to whoever asked for the call, and gives the room that it has."""


def _alone(news: object) -> Room:
    return Room()


link: ContextVar[Link] = ContextVar("link", default=_alone)


class Worker:
    """It is a plain subprocess, because Dask's workers are daemons, which `multiprocessing` keeps barren."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.serve()"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, pickled_call: bytes, timeout: float | None, tell: Link = _alone) -> bytes:
        """The pickled result, or `FabgymError`, of a call. If there is neither, the worker has ended."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        late = threading.Event()

        def give_up() -> None:
            late.set()
            self.kill()

        alarm = threading.Timer(min(timeout or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX), give_up)
        alarm.daemon = True

        def send(message: bytes | Room) -> None:
            pickle.dump(message, requests)
            requests.flush()

        try:
            send(pickled_call)
            pickle.load(replies)  # its imports are done, and the clock starts
            alarm.start()
            while not isinstance(reply := pickle.load(replies), bytes):
                send(tell(reply))
            return reply
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            if late.is_set():
                cause = f"gave no result in {timeout:g} s; if it needs longer, raise the timeout"
            else:
                cause = f"its process ended with status {self._process.returncode}"
            return pickle.dumps(PolicyError(cause))
        finally:
            alarm.cancel()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def serve() -> None:
    """The worker's side. It ends when its parent does."""
    from fabgym.core.environment import blame

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what an agent prints must not reach the replies
    sys.stdout = sys.stderr
    calls, rooms, asking = queue.SimpleQueue[bytes](), queue.SimpleQueue[Room](), threading.Lock()

    def listen() -> None:
        try:
            while True:
                message = pickle.load(requests)
                (rooms if isinstance(message, Room) else calls).put(message)
        finally:
            os._exit(0)

    def reply(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    def tell(news: object) -> Room:
        with asking:
            reply(news)
            return rooms.get()

    link.set(tell)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickled_call = calls.get()
        try:
            try:
                call = pickle.loads(pickled_call)
            finally:
                reply(b"")
            reply(cloudpickle.dumps(call()))
        except Exception as error:
            reply(pickle.dumps(error if isinstance(error, FabgymError) else PolicyError(blame(error))))
