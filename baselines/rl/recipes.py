"""The settings of training, and their defaults for each kind of task."""

import math
from typing import Annotated, Any

from pydantic import Field

from fabgym import Simulator
from fabgym.core.schema import Count, Integer, NonNegative, Positive, Probability, Schema
from fabgym.fab import Fab, usual_index

Units = Annotated[tuple[Annotated[Count, Field(le=4096)], ...], Field(min_length=1)]
Tally = Annotated[Integer, Field(ge=0)]


class Recipe(Schema):
    steps: Count  # training ends here, or with the budget
    environments: Count
    rollout: Count  # steps of each environment between updates
    batch: Annotated[Count, Field(ge=2)]
    epochs: Count
    learning_rate: Positive  # at the start; it falls to 0
    discount: Probability
    gae_lambda: Probability = 0.95
    entropy: NonNegative = 0.0
    warm_entropy: NonNegative = 0.0  # more after an imitation, which leaves little to explore; it falls to 0
    actor: Units = (32, 32)  # hidden units
    critic: Units = (64, 64)
    steady_state: bool = False  # if so, rewards are measured against the mean for the same work
    idle_cost: NonNegative = 0.0  # in a fab, the weight of the tools' idle time in the reward
    idles: bool = True  # if not, the last choice of each part of an action is a last resort
    scaling_steps: Count = 100  # of each environment under random actions, to scale the observations
    trial_episodes: Tally = 0  # on which checkpoints, and rules to imitate, are compared
    imitation_steps: Count = 20_000
    clip_range: Positive = 0.2
    spread: Positive = math.exp(-0.5)  # of continuous actions, at the start
    by_shift: bool = False  # whether it sets the weights of a full-scale fab's index policy
    period: Positive = 0.25  # between those settings, in raw process times
    env_options: dict[str, Any] = Field(default={})


def by_shift(simulator: Simulator, recipe: Recipe) -> Recipe:
    """The recipe, with the options of the environment that the policy acts in."""
    assert isinstance(simulator.model, Fab)
    index = usual_index(simulator.model, simulator.objective.name).model_dump(
        mode="json", exclude_defaults=True
    )
    options: dict[str, Any] = {"control": "parameters", "tune": index}
    env: Any = simulator.environment(**options, slots=len(simulator.model.tool_groups) + 1).unwrapped
    period = env.env_options["period"] * recipe.period  # it is about a raw process time by default
    options |= {"period": period, "time_unit": simulator.model.time_unit, "slots": max(2, len(env.areas))}
    return recipe.replace(env_options=options)


_LOTS = Recipe(
    steps=400_000,
    environments=256,
    rollout=64,
    batch=2048,
    epochs=1,
    learning_rate=3e-3,
    discount=0.99,
    gae_lambda=0.9,
    steady_state=True,
    scaling_steps=200,
    trial_episodes=6,
    env_options={"slots": 8, "waiting": False},
)

PPO_RECIPES = {
    "lots": _LOTS.replace(steps=800_000, idle_cost=3.0, discount=0.96, trial_episodes=8),
    "setups": _LOTS,
    "weights": Recipe(
        steps=100_000,
        environments=4,
        rollout=9,
        batch=36,
        epochs=10,
        learning_rate=3e-3,
        discount=1.0,
        scaling_steps=4,
    ),
    "shifts": Recipe(
        steps=1_000_000,
        environments=12,
        rollout=12,
        batch=144,
        epochs=10,
        learning_rate=5e-3,
        discount=0.9,
        gae_lambda=0.9,
        actor=(8,),
        critic=(16,),
        scaling_steps=2,
        clip_range=0.5,
        spread=0.25,
        by_shift=True,
    ),
    "network": Recipe(
        steps=1_200_000,
        environments=512,
        rollout=32,
        batch=2048,
        epochs=1,
        learning_rate=5e-3,
        discount=0.995,
        gae_lambda=0.8,
        warm_entropy=0.05,
        critic=(32, 32),
        steady_state=True,
        idles=False,
        trial_episodes=30,
    ),
    "mdp": Recipe(
        steps=1_000_000,
        environments=256,
        rollout=32,
        batch=2048,
        epochs=2,
        learning_rate=1e-2,
        discount=0.99,
        gae_lambda=0.5,
        entropy=0.01,
        scaling_steps=10,
    ),
    "cluster": Recipe(
        steps=200_000,
        environments=32,
        rollout=128,
        batch=512,
        epochs=2,
        learning_rate=3e-3,
        discount=1.0,
        trial_episodes=1,
    ),
}

DQN_RECIPES = {
    "network": PPO_RECIPES["network"].replace(
        steps=1_500_000,
        environments=256,
        rollout=1,
        batch=512,
        learning_rate=1e-3,
        discount=0.997,
        actor=(64, 64),
    ),
    "mdp": PPO_RECIPES["mdp"].replace(
        rollout=1, batch=256, epochs=1, learning_rate=1e-3, discount=1.0, actor=(128, 128)
    ),
}
