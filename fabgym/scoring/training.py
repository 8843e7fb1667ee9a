"""One run of one agent, with its policy and its learning curve."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fabgym.core.errors import InputError
from fabgym.core.files.text import write_json
from fabgym.core.task import Policy, Task
from fabgym.scoring.benchmark import run_once
from fabgym.scoring.catalog import TaskLike, load_task
from fabgym.scoring.curves import save_curves
from fabgym.scoring.entrants import entrant
from fabgym.scoring.evaluation import Curve, Score
from fabgym.scoring.plain import policy_data


@dataclass(frozen=True, repr=False)
class Training:
    """`curve` has the budget used at each checkpoint, and its mean on the first three replications."""

    task: Task
    agent: str
    seed: int
    policy: Policy
    score: Score
    budget_used: float
    notes: tuple[str, ...]
    curve: Curve

    def __repr__(self) -> str:
        used = f"{self.budget_used:,.0f} {self.task.budget_unit}"
        return f"{self.agent} on {self.task.name}: {self.task.objective} {self.score}, after {used}"

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write policy.json if the policy is plain data, and curves.csv and .png if there is a curve."""
        folder, paths = Path(folder), []
        if data := policy_data(self.task, self.policy):
            paths.append(folder / "policy.json")
            write_json(paths[0], data)
        if self.curve:
            curves = {self.agent: [self.curve]}
            paths += save_curves(folder, self.task, self.seed, self.task.bounds(), curves, scored_rules={})
        return paths


def train(task: TaskLike, agent: Any, *, seed: int = 0, run: int = 0, **options: Any) -> Training:
    """Run an agent, or an installed one by name, just as a benchmark with this seed would in that run.

    Options are those of `load_task`, such as `budget` and `replications`.
    """
    task = load_task(task, **options)
    chosen = entrant(task, agent)
    if chosen.policy is not None:
        raise InputError(
            f"agent: {chosen.name} is a fixed policy, with nothing to train; give it to evaluate"
        )
    result = run_once(task, chosen, seed, run, with_curve=True)
    assert result.policy is not None
    return Training(
        task, chosen.name, seed, result.policy, result.score, result.budget_used, result.notes, result.curve
    )
