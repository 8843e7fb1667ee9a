"""The Gymnasium face of an MDP."""

import os
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from fabgym.core.environment import CompiledEnv
from fabgym.core.errors import InputError
from fabgym.core.family import find_model
from fabgym.mdp import engine
from fabgym.mdp.bounds import DISCOUNTED, objective_named
from fabgym.mdp.instances import INSTANCE, MODELS, random_mdp
from fabgym.mdp.model import MDP, read_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_AVERAGE_HORIZON = 1_000


class MDPEnv(CompiledEnv[engine.Chain]):
    """A finite Markov decision problem, from a start state that is drawn uniformly.

    ## Actions
    `Discrete(controls)`. A control that is not admissible stands for the state's first admissible one,
    and sets `info["masked_action"]`.

    ## Observations
    The state, one-hot. `info["state"]` is its index.

    ## Rewards
    Minus the step's cost. The expected return is minus the discounted cost, so the learner should not
    discount again. For `average_cost`, the return over `horizon` tends to minus the objective.

    ## Episode end
    For `discounted_cost`, each step terminates the episode with probability 1 − discount. An episode is
    truncated after `horizon` steps.

    Args:
        model: An `MDP`, a built-in name, or the path of an `.npz` or `.toml` file.
        objective: "discounted_cost" or "average_cost".
        horizon: The most steps of an episode. By default there is no limit for discounted cost, and one of
            1,000 for average cost.
        strict: Whether a masked action raises an error.
        render_mode: "ansi" for text, or "rgb_array" for a picture.
    """

    _start = staticmethod(engine.start)
    _step = staticmethod(engine.step)

    def __init__(
        self,
        model: MDP | str | os.PathLike[str] = "replacement",
        *,
        objective: str = DISCOUNTED.name,
        horizon: int | None = None,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        if horizon is not None and not (isinstance(horizon, int | np.integer) and 1 <= horizon <= 2**53):
            raise InputError(f"horizon: should be a whole number of steps, 1 or more, not {horizon!r}")
        self.model = find_model(model, "mdp", MODELS, read_model)
        if objective_named(objective) == DISCOUNTED:
            chain = engine.build(self.model, self.model.discount, horizon or 0)
        else:
            chain = engine.build(self.model, 1.0, horizon or _AVERAGE_HORIZON)
        super().__init__(chain, f"{self.model.checksum()} {chain.settings}", strict, render_mode)
        self.action_space = gym.spaces.Discrete(self.model.controls)
        self.observation_space = gym.spaces.Box(0, 1, (self.model.states,), np.float32)
        self.feature_names = tuple(f"state_{state}" for state in range(self.model.states))

    def _info(self) -> dict[str, Any]:
        return {"state": int(self._state.now.state)}

    def _reseed(self, state: engine.Chain, seed: int) -> None:
        state.now.seed = seed

    def _describe(self) -> str:
        now = self._state.now
        return f"{self.model.name}: step {now.steps}, state {now.state} of 0 to {self.model.states - 1}\n"

    def _draw(self, figure: "Figure") -> None:
        from fabgym.mdp.plot import draw_state

        draw_state(figure, self.model, int(self._state.now.state))


class RandomMDPEnv(MDPEnv):
    """An `MDPEnv` on a problem that `random_mdp` generates. A reset keeps the problem.

    Args:
        states: The number of states.
        controls: The number of controls.
        discount: The discount factor.
        noise: The standard deviation of a normal term that is added to each cost.
        instance: Which of the random problems it is.
        **options: The other arguments of `MDPEnv`.
    """

    def __init__(
        self,
        states: int = 4,
        controls: int = 10,
        discount: float = 0.9,
        noise: float = 0.0,
        instance: int = INSTANCE,
        **options: Any,
    ) -> None:
        super().__init__(random_mdp(states, controls, discount, noise, instance), **options)
