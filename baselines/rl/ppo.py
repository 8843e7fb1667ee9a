"""PPO: masked for discrete actions, plain for weights."""

import math
from typing import Any

import sb3_contrib
import stable_baselines3
import torch
from torch import nn

from fabgym import Policy

from .imitation import best_rule, imitate
from .networks import MaskedPolicy
from .shifts import ShiftEnv
from .trainer import Trainer, one_thread

_CRITIC_FIRST = 0.1  # the share of a warm start's training in which only the critic learns


@one_thread()
def train_ppo(trainer: Trainer, warm_start: bool | str) -> Policy:
    recipe = trainer.recipe
    settings: dict[str, Any] = {
        "env": trainer.env,
        "learning_rate": trainer.learning_rate,
        "n_steps": recipe.rollout,
        "batch_size": recipe.batch,
        "n_epochs": recipe.epochs,
        "gamma": recipe.discount,
        "gae_lambda": recipe.gae_lambda,
        "ent_coef": recipe.entropy,
        "clip_range": recipe.clip_range,
        "seed": trainer.seed,
        "device": "cpu",
    }
    return _masked(trainer, settings, warm_start) if trainer.env.choices else _continuous(trainer, settings)


def _masked(trainer: Trainer, settings: dict[str, Any], warm_start: bool | str) -> Policy:
    model = sb3_contrib.MaskablePPO(MaskedPolicy, policy_kwargs={"env": trainer.env}, **settings)
    assert isinstance(model.policy, MaskedPolicy)
    actor, recipe = model.policy.actor, trainer.recipe

    def export() -> Policy:
        return trainer.env.export(list(actor.layers), actor.stand_ins.detach())

    def clip_range(_: float) -> float:
        actor.requires_grad_(trainer.progress >= _CRITIC_FIRST)
        model.ent_coef = recipe.entropy + recipe.warm_entropy * (1 - trainer.progress)
        return recipe.clip_range

    trainer.size_trials(export())
    if warm_start:
        rule = best_rule(trainer) if warm_start is True else warm_start
        agreement = imitate(trainer, actor, rule)
        note = f"It started from an imitation of {rule}, which made {agreement:.0%} of the same choices."
        trainer.say(note)
        trainer.simulator.notes.append(note)
        model.policy.weighs_entropy |= recipe.warm_entropy > 0
        model.clip_range = clip_range  # it is asked before each update
    return trainer.learn(model, export)


def _continuous(trainer: Trainer, settings: dict[str, Any]) -> Policy:
    layers = {"pi": list(trainer.recipe.actor), "vf": list(trainer.recipe.critic)}
    network = {"net_arch": layers, "activation_fn": nn.ReLU, "log_std_init": math.log(trainer.recipe.spread)}
    model = stable_baselines3.PPO("MlpPolicy", policy_kwargs=network, **settings)
    if isinstance(trainer.env, ShiftEnv):
        model.policy.action_net.bias.data = torch.tensor(trainer.env.start, dtype=torch.float32)

    def export() -> Policy:
        return trainer.env.export([*model.policy.mlp_extractor.policy_net, model.policy.action_net])

    trainer.size_trials(export())
    return trainer.learn(model, export)
