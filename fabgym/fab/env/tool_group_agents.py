"""The PettingZoo face of a fab. It needs the extra, so `pettingzoo_env` imports it only when called."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from pettingzoo import AECEnv

from fabgym.core.errors import InputError
from fabgym.fab.env.fab_env import FabEnv


class ToolGroupAgents(AECEnv):  # type: ignore[misc]
    """The tool group that has a free tool and a choice acts next, so turns follow no fixed order.

    ## Actions
    Those of `FabEnv` with `control="lot"`, the same for every agent.

    ## Observations
    A dictionary of `observation`, as `FabEnv` gives it, and `action_mask`. An agent whose turn it is not
    has the observation of its last turn, or zeros before its first, and a mask of zeros.

    ## Rewards
    The agents are a team, and each gets the fab's whole reward. `last()` gives its sum since that
    agent's last action.

    ## Episode end
    For all agents at once, when the fab's episode ends.
    """

    metadata = FabEnv.metadata | {"name": "fabgym_fab_v0", "is_parallelizable": False}

    def __init__(self, fab: FabEnv) -> None:
        super().__init__()
        self.fab_env, self.render_mode = fab, fab.render_mode
        self.possible_agents = [name for name in fab.tool_groups if not fab.model.tool_groups[name].hold]
        if not self.possible_agents:
            raise InputError("tool_groups: none of them has a queue to pick from")
        self.agents: list[str] = []
        self._no_action = np.zeros_like(fab.action_masks(), np.int8)
        masks = gym.spaces.Box(0, 1, self._no_action.shape, np.int8)
        seen = gym.spaces.Dict({"observation": fab.observation_space, "action_mask": masks})
        self.observation_spaces = {agent: copy.deepcopy(seen) for agent in self.possible_agents}
        self.action_spaces = {agent: copy.deepcopy(fab.action_space) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Options go to the fab's `reset`. As PettingZoo asks, one that it doesn't know is only warned of."""
        known = self.fab_env._reset_options
        for name in (options or {}).keys() - known:
            gym.logger.warn(f"options: {name!r:.60} is no option of this environment, and has no effect")
        chosen = {name: value for name, value in (options or {}).items() if name in known}
        observation, info = self.fab_env.reset(seed=seed, options=chosen)
        self.agents = list(self.possible_agents)
        self.rewards, self._cumulative_rewards = (dict.fromkeys(self.agents, 0.0) for _ in range(2))
        self.terminations, self.truncations = (dict.fromkeys(self.agents, False) for _ in range(2))
        self.infos: dict[str, dict[str, Any]] = {agent: {} for agent in self.agents}
        self._observations = dict.fromkeys(self.agents, np.zeros_like(observation))
        self._pass_turn(observation, info)

    def step(self, action: Any) -> None:
        if not self.agents:
            raise gym.error.ResetNeeded("call reset() before step()")
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            self._was_dead_step(action)
            return
        observation, reward, terminated, truncated, info = self.fab_env.step(action)
        self._cumulative_rewards[agent] = 0.0
        self.rewards = dict.fromkeys(self.agents, reward)
        self._accumulate_rewards()
        self.infos[agent] = {"masked_action": info["masked_action"]}
        if terminated or truncated:
            self.terminations = dict.fromkeys(self.agents, terminated)
            self.truncations = dict.fromkeys(self.agents, truncated)
        self._pass_turn(observation, info)

    def observe(self, agent: str) -> dict[str, NDArray[Any]]:
        mask = self._mask if agent == self.agent_selection else self._no_action
        return {"observation": self._observations[agent].copy(), "action_mask": mask.copy()}

    def render(self) -> Any:
        return self.fab_env.render()

    def close(self) -> None:
        self.fab_env.close()

    def _pass_turn(self, observation: NDArray[np.float32], info: dict[str, Any]) -> None:
        """Where no group is deciding, as at the end, the turn is the first agent's."""
        deciding = info["decision"].tool_group
        self.agent_selection = agent = deciding if deciding in self.infos else self.agents[0]
        self._observations[agent], self._mask = observation, info["action_mask"]
        self.infos[agent] = info | {"masked_action": self.infos[agent].get("masked_action", False)}
