"""The compiled loop behind a vector environment, and the threads that share it.

Waking a thread takes about as long as a whole batch. So a helper polls for a moment after each one, and the
caller never waits for a helper to come: each thread takes a few environments at a time, from its own share
first, whose states are still in its cache. If other work takes a helper's core in the middle of its piece,
the caller does have to wait, and so for a while it works alone.
"""

import functools
import os
import time
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from enum import IntEnum

import numpy as np

from fabgym.core.compiler.memory import add_to_counter, copy_bytes, read_counter, row_address, set_counter
from fabgym.core.compiler.native import call, episode_at
from fabgym.core.environment import Status
from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Record, Table, Tables, in_cache_lines, record, single, table

_THREAD_SECONDS = 2e-5  # the least work that is worth a thread
_POLLS = 150_000  # about a tenth of a millisecond
_PIECES = 12  # of a share
_MOST_SAVED = 0.01  # seconds that helpers have in hand, so that one delay doesn't dismiss them
_SHORTEST_REST, _LONGEST_REST = 0.05, 5.0  # seconds
_FLOAT32_BYTES = 4
_COUNTER = in_cache_lines(record(value=int, last=int))


class Order(IntEnum):
    SHOW = 0
    START = 1
    STEP = 2
    RESUME = 3


class Batch(Tables):
    plan: Record = single(record(start=int, step=int, strict=bool, threads=int, piece=int, observations=int))
    parts: Table = table(record(low=float, high=float, first_choice=int))  # of an action
    states: Table = table(int)  # their addresses
    episodes: Table = table(int)
    seeds: Table = table(int)
    orders: Table = table(np.int8)
    actions: Table = table(float, 2)
    masks: Table = table(np.int8, 2)
    rewards: Table = table(float)
    work: Table = table(float)
    flags: Table = table(bool, 2)  # by `Flag` and environment
    shares: Table = table(_COUNTER)  # for each thread, the next environment to claim
    unfinished: Table = table(_COUNTER)


class Flag(IntEnum):
    TERMINATED = 0
    TRUNCATED = 1
    MASKED = 2


@kernel
def first_refused(batch: Batch) -> tuple[int, bool]:
    """The first environment whose action won't do, or -1, and whether that is because it is masked."""
    for index in range(len(batch.actions)):
        for number, part in enumerate(batch.parts):
            value = batch.actions[index, number]
            if not part.low <= value <= part.high:
                return index, False
            is_checked = batch.plan.strict and batch.orders[index] == Order.STEP
            if is_checked and not batch.masks[index, part.first_choice + int(value)]:
                return index, True
    return -1, False


@inner
def _obey(batch: Batch, index: int) -> None:
    """Carry out an environment's order. That becomes SHOW, or RESUME if the engine has paused."""
    state, order = episode_at(batch.episodes[index]), batch.orders[index]
    if order == Order.START:
        call(batch.plan.start, (batch.states[index], batch.seeds[index]))
    elif order != Order.SHOW:
        for part in range(len(state.action) if order == Order.STEP else 0):
            state.action[part] = batch.actions[index, part]
        call(batch.plan.step, (batch.states[index],))
    turn, acted = state.turn, order != Order.SHOW
    if turn.status == Status.PAUSED:
        batch.orders[index] = Order.RESUME.value
        return
    batch.orders[index] = Order.SHOW.value
    batch.rewards[index], batch.work[index] = (turn.reward, turn.work) if acted else (0.0, 0.0)
    batch.flags[Flag.TERMINATED.value, index] = acted and turn.status == Status.TERMINATED
    batch.flags[Flag.TRUNCATED.value, index] = acted and turn.status == Status.TRUNCATED
    batch.flags[Flag.MASKED.value, index] = acted and turn.masked
    width, choices = _FLOAT32_BYTES * len(state.observation), len(state.mask)
    copy_bytes(batch.plan.observations + index * width, row_address(state.observation, 0), width)
    copy_bytes(row_address(batch.masks, index * choices), row_address(state.mask, 0), choices)


@inner
def _take_pieces(batch: Batch, thread: int) -> int:
    """Work until no environment is left to claim. Gives the number that it took."""
    taken, threads = 0, batch.plan.threads
    for turn in range(threads):
        number = (thread + turn) % threads
        share, counter = batch.shares[number], row_address(batch.shares, number)
        while read_counter(counter) < share.last:
            first = add_to_counter(counter, batch.plan.piece)
            for index in range(first, min(first + batch.plan.piece, share.last)):
                _obey(batch, index)
                taken += 1
    if taken:
        add_to_counter(row_address(batch.unfinished, 0), -taken)
    return taken


