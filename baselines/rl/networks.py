"""The actor and critic for masked actions. Where there are candidates, all are scored by one network."""

import itertools
from collections.abc import Sequence
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from .scaling import ScaledEnv

_MASKED = -1e9


def perceptron(inputs: int, hidden: Sequence[int], outputs: int) -> nn.Sequential:
    layers = (nn.Linear(*sizes) for sizes in itertools.pairwise((inputs, *hidden, outputs)))
    return nn.Sequential(*(part for layer in layers for part in (layer, nn.ReLU(inplace=True))))[:-1]  # type: ignore[return-value]


class Actor(nn.Module):
    """The torch twin of a `NeuralPolicy`. It gives the log-probabilities of each part's choices."""

    def __init__(self, env: ScaledEnv) -> None:
        super().__init__()
        self.choices, self.candidates, self.width = env.choices, env.candidates, env.width
        self.layers = perceptron(len(env.shift), env.recipe.actor, 1 if env.candidates else sum(env.choices))
        self.stand_ins = nn.Parameter(
            torch.randn(env.choices[0] - env.candidates if env.candidates else 0, env.width)
        )
        for parameter in self.layers[-1].parameters():
            parameter.data *= 0.01  # every choice starts out about as likely

    def forward(self, observations: Tensor, masks: Tensor) -> list[Tensor]:
        scores = self._score_candidates(observations, masks) if self.candidates else self.layers(observations)
        # With choices along the first axis, torch works on all the samples at once.
        return [
            part.log_softmax(0) for part in scores.where(masks, _MASKED).T.contiguous().split(self.choices)
        ]

    def _score_candidates(self, observations: Tensor, masks: Tensor) -> Tensor:
        """Most slots are empty, so only the allowed ones go through the network."""
        first, split, size = self.layers[0], self.candidates * self.width, len(observations)
        assert isinstance(first, nn.Linear)
        rows, choices = masks.nonzero(as_tuple=True)
        lots = observations[:, :split].view(size, self.candidates, self.width)
        if masks[:, self.candidates :].any():
            lots = torch.cat([lots, self.stand_ins.expand(size, -1, -1)], dim=1)
        shared = nn.functional.linear(observations[:, split:], first.weight[:, self.width :], first.bias)
        units = shared.index_select(0, rows).addmm(lots[rows, choices], first.weight[:, : self.width].T)
        for layer in itertools.islice(self.layers, 1, None):
            units = layer(units)
        return torch.zeros(masks.shape).index_put((rows, choices), units[:, 0])


def log_likelihood(parts: Sequence[Tensor], actions: Tensor) -> Tensor:
    chosen = actions.long().reshape(len(actions), -1).T
    return torch.cat([part.gather(0, row[None]) for part, row in zip(parts, chosen, strict=True)]).sum(0)


class MaskedPolicy(MaskableActorCriticPolicy):
    """Has just what MaskablePPO calls in training. To act with it, export it."""

    def __init__(self, *arguments: Any, env: ScaledEnv, **options: Any) -> None:
        self._env, self.weighs_entropy = env, env.recipe.entropy > 0
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Any) -> None:
        self.actor = Actor(self._env)
        self.critic = perceptron(len(self._env.shift), self._env.recipe.critic, 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True)

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        parts = self.actor(obs, torch.as_tensor(action_masks))
        # Sampling by the Gumbel trick, in which a masked choice can't win through rounding.
        noisy = (part - torch.rand(part.shape).clamp(1e-20).log().neg().log() for part in parts)
        actions = torch.stack([part.max(0).indices for part in noisy], dim=1)
        shaped = actions.reshape(-1, *self.action_space.shape or ())
        return shaped, self.predict_values(obs), log_likelihood(parts, actions)

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        parts = self.actor(obs, action_masks.bool())
        with torch.set_grad_enabled(self.weighs_entropy):
            entropy = -torch.stack([(part.exp() * part).sum(0) for part in parts]).sum(0)
        return self.predict_values(obs), log_likelihood(parts, actions), entropy

    def predict_values(self, obs: Any) -> Tensor:
        candidates, width = self._env.candidates, self._env.width
        if candidates:  # the critic sees the mean candidate
            lots = obs[:, : candidates * width].unflatten(1, (candidates, width))
            obs = torch.cat([lots.mean(1), obs[:, candidates * width :]], dim=1)
        values: Tensor = self.critic(obs)
        return values
