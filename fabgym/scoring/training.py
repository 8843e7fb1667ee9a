"""One run of one agent, with its policy and its learning curve."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fabgym.core.errors import InputError
from fabgym.core.files.ownership import check_folder
from fabgym.core.files.text import write_json
from fabgym.core.task import Policy, Task
from fabgym.scoring.benchmark import Tracker, run_once
from fabgym.scoring.catalog import TaskLike, load_task
from fabgym.scoring.curves import save_curves
from fabgym.scoring.entrants import entrant
from fabgym.scoring.evaluation import Curve, Score
from fabgym.scoring.parallel import Runner
from fabgym.scoring.plain import policy_data
from fabgym.scoring.spreading import News
from fabgym.scoring.store import Store


@dataclass(frozen=True, repr=False)
class Training:
    """What `train` gives.

    Attributes:
        task: The task, with any options that were given.
        agent: The agent's name.
        seed: The seed of the search and of the scoring.
        policy: The policy that the agent returned.
        score: The policy's score, on replications that the agent never met.
        budget_used: The simulation work that the agent spent.
        notes: What the agent had to say.
        curve: The budget used at each checkpoint, and its policy's mean on the first three replications.
    """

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


def train(
    task: TaskLike,
    agent: Any,
    *,
    seed: int = 0,
    run: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[float, int], None] | None = None,
    **options: Any,
) -> Training:
    """Run an agent in this process, just as a benchmark with this seed would in that run.

    Args:
        task: A task, a model, or the name or file of either.
        agent: An `Agent`, or the name of an installed one.
        seed: Fixes the search and the scoring.
        run: Which of a benchmark's runs this is, from 0.
        jobs: The cores over which a search spreads its simulations, or -1 for all.
        scheduler: The address of a Dask cluster, to use in place of `jobs`.
        out: A folder for the policy and its curve. It also gets each simulation of a search as it ends, so
            that the same call goes on where it was stopped.
        progress: Called during a search, with the budget that is spent and the whole budget.
        **options: Those of `load_task`, such as `budget` and `replications`.
    """
    runner, task = Runner(jobs, scheduler), load_task(task, **options)
    chosen = entrant(task, agent)
    if chosen.policy is not None:
        raise InputError(
            f"agent: {chosen.name} is a fixed policy, with nothing to train; give it to evaluate"
        )
    if out is not None:
        check_folder(Path(out), "policy.json", "curves.csv", "curves.png")
    store = Store(None if out is None else Path(out) / "runs", task, chosen, seed)
    result, tracker = store.read(run), Tracker(store, run)

    def listen(news: News) -> None:
        tracker.hear(news)
        if progress:
            progress(news.share * task.budget, task.budget)

    if result is None or result.policy is None:  # a store holds plain policies only
        result = runner.here(lambda: run_once(task, chosen, seed, run, True, tracker.answers), listen)
        store.write(run, result)
    assert result.policy is not None
    training = Training(
        task, chosen.name, seed, result.policy, result.score, result.budget_used, result.notes, result.curve
    )
    if out is not None:
        training.save(out)
    return training