@kernel
def _lead(batch: Batch, observations: Table) -> tuple[int, bool]:
    """Gives the number of environments that it took itself, and whether the helpers have finished theirs."""
    batch.plan.observations = row_address(observations, 0)
    set_counter(row_address(batch.unfinished, 0), len(batch.states))
    for number in range(batch.plan.threads):
        set_counter(row_address(batch.shares, number), batch.shares[number - 1].last if number else 0)
    return _take_pieces(batch, 0), _is_finished(batch)


@kernel
def _is_finished(batch: Batch) -> bool:
    polls = 0
    while polls < _POLLS and read_counter(row_address(batch.unfinished, 0)):
        polls += 1
    return polls < _POLLS


@kernel
def _help(batch: Batch, thread: int) -> None:
    counter, polls = row_address(batch.shares, thread), 0
    while polls < _POLLS:
        polls += 1
        if read_counter(counter) < batch.shares[thread].last:
            _take_pieces(batch, thread)
            polls = 0


@kernel
def resume(batch: Batch, index: int) -> bool:
    """Go on with a paused environment, into the observations of `Crew.obey`. Says whether it paused again."""
    _obey(batch, index)
    return bool(batch.orders[index] == Order.RESUME)


class Crew:
    """The threads of one batch. It has as many as the last steps were worth, up to `most`."""

    def __init__(self, batch: Batch, most: int | None) -> None:
        self._batch, self._most = batch, min(most or _cores(), len(batch.states))
        self._helpers: dict[int, Future[None]] = {}
        self._seconds, self._process = 0.0, os.getpid()
        self._saved, self._rest, self._rest_until = _MOST_SAVED / 2, _SHORTEST_REST, 0.0
        self._divide(1)

    def obey(self, observations: Table) -> None:
        """Carry out every environment's order."""
        batch, called = self._batch, time.perf_counter()
        worth = (
            max(1, min(int(self._seconds / _THREAD_SECONDS), self._most)) if called > self._rest_until else 1
        )
        if worth > self._threads or worth <= self._threads // 2:
            self._divide(worth)
        self._call_helpers()
        began = time.perf_counter()
        try:
            taken, finished = _lead(batch, observations)
            seconds = (time.perf_counter() - began) * len(observations) / max(taken, 1)
            self._seconds += (min(seconds, 2 * self._seconds + _THREAD_SECONDS) - self._seconds) / 8
            while not finished:
                for helper in wait(self._helpers.values(), 1e-3, FIRST_EXCEPTION).done:
                    helper.result()
                finished = _is_finished(batch)
        except BaseException:
            self._in_use = observations  # until the helpers have gone, even after a second Ctrl-C
            self._divide(1)
            raise
        if self._threads > 1:
            self._keep_account(self._seconds - (time.perf_counter() - called))

    def _keep_account(self, saved: float) -> None:
        """Helpers that cost more time than they save get a rest, which is longer each time."""
        self._saved = min(self._saved + saved, _MOST_SAVED)
        if self._saved == _MOST_SAVED:
            self._rest = _SHORTEST_REST
        elif self._saved < 0:
            self._rest_until = time.perf_counter() + self._rest
            self._saved, self._rest = _MOST_SAVED / 10, min(2 * self._rest, _LONGEST_REST)

    def _divide(self, threads: int) -> None:
        """Make new shares, with nothing left in them to claim."""
        self._dismiss_helpers()
        batch, ends = self._batch, np.arange(1, threads + 1) * len(self._batch.states) // threads
        batch.shares, batch.unfinished = np.zeros(threads, _COUNTER), np.zeros(1, _COUNTER)
        batch.shares["value"] = batch.shares["last"] = ends
        batch.plan.threads, batch.plan.piece = threads, max(1, ends[0] // _PIECES)
        self._threads: int = threads

    def _call_helpers(self) -> None:
        if self._threads > 1 and self._process != os.getpid():  # a fork leaves the threads behind
            self._helpers, self._process = {}, os.getpid()
        for thread in range(1, self._threads):
            if thread not in self._helpers or self._helpers[thread].done():
                self._helpers[thread] = _pool(self._process).submit(_help, self._batch, thread)

    def _dismiss_helpers(self) -> None:
        if self._process == os.getpid():
            wait([helper for helper in self._helpers.values() if not helper.cancel()])
        self._helpers = {}


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_cores(), thread_name_prefix="fabgym")
