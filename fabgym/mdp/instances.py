"""The two problems of Chang et al. (2005)."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from fabgym.core.errors import InputError
from fabgym.core.files.sheets import read_sheet
from fabgym.core.streams import derive_seed
from fabgym.mdp.model import MDP, MOST_PROBABILITIES

INSTANCE = 4  # of the task: the first whose cheapest controls are not the optimal ones

_HOWARD = Path(__file__).parent / "models" / "howard.csv"
_COLUMNS = ("cost", "trade_in", "operating_expense", "survival_probability")


def random_mdp(
    states: int = 4, controls: int = 10, discount: float = 0.9, noise: float = 0.0, instance: int = INSTANCE
) -> MDP:
    """Generate a problem of the shape of Chang et al. (2005), with fabgym's own numbers.

    Costs are uniform on (0, 1), and each row of probabilities is uniform weights, scaled to sum to 1.

    Args:
        states: The number of states.
        controls: The number of controls.
        discount: The discount factor.
        noise: The standard deviation of a normal term that is added to each cost.
        instance: Which of the random problems to make. The defaults give the task `random-mdp`.
    """
    for name, value, least in (("states", states, 1), ("controls", controls, 1), ("instance", instance, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name}: should be a whole number of {least} or more, not {value!r}")
    if int(states) ** 2 * int(controls) > MOST_PROBABILITIES:
        raise InputError(f"states: states × controls × states is over the limit of {MOST_PROBABILITIES:,}")
    # NumPy keeps a bit generator's stream the same for good, which it doesn't promise of a Generator's.
    bits = np.random.PCG64(derive_seed(instance, "random-mdp")).random_raw((states, controls, states + 1))
    draws = (np.asarray(bits) // 2**12 + 0.5) / 2**52
    costs, weights = draws[..., 0], draws[..., 1:]
    return MDP(
        name="random-mdp",
        description="fabgym's own random instance",
        transitions=weights / weights.sum(axis=2, keepdims=True),
        costs=costs,
        discount=discount,
        noise=np.asarray(noise),
    )


def replacement(discount: float = 0.9) -> MDP:
    """Make Howard's (1960) automobile replacement problem.

    State s is a car that is s + 1 quarters old. Control 0 keeps it, and control k + 1 trades it for one that
    is k quarters old.

    Args:
        discount: The discount factor of a quarter.
    """
    by_age = [[row.number(column) for column in _COLUMNS] for row in read_sheet(_HOWARD, _COLUMNS).rows]
    price, trade_in, expense, survival = np.transpose(by_age)
    oldest = len(by_age) - 1
    transitions, costs = np.zeros((oldest, oldest + 1, oldest)), np.zeros((oldest, oldest + 1))
    for state, age in enumerate(range(1, oldest + 1)):
        for control, held in enumerate([age, *range(oldest)]):
            costs[state, control] = expense[held] + (price[held] - trade_in[age] if control else 0)
            transitions[state, control, min(held + 1, oldest) - 1] += survival[held]
            transitions[state, control, oldest - 1] += 1 - survival[held]
    return MDP(
        name="replacement",
        description="Howard's automobile replacement problem",
        transitions=transitions,
        costs=costs,
        discount=discount,
    )


MODELS: dict[str, Callable[[], MDP]] = {"random-mdp": random_mdp, "replacement": replacement}
