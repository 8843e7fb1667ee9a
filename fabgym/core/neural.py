"""A small neural network as a policy for any family. It is plain data, and runs without torch."""

import functools
import itertools
from typing import Annotated, Any, Literal, Self

import gymnasium as gym
import numpy as np
from pydantic import Field, JsonValue, model_validator

from fabgym.core.compiler.native import call, episode_address, episode_at, step_address
from fabgym.core.environment import CompiledEnv, CompiledPolicy, Status
from fabgym.core.errors import PolicyError
from fabgym.core.jit import hot, inner, kernel
from fabgym.core.schema import Count, Integer, Number, PlainPolicy, Positive, Schema
from fabgym.core.tables import Record, Table, Tables, record, single, table

__all__ = ["Layer", "NeuralPolicy"]

MOST_UNITS = 100_000
_WEIGHTS_A_SLICE = 20_000_000  # that are used between returns to Python

Weight = Annotated[Number, Field(ge=-1e30, le=1e30)]  # it has to fit a float32
Vector = Annotated[tuple[Weight, ...], Field(min_length=1, max_length=MOST_UNITS)]


class Layer(Schema):
    """`inputs @ weights + biases`: a row of weights for each input."""

    weights: Annotated[tuple[Vector, ...], Field(min_length=1, max_length=MOST_UNITS)]
    biases: Vector

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if any(len(row) != len(self.biases) for row in self.weights):
            raise ValueError(f"weights: each row should have {len(self.biases)} numbers, one for each bias")
        return self


