"""The parts of Stable-Baselines3 that an export has to look into."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fabgym.core.errors import InputError


class Scaling(NamedTuple):
    """A network's input is `(observation - mean) / deviation`, clipped to plus or minus `limit`."""

    mean: NDArray[np.float64]
    deviation: NDArray[np.float64]
    limit: float


def unwrap(envs: Any, refused: Sequence[type]) -> tuple[Any, Scaling | None]:
    """The environment inside an SB3 `VecEnv`, and how its observations are scaled on the way out."""
    from stable_baselines3.common.vec_env import VecCheckNan, VecEnvWrapper, VecMonitor, VecNormalize

    scaling = None
    while isinstance(envs, VecEnvWrapper):
        if type(envs) is VecNormalize and scaling is None:
            if envs.norm_obs:
                moments: Any = envs.obs_rms
                scaling = Scaling(moments.mean, np.sqrt(moments.var + envs.epsilon), envs.clip_obs)
        elif not isinstance(envs, VecMonitor | VecCheckNan):
            raise InputError(
                f"env: the file can't hold what {type(envs).__name__} does; do it in the network"
            )
        envs = envs.venv
    for wrapper in refused:
        if any(envs.env_is_wrapped(wrapper)):
            raise InputError(
                f"env: the file can't hold what its {wrapper.__name__} does; do it in the network"
            )
    return envs.get_attr("unwrapped", [0])[0], scaling


def outputs_of(policy: Any, observations: Any) -> Any:
    """The scores or weights from which an SB3 policy takes its deterministic action."""
    if hasattr(policy, "q_net"):
        return policy.q_net(observations)
    if not hasattr(policy, "action_net"):  # SAC and TD3
        return policy._predict(observations, deterministic=True)
    features = policy.pi_features_extractor(observations)
    outputs = policy.action_net(policy.mlp_extractor.forward_actor(features))
    return outputs.tanh() if policy.squash_output else outputs
