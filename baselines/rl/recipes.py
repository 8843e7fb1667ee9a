"""The settings of training, and their defaults for each kind of task."""

from typing import Annotated, Any

from pydantic import Field

from fabgym.core.schema import Count, Integer, NonNegative, Positive, Probability, Schema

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
    env_options: dict[str, Any] = Field(default={})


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
