"""Exact answers: a policy's cost from each state, and the optimum by Howard's policy iteration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fabgym.core.errors import InputError
from fabgym.core.task import Objective, find_objective
from fabgym.mdp.model import MDP
from fabgym.mdp.policies import ControlTable, myopic

Floats = NDArray[np.float64]

DISCOUNTED, AVERAGE = Objective("discounted_cost"), Objective("average_cost")
_ROUNDING = 1e-12  # costs that differ by less than this share of the largest value are tied
_MOST_BIAS = 1e6  # in costs of a step, so that a tie by rounding is one to six digits
_LARGEST = 1e300  # a solution beyond it, or one that is not a number, has overflowed
_MOST_ITERATIONS = 1_000  # beyond one for each state
_ILL_CONDITIONED = "transitions: some states are left so rarely that rounding hides the average cost"


def objective_named(name: str | None) -> Objective:
    return find_objective(name, (DISCOUNTED, AVERAGE))


@dataclass(frozen=True)
class Solution:
    """The exact optimum of an MDP, as `solve` gives it.

    Attributes:
        policy: An optimal policy.
        values: The least cost from each state.
        optimal: By state and control, whether the control is among the best in that state.
    """

    policy: ControlTable
    values: Floats
    optimal: NDArray[np.bool_]

    @property
    def value(self) -> float:
        """The least cost, averaged over the start states."""
        return float(self.values.mean())


def solve(model: MDP, objective: str = DISCOUNTED.name) -> Solution:
    """Find the exact optimum of an MDP by policy iteration.

    Args:
        model: The problem.
        objective: "discounted_cost" or "average_cost". Average cost is solved in the multichain form, which
            assumes nothing of the chains.
    """
    criterion, states, controls = objective_named(objective), np.arange(model.states), myopic(model).controls
    for _ in range(model.states + _MOST_ITERATIONS):
        chain, costs = model.transitions[states, controls], model.costs[states, controls]
        if criterion == DISCOUNTED:
            values = _cost_to_go(chain, costs, model.discount)
            best = _least(model.costs + model.discount * (model.transitions @ values), model.mask, values)
        else:  # the gain comes first, and only once that is settled does the bias count
            values, bias = _gain_and_bias(chain, costs)
            best = _least(model.transitions @ values, model.mask, costs)
            if best[states, controls].all():
                best = _least(model.costs + model.transitions @ bias, best, np.abs(bias) + np.abs(costs))
            if best[states, controls].all() and np.abs(bias).max() > _MOST_BIAS * np.abs(costs).max():
                break
        kept = best[states, controls]
        if kept.all():
            return Solution(ControlTable(controls=controls), values, best)
        controls = np.where(kept, controls, best.argmax(axis=1)).tolist()
    raise InputError(_ILL_CONDITIONED)


def policy_values(model: MDP, objective: Objective, shares: Floats) -> Floats:
    """The cost from each state of the policy that takes control `a` in `s` with chance `shares[s, a]`."""
    chain, costs = np.einsum("sa,sat->st", shares, model.transitions), (shares * model.costs).sum(axis=1)
    if objective == DISCOUNTED:
        return _cost_to_go(chain, costs, model.discount)
    return np.asarray(_limit(chain) @ costs)


def _least(costs: Floats, allowed: NDArray[np.bool_], scale: Floats) -> NDArray[np.bool_]:
    costs = np.where(allowed, costs, np.inf)
    least: NDArray[np.bool_] = costs <= costs.min(axis=1, keepdims=True) + _ROUNDING * np.abs(scale).max()
    return least


def _solve(matrix: Floats, right: Floats) -> Floats:
    try:
        solution = np.asarray(np.linalg.solve(matrix, right), float)
    except np.linalg.LinAlgError:
        raise InputError(_ILL_CONDITIONED) from None
    if not (np.abs(solution) < _LARGEST).all():
        raise InputError(_ILL_CONDITIONED)
    return solution


def _cost_to_go(chain: Floats, costs: Floats, discount: float) -> Floats:
    return _solve(np.eye(len(chain)) - discount * chain, costs)


def _gain_and_bias(chain: Floats, costs: Floats) -> tuple[Floats, Floats]:
    limit = _limit(chain)
    gain = limit @ costs
    return gain, _solve(_outflow(chain) + limit, costs - gain)


def _outflow(chain: Floats) -> Floats:
    """I − P, with a diagonal that keeps its digits where a state is almost never left."""
    moves = chain - np.diag(chain.diagonal())
    outflow: Floats = np.diag(moves.sum(axis=1)) - moves
    return outflow


def _limit(chain: Floats) -> Floats:
    """The long-run share of time in each state (a column), from each start (a row)."""
    from scipy.sparse.csgraph import connected_components

    _, classes = connected_components(chain > 0, connection="strong")
    leaves = ((chain > 0) & (classes[:, None] != classes)).any(axis=1)
    transient = np.isin(classes, classes[leaves])
    outflow, limit = _outflow(chain), np.zeros_like(chain)
    for recurrent in np.unique(classes[~transient]):
        block = np.ix_(classes == recurrent, classes == recurrent)
        balance = outflow[block].T
        balance[0] = 1  # one balance equation is redundant, and gives way to "the shares sum to 1"
        limit[block] = _solve(balance, np.eye(1, len(balance))[0])
    limit[transient] = _solve(outflow[np.ix_(transient, transient)], chain[transient] @ limit)
    return limit
