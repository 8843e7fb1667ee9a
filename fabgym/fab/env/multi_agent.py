"""A fab as a PettingZoo environment, with one agent for each tool group."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from fabgym.core.errors import InputError
from fabgym.core.extras import require_extra
from fabgym.fab.env.fab_env import FabEnv

if TYPE_CHECKING:
    from fabgym.fab.env.tool_group_agents import ToolGroupAgents


def pettingzoo_env(env: str | FabEnv = "fabgym/Fab-v0", **options: Any) -> "ToolGroupAgents":
    """A PettingZoo `AECEnv` in which each of the `tool_groups` is an agent that picks its own lots.

    `env` is the id of a fab's environment, which takes the options, or a `FabEnv`.
    """
    require_extra("pettingzoo", "an environment with several agents")
    from fabgym.fab.env.tool_group_agents import ToolGroupAgents

    if options and not isinstance(env, str):
        raise InputError(
            f"{next(iter(options))}: options go with an id, not with an environment that is made"
        )
    if "max_episode_steps" in options:
        raise InputError("max_episode_steps: give max_steps instead")
    made = gym.make(env, **options).unwrapped if isinstance(env, str) else env
    if not isinstance(made, FabEnv) or made.env_options["control"] != "lot":
        raise InputError('env: should be the id of a fab, or a FabEnv without wrappers, with control="lot"')
    return ToolGroupAgents(made)
