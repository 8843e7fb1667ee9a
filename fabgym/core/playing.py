"""Scoring a policy through an environment, with an eye on whether it was made for that environment."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fabgym.core.environment import CompiledEnv, CompiledPolicy, play
from fabgym.core.errors import PolicyError
from fabgym.core.task import Outcome, Policy


@dataclass
class Remarks:
    """What a user should know of how a policy played, beside its score."""

    notes: list[str] = field(default_factory=list)
    actions: int = 0
    masked_actions: int = 0

    def added_to(self, outcome: Outcome) -> Outcome:
        return dataclasses.replace(
            outcome,
            notes=(*outcome.notes, *self.notes),
            actions=self.actions,
            masked_actions=self.masked_actions,
        )


def check_fit(env: CompiledEnv[Any], policy: Policy, remarks: Remarks) -> None:
    """A policy may say what it was made for: `feature_names`, `weight_names`, `action_space`, `made_for`."""
    for what in ("feature", "weight"):
        own = getattr(policy, f"{what}_names", None)
        if own is not None:
            _check_names(what, own, getattr(env, f"{what}_names", ()))
    if (space := getattr(policy, "action_space", env.action_space)) != env.action_space:
        raise PolicyError(f"the policy acts in {space}, but the environment in {env.action_space}")
    model = vars(env)["model"].name
    if (made_for := getattr(policy, "made_for", model)) != model:
        remarks.notes.append(f"It was made for {made_for}, and is scored on {model}.")


def play_to_score(env: CompiledEnv[Any], policy: Policy, seed: int, remarks: Remarks) -> float:
    """`play`, for a policy that fits. Its masked actions are counted."""
    check_fit(env, policy, remarks)
    if isinstance(policy, CompiledPolicy) and getattr(policy, "obeys_mask", True):
        return play(env, policy, seed)

    def counted(observation: Any, info: dict[str, Any]) -> Any:
        remarks.actions += 1
        remarks.masked_actions += info.get("masked_action", False)  # of the action before
        return policy(observation, info)

    total = play(env, counted, seed)
    remarks.masked_actions += bool(env._state.turn.masked)
    return total


def _check_names(what: str, own: Sequence[str], given: Sequence[str]) -> None:
    for index, (wanted, found) in enumerate(itertools.zip_longest(own, given, fillvalue="missing")):
        if wanted != found:
            raise PolicyError(
                f"the policy is for other {what}s than the environment has: its {what} {index} of"
                f" {len(own)} is {wanted:.80}, and the environment's, of {len(given)}, is {found}"
            )
