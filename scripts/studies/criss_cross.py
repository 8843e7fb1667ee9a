"""The balanced heavy criss-cross optimum, checked by solving the chain of its policy with other code."""

import numpy as np
from scipy import sparse
from scipy.optimize import anderson

import fabgym
from fabgym.network import TablePolicy, find_optimum

MOST_LOTS = 120  # beyond the policy's table; arrivals that find as many are lost
RATE = 4.8  # the most at which events happen
PUBLISHED = 15.228


def print_mean_wip(policy: TablePolicy) -> None:
    grid = np.indices((MOST_LOTS + 1,) * 3, np.int16)
    states = np.argwhere(grid.sum(axis=0) <= MOST_LOTS)
    count, wip = len(states), states.sum(axis=1, dtype=float)
    numbers = np.zeros(grid.shape[1:], int)
    numbers[tuple(states.T)] = np.arange(count)
    info = {"waits": np.zeros(3), "stations": np.array([0, 1, 0]), "action_mask": np.ones(5, np.int8)}
    first, second = np.array([policy(None, info | {"queues": state.copy()}) for state in states]).T

    generator = sparse.csr_array((count, count))
    for rate, move, possible in (
        (0.9, (1, 0, 0), wip < MOST_LOTS),
        (0.9, (0, 0, 1), wip < MOST_LOTS),
        (2.0, (-1, 1, 0), first == 0),
        (2.0, (0, 0, -1), first == 1),
        (1.0, (0, -1, 0), second == 0),
    ):
        places = np.flatnonzero(possible), numbers[tuple((states[possible] + move).T)]
        generator += sparse.csr_array((np.full(possible.sum(), rate), places), (count, count))
    generator -= sparse.diags_array(generator.sum(axis=1))

    chances, cost = generator / RATE + sparse.eye_array(count), wip / RATE

    def change(values: np.ndarray) -> np.ndarray:
        later = values
        for _ in range(100):
            later = chances @ later + cost
        return later - later[0] - values

    # The mean lies between the extremes of WIP plus drift, however good the relative values are.
    values = anderson(change, np.zeros(count), iter=45, alpha=1, w0=1e-4, M=10, line_search=None)
    means = wip + generator @ values
    print(f"its policy, on {count:,} states: between {means.min():.4f} and {means.max():.4f}")


if __name__ == "__main__":
    optimum = find_optimum(fabgym.load_model("criss-cross-bh"))
    print(f"published: {PUBLISHED}; value iteration: {optimum.wip:.4f}", flush=True)
    print_mean_wip(optimum.policy)
