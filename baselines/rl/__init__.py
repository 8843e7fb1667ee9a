"""Reinforcement learning with Stable-Baselines3. Training needs the `rl` extra; scoring does not."""

from typing import TYPE_CHECKING, Any

from .agents import DQN, PPO

if TYPE_CHECKING:
    from .adapter import SB3VecEnv

__all__ = ["AGENTS", "DQN", "PPO", "SB3VecEnv"]

AGENTS = (PPO(), PPO(warm_start=True), DQN())
"""The agents `ppo`, `ppo-warm` and `dqn`."""


def __getattr__(name: str) -> Any:
    if name != "SB3VecEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if message := PPO().missing():
        raise ImportError(message)
    from .adapter import SB3VecEnv  # torch loads only when it is wanted

    return SB3VecEnv
