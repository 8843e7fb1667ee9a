"""The space of an action that has several parts."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray


class ActionParts(gym.spaces.MultiDiscrete):
    """A `MultiDiscrete` whose `sample` also takes the parts' masks laid end to end, as `info` has them."""

    def sample(self, mask: Any = None, probability: Any = None) -> NDArray[Any]:
        if isinstance(mask, np.ndarray) and mask.shape == (self.nvec.sum(),):
            mask = tuple(np.split(mask, self.nvec.cumsum()[:-1]))
        return super().sample(mask, probability)
