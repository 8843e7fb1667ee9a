"""The warm start: find the best rule, and teach the actor to choose as it does."""

from typing import Any

import numpy as np
import torch

from fabgym.core.errors import look_up

from .networks import Actor, log_likelihood
from .trainer import Trainer

_UPDATES, _BATCH, _LEARNING_RATE = 400, 512, 1e-2
_DOUBT = 0.1  # the share of the lessons that are random actions, so that PPO still has some to explore
_BUDGET_SHARE = 0.15  # at most, for finding the rule, and again for the lessons


def best_rule(trainer: Trainer) -> str:
    """By trials on the search stream. Where the budget allows none, it is the task's default rule."""
    simulator, costs = trainer.simulator, {}
    budget = simulator.budget
    limit = budget.used + _BUDGET_SHARE * budget.total
    for name, rule in simulator.rules.items():
        if trainer.episodes and budget.used < limit:
            costs[name] = simulator.trial(rule, (trainer.episodes + 1) // 2)
    return min(costs, key=costs.__getitem__, default=next(iter(simulator.rules)))


def imitate(trainer: Trainer, actor: Actor, name: str) -> float:
    """Clone a rule's behaviour. Gives the share of its choices that the actor then makes too."""
    observations, masks, actions = _lessons(trainer, name)
    optimizer = torch.optim.Adam(actor.parameters(), _LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, _UPDATES)
    for _ in range(_UPDATES):
        rows = torch.randint(len(actions), (_BATCH,))
        parts, allowed = (
            actor(observations[rows], masks[rows]),
            torch.split(masks[rows].T, list(actor.choices)),
        )
        at_random = sum((part * mask).sum(0) / mask.sum(0) for part, mask in zip(parts, allowed, strict=True))
        loss = -((1 - _DOUBT) * log_likelihood(parts, actions[rows]) + _DOUBT * at_random).mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    with torch.no_grad():
        chosen = torch.stack([part.argmax(0) for part in actor(observations, masks)], dim=1)
    return float((chosen == actions).all(dim=1).float().mean())


def _lessons(trainer: Trainer, name: str) -> tuple[torch.Tensor, ...]:
    """Scaled observations, masks and actions, from an episode or more under the rule."""
    simulator, scaled = trainer.simulator, trainer.env
    lessons: list[tuple[Any, ...]] = []
    rule, budget = look_up("rule", name, simulator.rules), simulator.budget
    env, ended = simulator.environment(**trainer.recipe.env_options), True
    limit = budget.used + _BUDGET_SHARE * budget.total
    while len(lessons) < trainer.recipe.imitation_steps and (budget.used < limit or not lessons):
        if ended:
            observation, info = env.reset()
        action = rule(observation, info)
        lessons.append((observation, info["action_mask"], np.ravel(action)))
        observation, _, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
    observations, masks, actions = map(np.array, zip(*lessons, strict=True))
    return tuple(map(torch.as_tensor, (scaled.scaled(observations), scaled.narrowed(masks > 0), actions)))
