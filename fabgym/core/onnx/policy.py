"""A network in an ONNX file, as a policy for any family. It is plain data: no code of its author's runs."""

import base64
import copy
import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import gymnasium as gym
import numpy as np
from pydantic import Field, model_validator

from fabgym.core.compiler.calls import entry_point
from fabgym.core.environment import CompiledEnv, CompiledPolicy, Status
from fabgym.core.errors import InputError, PolicyError
from fabgym.core.extras import require_extra
from fabgym.core.files.text import read_bytes, writing
from fabgym.core.onnx.header import MOST_BYTES
from fabgym.core.playing import Remarks, check_fit
from fabgym.core.schema import PlainPolicy

if TYPE_CHECKING:
    from fabgym.core.onnx.session import Network


class OnnxPolicy(PlainPolicy, CompiledPolicy):
    """A network that `fabgym.export_onnx` wrote, as a policy. Read one from a file with `load`.

    It takes the choice with the highest score. Where the actions are weights, they are the network's outputs,
    clipped to [-1, 1]. The file also holds the options of the environment that the network is for.

    Args:
        onnx: The whole ONNX file, in base64.
    """

    kind: Literal["onnx"] = "onnx"
    onnx: str = Field(repr=False)

    @model_validator(mode="after")
    def _check_network(self) -> Self:
        _opened(self.onnx)
        return self

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read the file at `path`, and check that it is within the limits before any of it runs."""
        return cls._from_bytes(read_bytes(Path(path), MOST_BYTES), Path(path))

    @classmethod
    def _from_bytes(cls, content: bytes, source: Path | str) -> Self:
        return cls.parse({"onnx": base64.b64encode(content).decode()}, source)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file to `path`, whose name ends in `.onnx`. A file that is there is replaced."""
        if Path(path).suffix.lower() != ".onnx":
            raise InputError(f"{path}: the name should end in .onnx")
        with writing(Path(path), overwrite=True) as scratch:
            scratch.write_bytes(base64.b64decode(self.onnx))

    @property
    def env_options(self) -> dict[str, Any]:
        """The arguments of the environment that say what the network sees and controls."""
        return copy.deepcopy(self._network.header.env_options)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The names of the network's inputs."""
        return self._network.header.feature_names

    @property
    def weight_names(self) -> tuple[str, ...]:
        return self._network.header.weight_names

    @property
    def action_space(self) -> gym.Space[Any]:
        return self._network.header.action_space

    @property
    def made_for(self) -> str:
        """The name of the model that it was exported with."""
        return self._network.header.made_for

    @property
    def obeys_mask(self) -> bool:
        return self._network.header.obeys_mask

    @property
    def _network(self) -> "Network":
        return _opened(self.onnx)

    def __call__(self, observation: Any, info: dict[str, Any]) -> Any:
        network, header = self._network, self._network.header
        features = np.ascontiguousarray(observation, np.float32)
        mask = np.asarray(info.get("action_mask", ()), bool).astype(np.int8)
        if features.shape != (len(header.feature_names),) or mask.shape != (sum(header.choices),):
            raise PolicyError(
                f"the policy is for {len(header.feature_names)} features and {sum(header.choices)} choices,"
                f" but the observation has the shape {features.shape} and the mask {mask.shape}"
            )
        action = np.empty(len(header.choices) or header.outputs)
        network.act(features, mask, action)
        if not header.choices:
            return action.astype(np.float32)
        return action.astype(np.int64) if header.multi_discrete else int(action[0])

    def _finish(self, env: CompiledEnv[Any]) -> tuple[float, float]:
        """The network reads the engine's own arrays, and no `info` is made."""
        check_fit(env, self, Remarks())
        env._join_batch()
        state, act, total, work = env._state, self._network.act, 0.0, 0.0
        state_type: Any = type(state)
        step, deciding = entry_point(env._step, state_type), int(Status.DECIDING)
        while env._status == deciding:
            act(state.observation, state.mask, state.action)
            total, work = total + env._take_turn(step)[0], work + env.work
        return total, work


@functools.lru_cache(maxsize=4)
def _opened(text: str) -> "Network":
    """Kept outside the policy, which thus pickles as the data that it is."""
    require_extra("onnx", "an ONNX policy")
    from fabgym.core.onnx.session import Network

    try:
        content = base64.b64decode(text, validate=True)
    except ValueError:
        raise ValueError("onnx: should be an ONNX file in base64") from None
    return Network(content)
