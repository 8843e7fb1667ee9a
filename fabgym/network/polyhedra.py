"""Theorem 4.1 of Morrison and Kumar: LP bounds for a policy whose control is constant on polyhedra."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fabgym.core.errors import InputError, unknown
from fabgym.core.maths.lp import linprog
from fabgym.core.maths.performance_lp import Drift, Side
from fabgym.network.assumptions import beyond_the_proofs
from fabgym.network.layout import Layout
from fabgym.network.model import NetworkModel

_MOST_BUFFERS_ENUMERATED = 16
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Region:
    """A polyhedron of states in which a policy's control is constant: all x >= 0 with `matrix @ x >= floor`.

    Attributes:
        matrix: A row for each inequality, and a column for each buffer.
        floor: The right-hand side of each inequality.
        served: The numbers of the buffers that are served there, at most one of each station.
    """

    matrix: NDArray[np.float64]
    floor: NDArray[np.float64]
    served: tuple[int, ...]


def polyhedral_bound(model: NetworkModel, regions: Sequence[Region], side: Side) -> float | None:
    """Bound the mean WIP of any policy that in each state uses the control of a region that holds it.

    This is Theorem 4.1 of Morrison and Kumar. An upper bound also proves such a policy stable.

    Args:
        model: The network.
        regions: They may overlap, and they must cover every state.
        side: "lower" or "upper".

    Returns:
        The bound, or None if none was found.
    """
    if side not in ("lower", "upper"):
        raise InputError(unknown("side", side, ("lower", "upper")))
    checked = [_checked(model.layout, region, f"regions[{k}]") for k, region in enumerate(regions)]
    if beyond_the_proofs(model):
        return None
    return certified(solve(model.layout, non_empty(checked), side), side)


def certified(drift: Drift | None, side: Side) -> float | None:
    """The LP's value, if Lemma 3.1 makes a bound of it."""
    if drift is None or (side == "upper" and not strictly_copositive(drift.quadratic)):
        return None
    return drift.value


def strictly_copositive(quadratic: NDArray[np.float64]) -> bool:
    """Whether xᵀQx > 0 is shown for all x >= 0 but 0. Then ½ xᵀQx + pᵀx is bounded below for any p."""
    diagonal = quadratic.diagonal()
    if diagonal.min() <= _TOLERANCE * abs(quadratic).max():
        return False
    scaled = quadratic / np.sqrt(np.outer(diagonal, diagonal))
    without_gains = np.minimum(scaled, np.eye(len(scaled)))
    if max(np.linalg.eigvalsh(matrix)[0] for matrix in (scaled, without_gains)) > _TOLERANCE:
        return True
    if len(scaled) > _MOST_BUFFERS_ENUMERATED:
        return False
    # Kaplan (2000): it fails just if a principal submatrix has a positive eigenvector of eigenvalue <= 0.
    # In a smallest such submatrix that eigenvalue is the least one, and is simple.
    for size in range(2, len(scaled) + 1):
        subsets = np.array(list(itertools.combinations(range(len(scaled)), size)))
        values, vectors = np.linalg.eigh(scaled[subsets[:, :, None], subsets[:, None, :]])
        one_sign = (vectors[:, :, 0] >= 0).all(axis=1) | (vectors[:, :, 0] <= 0).all(axis=1)
        if (one_sign & (values[:, 0] <= _TOLERANCE)).any():
            return False
    return True


def non_empty(regions: Sequence[Region]) -> list[Region]:
    """The regions that hold a point, by one LP in which each has a slack of its own."""
    from scipy import sparse

    if not regions:
        return []
    blocks = [np.column_stack([region.matrix, np.ones(len(region.floor))]) for region in regions]
    is_slack = np.tile(np.eye(blocks[0].shape[1])[-1], len(regions))
    floors = np.concatenate([region.floor for region in regions])
    found = linprog(is_slack, -sparse.block_diag(blocks, "csr"), -floors)
    if found.status != 0:
        return list(regions)  # an empty region can loosen a bound, but never make it wrong
    return [region for region, slack in zip(regions, found.x[is_slack > 0], strict=True) if slack <= 1e-6]


def solve(layout: Layout, regions: Sequence[Region], side: Side) -> Drift | None:
    """The LP of Theorem 4.1, in J, then p and the upper triangle of Q, then each region's y >= 0."""
    from scipy import sparse

    if not regions:
        return None
    size, sign = layout.size, 1 if side == "upper" else -1
    # With s = sign, each region has the rows  s r + Aᵀy <= 0  and  s (d - J) - bᵀy <= 0.
    drifts = _drifts(layout, regions)
    is_constant = np.tile(np.eye(size + 1)[-1], len(regions))
    duals = sparse.block_diag([np.vstack([region.matrix.T, -region.floor]) for region in regions])
    rows = sparse.hstack([sparse.csr_array(-sign * is_constant[:, None]), sign * drifts, duals], "csr")
    free = 1 + drifts.shape[1]
    limits = np.tile([0.0, np.inf], (rows.shape[1], 1))
    limits[:free, 0] = -np.inf
    cost = np.zeros(rows.shape[1])
    cost[0] = sign
    found = linprog(cost, rows, -sign * (1 - is_constant), bounds=limits, method="highs-ipm")
    if found.status != 0:
        return None
    quadratic = np.zeros((size, size))
    quadratic[np.triu_indices(size)] = found.x[1 + size : free]
    return Drift(float(found.x[0]), quadratic + np.triu(quadratic, 1).T)


def _drifts(layout: Layout, regions: Sequence[Region]) -> Any:
    """For each region, the drift of W as a map from (p, Q) to its coefficients of x and its constant."""
    from scipy import sparse

    size, identity = layout.size, np.eye(layout.size + 1)
    moves = np.vstack([identity[layout.successors] - identity[:size], identity[layout.entries]])[:, :size]
    rates = np.zeros((len(regions), len(moves)))
    rates[:, size:] = layout.arrival_rates[layout.entries]
    for row, region in zip(rates, regions, strict=True):
        row[list(region.served)] = layout.service_rates[list(region.served)]

    # W(x + v) - W(x) = (Qv)ᵀx + pᵀv + ½ vᵀQv, first in all the entries of Q, then in its upper triangle.
    j, k = np.triu_indices(size)
    places = np.zeros((size, size), int)
    places[j, k] = places[k, j] = np.arange(len(j))
    symmetric = sparse.eye_array(len(j), format="csr")[places.ravel()]
    changes = []
    for move in map(sparse.csr_array, moves[:, None]):
        slope, curve = sparse.kron(sparse.eye_array(size), move), sparse.kron(move, move) / 2
        changes += [[None, slope @ symmetric], [move, curve @ symmetric]]
    weights = sparse.kron(sparse.csr_array(rates / layout.arrival_rate), sparse.eye_array(size + 1), "csr")
    return weights @ sparse.block_array(changes, format="csr")


def _checked(layout: Layout, region: Region, place: str) -> Region:
    matrix, floor = np.asarray(region.matrix, float), np.asarray(region.floor, float)
    if floor.ndim != 1 or matrix.shape != (len(floor), layout.size):
        raise InputError(f"{place}: the matrix needs {layout.size} columns, and a row for each floor")
    if not (np.isfinite(matrix).all() and np.isfinite(floor).all()):
        raise InputError(f"{place}: has a number that is not finite")
    served = list(region.served)
    if not set(served) <= set(range(layout.size)) or len(set(layout.stations[served])) < len(served):
        raise InputError(f"{place}: served should be buffer numbers, at most one of each station")
    return Region(matrix, floor, tuple(served))
