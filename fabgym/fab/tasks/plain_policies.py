"""Scoring a policy that acts through a fab's environment, and telling its user what it controlled."""

from fabgym.core.errors import PolicyError
from fabgym.core.playing import Remarks, play_to_score
from fabgym.core.task import Outcome, Policy
from fabgym.fab.env.fab_env import FabEnv

_MOST_GROUPS_NAMED = 12


def score_in(env: FabEnv, policy: Policy, seed: int, told: bool) -> Outcome:
    """`told` is whether the policy or the task has chosen the environment's options."""
    remarks, fab, guess = Remarks(), env.model, None
    if not told and len(fab.tool_groups) > 1:
        guess = (
            f"It has no env_options, so it picked the lots of all {len(fab.tool_groups)} tool groups, from"
            f" the {len(env.feature_names)} features of FabEnv's defaults. If it was trained with other"
            " options, set policy.env_options = env.unwrapped.env_options; if not, set them to {}."
        )
        remarks.notes.append(guess)
    try:
        play_to_score(env, policy, seed, remarks)
    except PolicyError as error:
        if guess:
            raise PolicyError(f"{error}. {guess}") from error.__cause__
        raise
    if getattr(policy, "made_for", fab.name) != fab.name:
        names = ", ".join(env.tool_groups[:_MOST_GROUPS_NAMED])
        names += ", ..." * (len(env.tool_groups) > _MOST_GROUPS_NAMED)
        groups = sum(not group.hold for group in fab.tool_groups.values())
        remarks.notes.append(f"It controlled {len(env.tool_groups)} of the {groups} tool groups: {names}.")
    return remarks.added_to(env.outcome())
