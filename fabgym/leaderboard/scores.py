"""Scores that a verifier has already simulated, so that none is simulated twice."""

import hashlib

from fabgym.core.schema import PlainPolicy
from fabgym.core.task import Policy, Task
from fabgym.scoring.evaluation import Score, evaluate


class Scores:
    """Runs of a search often end with the same policy, and the default rule is every entry's control."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, type, bytes, int], Score] = {}

    def of(self, task: Task, policy: Policy, seed: int) -> Score:
        """The score of a stored policy or a rule on a built-in task, over that seed's replications."""
        if not isinstance(policy, PlainPolicy):
            return evaluate(task, policy, seed=seed)
        key = (task.name, type(policy), hashlib.sha256(policy.model_dump_json().encode()).digest(), seed)
        if key not in self._known:
            self._known[key] = evaluate(task, policy, seed=seed)
        return self._known[key]
