"""What fabgym keeps in an ONNX file beside the network: the environment that the network is for."""

from typing import Annotated, Any, Literal, Self

import gymnasium as gym
from pydantic import Field, JsonValue, model_validator

from fabgym.core.schema import Count, Name, Schema

KEY = "fabgym"  # in the file's metadata
OBSERVATION, MASK = "observation", "action_mask"  # the network's inputs
MOST_BYTES = 50_000_000
_MOST_NAMES = 200_000


class Header(Schema):
    """The network scores `choices`, which are the sizes of the action's parts, or it sets weights."""

    version: Literal[1]
    made_for: Name  # the model's name
    env_options: dict[str, JsonValue]
    feature_names: Annotated[tuple[str, ...], Field(min_length=1, max_length=_MOST_NAMES)]
    weight_names: Annotated[tuple[str, ...], Field(max_length=_MOST_NAMES)]
    choices: Annotated[tuple[Count, ...], Field(max_length=_MOST_NAMES)]
    multi_discrete: bool  # whether an action is an array even when it has one part
    obeys_mask: bool  # whether it takes its best allowed choice, or its best of all

    @model_validator(mode="after")
    def _check_actions(self) -> Self:
        if bool(self.choices) == bool(self.weight_names):
            raise ValueError("it should have either choices or weight_names")
        if len(self.choices) > 1 and not self.multi_discrete:
            raise ValueError("multi_discrete: should be true for an action of several parts")
        return self

    @property
    def outputs(self) -> int:
        return sum(self.choices) or len(self.weight_names)

    @property
    def action_space(self) -> gym.Space[Any]:
        if not self.choices:
            return gym.spaces.Box(-1, 1, (self.outputs,))
        if self.multi_discrete:
            return gym.spaces.MultiDiscrete(list(self.choices))
        return gym.spaces.Discrete(self.choices[0])