class NeuralPolicy(PlainPolicy, CompiledPolicy):
    """A small network as a policy: `layers` with a ReLU between them, whose input is
    `(observation - shift) * scale`.

    - With `choices`, the sizes of the action's parts, there is an output for each choice, and each part
      takes its best allowed one. Unless the policy `idles`, a part's last choice is a last resort.
    - With `candidates` too, the observation begins with that many blocks of `width` features. Each block,
      followed by the rest of the observation, goes through the same layers, and the one output is its
      score. Every further choice has a row of `stand_ins` in place of a scaled block.
    - Without `choices`, the outputs are the action, clipped to [-1, 1].

    Attributes:
        multi_discrete: Whether an action is an array even when it has one part.
        env_options: Those of the environment that it was trained in, and is scored in.
        reward_shift: A record of training, which saw `(reward - reward_shift * work) * reward_scale`.
        reward_scale: See `reward_shift`.
    """

    kind: Literal["neural"] = "neural"
    shift: Vector = Field(repr=False)
    scale: Vector = Field(repr=False)
    layers: Annotated[tuple[Layer, ...], Field(min_length=1, max_length=100, repr=False)]
    choices: Annotated[tuple[Count, ...], Field(max_length=MOST_UNITS)] = ()
    multi_discrete: bool = False
    idles: bool = True
    candidates: Annotated[Integer, Field(ge=0, le=MOST_UNITS)] = 0
    width: Annotated[Integer, Field(ge=0)] = 0
    stand_ins: tuple[Vector, ...] = Field(default=(), repr=False)
    env_options: dict[str, JsonValue] = Field(default={})
    reward_shift: Number = Field(default=0.0, repr=False)
    reward_scale: Positive = Field(default=1.0, repr=False)

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        size = len(self.shift)
        if len(self.scale) != size:
            raise ValueError(f"scale: should have {size} numbers, as shift has")
        for index, layer in enumerate(self.layers):
            if len(layer.weights) != size:
                raise ValueError(f"layers[{index}].weights: should have {size} rows, one for each input")
            size = len(layer.biases)
        if bool(self.candidates) != bool(self.width) or self.width > len(self.shift):
            raise ValueError(f"width: should be from 1 to {len(self.shift)} with candidates, and 0 without")
        if self.candidates and self.choices != (self.candidates + len(self.stand_ins),):
            raise ValueError(
                "choices: should be one number, that of the candidates and the stand_ins together"
            )
        if any(len(row) != self.width for row in self.stand_ins):
            raise ValueError(f"stand_ins: each should have {self.width} numbers, which is the width")
        if len(self.choices) > 1 and not self.multi_discrete:
            raise ValueError("multi_discrete: should be true for an action of several parts")
        wanted = 1 if self.candidates else sum(self.choices) or size
        if size != wanted:
            raise ValueError(f"layers: the last should have {wanted} outputs, not {size}")
        return self

    def __call__(self, observation: Any, info: dict[str, Any]) -> Any:
        features = np.ascontiguousarray(observation, np.float32)
        mask = np.ascontiguousarray(info.get("action_mask", ()), np.int8)
        self._check_fit(features.shape, mask.shape)
        action = np.empty(len(self.choices) or len(self.layers[-1].biases))
        _act(self._network, features, mask, action)
        if not self.choices:
            return action.astype(np.float32)
        return action.astype(np.int64) if self.multi_discrete else int(action[0])

    def _finish(self, env: CompiledEnv[Any]) -> tuple[float, float]:
        state, space = env._state, env.action_space
        self._check_fit(state.observation.shape, state.mask.shape)
        if space != self._action_space():
            raise PolicyError(f"the policy acts in {self._action_space()}, but the environment in {space}")
        addresses, sums = (step_address(env), state.address, episode_address(state)), np.zeros(2)
        steps = max(1, _WEIGHTS_A_SLICE // (len(self._network.weights) + 1000))
        while env._status == Status.DECIDING:
            # What the kernel leaves is one turn, which the environment sees through a pause as usual.
            reward, _ = env._take_turn(lambda _: _follow(self._network, addresses, steps, sums))
            sums[:] += reward, env.work
        return float(sums[0]), float(sums[1])

    def _action_space(self) -> gym.Space[Any]:
        if not self.choices:
            return gym.spaces.Box(-1, 1, (len(self.layers[-1].biases),))
        return (
            gym.spaces.MultiDiscrete(list(self.choices))
            if self.multi_discrete
            else gym.spaces.Discrete(self.choices[0])
        )

    def _check_fit(self, observation: tuple[int, ...], mask: tuple[int, ...]) -> None:
        features, choices = len(self.shift) + (self.candidates - 1) * self.width, sum(self.choices)
        if observation != (features,) or mask != (choices,):
            raise PolicyError(
                f"the policy is for {features} features and {choices} choices, "
                f"but the observation has the shape {observation} and the mask {mask}"
            )

    @functools.cached_property
    def _network(self) -> "_Network":
        sizes = [len(self.shift), *(len(layer.biases) for layer in self.layers)]
        blocks = [np.vstack([layer.biases, layer.weights]).ravel() for layer in self.layers]
        network = _Network(
            shift=np.array(self.shift),
            scale=np.array(self.scale),
            sizes=np.array(sizes),
            starts=np.array([0, *itertools.accumulate(map(len, blocks))]),
            weights=np.concatenate(blocks),
            choices=np.array(self.choices, int),
            stand_ins=np.reshape(self.stand_ins, (len(self.stand_ins), self.width)),
        )
        shape = network.shape
        shape.candidates, shape.width, shape.idles, shape.widest = (
            self.candidates,
            self.width,
            self.idles,
            max(sizes),
        )
        return network


class _Network(Tables):
    shape: Record = single(record(candidates=int, width=int, idles=bool, widest=int))
    shift: Table = table(np.float32)
    scale: Table = table(np.float32)
    sizes: Table = table(int)  # of the input, then of each layer
    starts: Table = table(int)  # of each layer in `weights`, where its biases come before its rows
    weights: Table = table(np.float32)
    choices: Table = table(int)
    stand_ins: Table = table(np.float32, 2)


@hot
def _add_row(network: _Network, layer: int, row: int, factor: Any, units: Table) -> None:
    """Sums are built row by row, which vectorises and yet rounds alike on every processor."""
    size = network.sizes[layer + 1]
    first = np.uint64(network.starts[layer] + row * size)  # unsigned, or each index is tested for its sign
    if factor != 0:
        for unit in range(size):
            units[unit] += factor * network.weights[first + np.uint64(unit)]


@hot
def _put_biases(network: _Network, layer: int, units: Table) -> None:
    for unit in range(network.sizes[layer + 1]):
        units[unit] = network.weights[np.uint64(network.starts[layer] + unit)]


@inner
def _first_layer(
    network: _Network, features: Table, first: int, last: int, offset: int, units: Table
) -> None:
    for index in range(first, last):
        scaled = (features[index + offset] - network.shift[index]) * network.scale[index]
        _add_row(network, 0, 1 + index, scaled, units)


@inner
def _later_layers(network: _Network, units: Table, spare: Table) -> Table:
    for layer in range(1, len(network.sizes) - 1):
        _put_biases(network, layer, spare)
        for index in range(network.sizes[layer]):
            _add_row(network, layer, 1 + index, max(units[index], np.float32(0)), spare)
        units, spare = spare, units
    return units


@inner
def _score_candidates(network: _Network, features: Table, mask: Table, scratch: Table) -> Table:
    shared, units, spare = scratch[0], scratch[1], scratch[2]
    scores: Table = scratch[3]
    candidates, width = network.shape.candidates, network.shape.width
    for choice in range(len(mask)):
        if not mask[choice]:
            continue
        for unit in range(network.sizes[1]):
            units[unit] = shared[unit]
        if choice < candidates:
            _first_layer(network, features, 0, width, choice * width, units)
        else:
            for index in range(width):
                _add_row(network, 0, 1 + index, network.stand_ins[choice - candidates, index], units)
        scores[choice] = _later_layers(network, units, spare)[0]
    return scores


@inner
def _outputs(network: _Network, features: Table, mask: Table, scratch: Table) -> Table:
    candidates, width, units = network.shape.candidates, network.shape.width, scratch[0]
    _put_biases(network, 0, units)
    _first_layer(network, features, width, network.sizes[0], (candidates - 1) * width, units)
    if candidates:
        return _score_candidates(network, features, mask, scratch)
    return _later_layers(network, units, scratch[1])


@inner
def _choose(network: _Network, mask: Table, scores: Table, action: Table) -> bool:
    """Give each part its best allowed choice. Says whether the scores mattered."""
    first, contested = 0, False
    for part, size in enumerate(network.choices):
        best = -1
        for choice in range(size):
            if mask[first + choice] and (best < 0 or choice < size - 1 or network.shape.idles):
                contested |= best >= 0
                if best < 0 or scores[first + choice] > scores[first + best]:
                    best = choice
        action[part], first = max(best, 0), first + size
    return contested


@inner
def _decide(network: _Network, features: Table, mask: Table, action: Table, scratch: Table) -> None:
    if len(mask) and not _choose(network, mask, scratch[3], action):
        return
    outputs = _outputs(network, features, mask, scratch)
    if len(mask):
        _choose(network, mask, outputs, action)
        return
    for index in range(len(action)):
        action[index] = min(outputs[index], 1.0) if outputs[index] > -1.0 else -1.0  # NaN too


@inner
def _new_scratch(network: _Network, choices: int) -> Table:
    return np.zeros((4, max(network.shape.widest, choices)), np.float32)


@kernel
def _act(network: _Network, features: Table, mask: Table, action: Table) -> None:
    _decide(network, features, mask, action, _new_scratch(network, len(mask)))


@kernel
def _follow(network: _Network, addresses: tuple[int, int, int], steps: int, sums: Table) -> None:
    """Take up to so many steps, and add the reward and the work of all but the last to `sums`."""
    step, whole, episode = addresses
    state = episode_at(episode)
    scratch = _new_scratch(network, len(state.mask))
    for left in range(steps, 0, -1):
        _decide(network, state.observation, state.mask, state.action, scratch)
        call(step, (whole,))
        if state.turn.status != Status.DECIDING or left == 1:
            return
        sums[0] += state.turn.reward
        sums[1] += state.turn.work
