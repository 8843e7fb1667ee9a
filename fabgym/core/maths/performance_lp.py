"""The performance LP of Kumar and Kumar (1994), on plain arrays.

Buffer i holds x_i lots, of which w_i are in service. In steady state no product x_j x_k drifts, and that
is a linear equation in the means of x_j and of w_i x_j. The least and the greatest WIP that the
equations allow bound the true one. Arrivals must be Poisson.

The lower bound extends to service times that are not exponential, if a service under way never has more
than its mean left to expect. A lot in service then counts in its own buffer by the share of the mean
that is left, and in the next buffer by the rest. docs/bounds.md derives this.
"""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fabgym.core.maths.lp import linprog

Side: TypeAlias = Literal["lower", "upper"]

MOST_LP_BUFFERS = 120  # the time grows as about the fourth power


@dataclass(frozen=True)
class Drift:
    """An LP's value, and the matrix Q of the quadratic function ½ xᵀQx + pᵀx whose drift proves it."""

    value: float
    quadratic: NDArray[np.float64]


class PerformanceLP:
    """The LP for all policies, idling or not. Its `require` methods narrow it to some of them.

    A lot that leaves buffer i joins `successors[i]`, or leaves if that is -1. `servers` is the number at
    each station, one by default. Routes must end, and the load of each station must be below its servers.
    `variability` is a service time's squared coefficient of variation, and `stretch` is the least ratio
    of a lot's mean time on a server to its mean service time, as repairs lengthen it.
    """

    def __init__(
        self,
        arrival_rates: ArrayLike,
        service_rates: ArrayLike,
        successors: ArrayLike,
        stations: ArrayLike,
        servers: ArrayLike = 1,
        variability: ArrayLike = 1.0,
        stretch: ArrayLike = 1.0,
    ) -> None:
        from scipy import sparse

        arrivals, rates = np.asarray(arrival_rates, float), np.asarray(service_rates, float)
        arrivals, rates = arrivals / arrivals.sum(), rates / arrivals.sum()  # WIP has no unit of time
        self._stations = np.asarray(stations)
        size = self._size = len(rates)
        onward = np.eye(size + 1)[np.asarray(successors), :size]
        moves = onward - np.eye(size)  # row i: a service at i
        flows = np.linalg.solve(-moves.T, arrivals)
        self._busy = flows / rates  # E[w_i]

        # The variables are E[w_i x_j] at i * size + j, and then E[x_j].
        identity = sparse.eye_array(size)
        drift = sparse.kron(sparse.csr_array(np.column_stack([moves.T * rates, arrivals])), identity, "csr")
        jumps = np.diag(arrivals) + moves.T @ ((flows * np.asarray(variability))[:, None] * moves)
        j, k = np.triu_indices(size)
        self._equal = [(drift[j * size + k] + drift[k * size + j], -jumps[j, k])]

        # Row s * size + j: the mean of x_j times the number of idle servers at station s.
        members = np.eye(self._stations.max() + 1)[self._stations].T
        spare = np.column_stack([-members, np.broadcast_to(servers, len(members))])
        self._idle = sparse.kron(sparse.csr_array(spare), identity, "csr")
        self._at_least: list[tuple[Any, NDArray[np.float64]]] = [(self._idle, np.zeros(self._idle.shape[0]))]

        # The lots in service are a floor under the variables.
        done = self._busy * (1 - np.asarray(variability)) / 2
        in_service = np.diag(self._busy - done) + done[:, None] * onward
        stretches = np.broadcast_to(stretch, size)
        floors = np.append(in_service, stretches @ in_service)
        self._limits = np.column_stack([floors, np.full(len(floors), np.inf)])
        self._leaving = float(stretches @ (done * (1 - onward.sum(axis=1))))  # WIP that is in no buffer

    def require_non_idling(self) -> None:
        """A station of one server works whenever it has a lot."""
        rows = self._stations * self._size + np.arange(self._size)
        self._equal.append((self._idle[rows], np.zeros(self._size)))

    def require_empty(self, served: int, other: int) -> None:
        """Buffer `served` is in service only while `other` is empty."""
        self._limits[served * self._size + other, 1] = 0

    def require_while_serving(self, served: int, coefficients: ArrayLike, least: float) -> None:
        """`coefficients @ x >= least` whenever buffer `served` is in service."""
        from scipy import sparse

        columns = served * self._size + np.arange(self._size)
        row = sparse.csr_array((coefficients, columns, [0, self._size]), (1, len(self._limits)))
        self._at_least.append((row, np.array([least * self._busy[served]])))

    def solve(self, side: Side) -> Drift | None:
        """The least or the greatest mean WIP, or None where the LP has no finite value.

        The least is a bound as it is. The greatest is one only if its quadratic is bounded below.
        """
        from scipy import sparse

        size, sign = self._size, 1 if side == "lower" else -1
        (equal, equal_to), (at_least, floors) = (
            (sparse.vstack([rows for rows, _ in parts]), np.concatenate([values for _, values in parts]))
            for parts in (self._equal, self._at_least)
        )
        wip = np.concatenate([np.zeros(size * size), np.ones(size)])
        found = linprog(sign * wip, -at_least, -floors, equal, equal_to, self._limits, method="highs-ipm")
        if found.status != 0:
            return None
        half = np.zeros((size, size))
        half[np.triu_indices(size)] = -sign * found.eqlin.marginals[: size * (size + 1) // 2]
        return Drift(sign * float(found.fun) + self._leaving, half + half.T)
