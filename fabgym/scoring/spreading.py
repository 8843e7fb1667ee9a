"""Where a search's simulations are made: on the run's cores or cluster, unless its journal has them."""

import contextlib
import functools
import hashlib
import os
import pickle
from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fabgym.core.agent import Backend, Simulator
from fabgym.core.errors import FabgymError
from fabgym.core.search import Floats, Piece, Search
from fabgym.scoring.fingerprint import fingerprint
from fabgym.scoring.journal import Answers
from fabgym.scoring.parallel import Cluster
from fabgym.scoring.sources import pickled
from fabgym.scoring.threads import on_threads
from fabgym.scoring.worker import Link, Room, link


class News(NamedTuple):
    """What a search tells whoever started it, who shows its progress and writes its journal."""

    share: float  # of the budget, that has been simulated
    question: str = ""
    costs: Sequence[float] = ()


@contextlib.contextmanager
def spreading(simulator: Simulator, answers: Answers | None) -> Iterator[None]:
    """Meanwhile the simulator's searches use all that the `Runner` gives this call.

    `answers` are those of its journal. With None, the run keeps no journal.
    """
    with contextlib.ExitStack() as connections:
        simulator._backend = _Spreader(simulator, link.get(), answers, connections)
        try:
            yield
        finally:
            simulator._backend = Backend()


class _Spreader(Backend):
    def __init__(
        self, simulator: Simulator, tell: Link, answers: Answers | None, connections: contextlib.ExitStack
    ) -> None:
        self._budget, self._tell, self._answers = simulator.budget, tell, answers
        self._connections, self._cluster = connections, dict[str, Cluster]()
        self._searches: dict[int, _KnownSearch] = {}
        self._process, self._room = os.getpid(), Room()

    def __reduce__(self) -> tuple[Any, ...]:
        return Backend, ()  # a copy of the simulator works by itself

    def simulate(self, search: Search, pieces: Sequence[Piece]) -> list[Floats]:
        if os.getpid() != self._process or not pieces:  # the agent has forked
            return super().simulate(search, pieces)
        known = self._searches.setdefault(id(search), _KnownSearch(search, pieces[0].points[0]))
        answers = self._answers or {}
        questions = ["" if self._answers is None else known.question(piece) for piece in pieces]
        costs = {index: np.array(answers[each]) for index, each in enumerate(questions) if each in answers}
        missing = [index for index in range(len(pieces)) if index not in costs]
        unfinished = sum(_work(search, pieces[index]) for index in missing)
        self._report(unfinished)
        with contextlib.closing(self._results(known, [pieces[index] for index in missing])) as results:
            for place, found in results:
                index = missing[place]
                costs[index], unfinished = found, unfinished - _work(search, pieces[index])
                self._report(unfinished, questions[index], np.asarray(found, float).tolist())
        return [costs[index] for index in range(len(pieces))]

    def _report(self, unfinished: float, question: str = "", costs: Sequence[float] = ()) -> None:
        share = max(0.0, self._budget.used - unfinished) / (self._budget.total or 1)
        self._room = self._tell(News(float(share), question, costs if question else ()))

    def _results(self, known: "_KnownSearch", pieces: Sequence[Piece]) -> Generator[tuple[int, Floats]]:
        search, room = known.search, self._room
        if pieces and search._spreads and room.scheduler and known.pickled:
            yield from self._from_cluster(room, [functools.partial(_costs, known.pickled, p) for p in pieces])
        else:
            calls = [functools.partial(search._costs, *piece) for piece in pieces]
            yield from on_threads(calls, lambda: known.cores(self._room.cores))

    def _from_cluster(self, room: Room, calls: Sequence[Any]) -> Iterator[tuple[int, Floats]]:
        if room.session not in self._cluster:
            self._cluster[room.session] = self._connections.enter_context(Cluster.joined(room))
        errors: dict[int, FabgymError] = {}
        for index, result in self._cluster[room.session].finished(
            calls, needless=lambda index: any(failed < index for failed in errors)
        ):
            if isinstance(result, FabgymError):
                errors[index] = result
            else:
                yield index, result
        if errors:
            raise errors[min(errors)]


class _KnownSearch:
    """One of a simulator's searches, of which it may have several, with what is worked out once for it."""

    def __init__(self, search: Search, first_point: Floats) -> None:
        self.search, self._first_point, self._prepared = search, first_point, False

    def question(self, piece: Piece) -> str:
        """A digest of all that the piece's costs depend on within a run, or "" if there can be none."""
        if self._identity is None:
            return ""
        asked = f"{self._identity} {piece.seed} {float(piece.length)!r} ".encode() + piece.points.tobytes()
        return hashlib.sha256(asked).hexdigest()[:32]

    def cores(self, offered: int) -> int:
        if offered == 1 or not self.search._spreads:
            return 1
        if not self._prepared:
            self.search._prepare()
            self._prepared = True
        return offered

    @functools.cached_property
    def pickled(self) -> bytes | None:
        with contextlib.suppress(Exception):  # it then runs where the agent does
            return pickled(self.search)
        return None

    @functools.cached_property
    def _identity(self) -> str | None:
        """Two rules may have the same box, so a policy of the box is part of it."""
        search = self.search
        return fingerprint(type(search), repr(search.parameters), search._policy(self._first_point))


def _work(search: Search, piece: Piece) -> float:
    return len(piece.points) * piece.length * search.run_cost


def _costs(pickled_search: bytes, piece: Piece) -> Floats:
    return _unpickled(pickled_search)._costs(*piece)


@functools.lru_cache(maxsize=8)
def _unpickled(pickled_search: bytes) -> Search:
    """Once in each worker, which then keeps the search's compiled rules and warm states."""
    search: Search = pickle.loads(pickled_search)
    return search
