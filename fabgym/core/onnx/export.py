"""Turning a trained network into a policy that is plain data."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from fabgym.core.environment import CompiledEnv
from fabgym.core.errors import InputError
from fabgym.core.extras import require_extra
from fabgym.core.files.text import read_bytes
from fabgym.core.onnx.header import KEY, MOST_BYTES, Header
from fabgym.core.onnx.policy import OnnxPolicy
from fabgym.core.onnx.sb3 import Scaling, unwrap
from fabgym.core.vector import VectorEnv

# These change what a network sees or what its actions mean, and the file would not hold the change.
_TRANSFORMING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.wrappers.FrameStackObservation,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


def export_onnx(network: Any, path: str | os.PathLike[str], env: Any = None) -> OnnxPolicy:
    """Write a network to an ONNX file, with the options of its environment, and give it as a policy.

    Args:
        network: A Stable-Baselines3 model, a torch module, or the path of an ONNX file from any framework. A
            module takes a batch of observations, and a batch of boolean masks if it has a second argument. It
            returns a score for each choice, or the weights, or a tuple that begins with those.
        path: The file to write, whose name ends in `.onnx`.
        env: The environment that the network was trained in, single or vector. An SB3 model knows its own.
            The scaling of an SB3 `VecNormalize` goes into the file.
    """
    require_extra("onnx", "export_onnx")
    its_own = network.get_env() if hasattr(network, "get_env") else None
    found = [_unwrapped(each) for each in (env, its_own) if each is not None]
    if not found:
        raise InputError("env: give the environment that the network was trained in")
    header, scaling = _header(found[0][0]), next((scaling for _, scaling in found if scaling), None)
    if isinstance(network, str | os.PathLike):
        if scaling:
            raise InputError("env: a VecNormalize can't be added to an ONNX file; give the network itself")
        policy = _policy(read_bytes(Path(network), MOST_BYTES), header, Path(network))
    elif "torch" in sys.modules:
        from fabgym.core.onnx.tracing import Actor

        actor = Actor(network, header, scaling)
        policy = _policy(actor.traced(), header.replace(obeys_mask=actor.obeys_mask), "network")
        actor.compare(policy._network.outputs)
    else:
        raise InputError(f"network: should be a torch module, an SB3 model or a path, not {network!r:.60}")
    policy.save(path)
    return policy


def _unwrapped(env: Any) -> tuple[CompiledEnv[Any], Scaling | None]:
    scaling = None
    if hasattr(env, "env_is_wrapped"):
        env, scaling = unwrap(env, _TRANSFORMING)
    while not isinstance(env, CompiledEnv):
        if isinstance(env, _TRANSFORMING):
            raise InputError(f"env: the file can't hold what {type(env).__name__} does; do it in the network")
        if isinstance(env, VectorEnv):
            env = env._envs[0]
        elif isinstance(env, gym.vector.SyncVectorEnv):
            env = env.envs[0]
        elif isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
            env = env.env
        else:
            raise InputError(f"env: should be one of fabgym's environments, not {env!r:.60}")
    return env, scaling


def _header(env: CompiledEnv[Any]) -> Header:
    space, options = env.action_space, getattr(env, "env_options", {})
    choices = np.atleast_1d(getattr(space, "nvec", getattr(space, "n", ()))).tolist()
    fields = {
        "version": 1,
        "made_for": vars(env)["model"].name,
        "env_options": {},
        "feature_names": env.feature_names,
        "weight_names": getattr(env, "weight_names", ()),
        "choices": choices,
        "multi_discrete": isinstance(space, gym.spaces.MultiDiscrete),
        "obeys_mask": True,
    }
    header = Header.parse(fields, "env")
    for name, value in options.items():
        try:
            header = header.replace(env_options=header.env_options | {name: value})
        except InputError:
            raise InputError(
                f"env: its {name!r} holds code, which a file can't; use built-in rules or an IndexPolicy"
            ) from None
    return header


def _policy(content: bytes, header: Header, source: Path | str) -> OnnxPolicy:
    try:
        model = _with_fixed_sizes(content)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    del model.metadata_props[:]
    model.metadata_props.add(key=KEY, value=header.model_dump_json())
    return OnnxPolicy._from_bytes(model.SerializeToString(), source)


def _with_fixed_sizes(content: bytes) -> Any:
    """For a batch of one, with all that is constant worked out, so that every tensor's size can be told."""
    import onnxruntime

    from fabgym.core.onnx.graph import check_parts, parse
    from fabgym.core.onnx.session import open_session

    model = parse(content)
    check_parts(model)
    for value in model.graph.input:
        for batch in value.type.tensor_type.shape.dim[:1]:
            batch.dim_value = batch.dim_value or 1
    with tempfile.TemporaryDirectory() as folder:
        options, folded = onnxruntime.SessionOptions(), Path(folder, "folded.onnx")
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(folded)
        open_session(model.SerializeToString(), options)
        model = parse(folded.read_bytes())
    standard = [each.version for each in model.opset_import if not each.domain]
    del model.opset_import[:], model.graph.value_info[:]
    model.opset_import.add(domain="", version=standard[0])
    for node in model.graph.node:
        node.ClearField("doc_string")  # it may hold the paths of its author's files
        node.ClearField("metadata_props")
    return model
