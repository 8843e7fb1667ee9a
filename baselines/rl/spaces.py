"""What the learners need to know of an action space."""

from typing import Any

import gymnasium as gym


def choices_of(space: gym.Space[Any]) -> tuple[int, ...]:
    """The size of each part of an action, and none for a continuous one."""
    if isinstance(space, gym.spaces.MultiDiscrete):
        return tuple(space.nvec.tolist())
    return (int(space.n),) if isinstance(space, gym.spaces.Discrete) else ()
