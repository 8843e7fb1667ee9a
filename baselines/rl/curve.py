"""Training with a learning curve: checkpoints are scored afterwards, on seeds that the agent never met."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fabgym
from fabgym import Agent, InputError, Policy, Score, Task
from fabgym.core.files import write_json
from fabgym.core.schema import Schema
from fabgym.core.sheets import write_sheet
from fabgym.core.streams import derive_seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Training:
    """One run of an agent. `curve` has the budget used and the score at each checkpoint."""

    task: Task
    agent: str
    policy: Policy
    budget_used: float
    notes: tuple[str, ...]
    curve: tuple[tuple[float, Score], ...]
    seed: int

    @property
    def score(self) -> Score:
        return self.curve[-1][1]

    def __repr__(self) -> str:
        used = f"{self.budget_used:,.0f} {self.task.budget_unit}"
        return f"{self.agent} on {self.task.name}: {self.task.objective} {self.score}, after {used}"

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write curve.csv, curve.png and, if the policy is plain data, policy.json."""
        from fabgym.core.plots import new_figure, save

        sheet, plot, policy = (Path(folder) / name for name in ("curve.csv", "curve.png", "policy.json"))
        rows = ((used, score.mean, score.half_width, score.flag) for used, score in self.curve)
        write_sheet(sheet, ("budget_used", "mean", "half_width", "flag"), rows)
        figure = new_figure(7, 4.2)
        curve = [(used, score.mean) for used, score in self.curve if not score.flag]
        draw_curves(figure.subplots(), self.task, {self.agent: [curve]}, rule_scores(self.task, self.seed))
        save(figure, plot)
        if not isinstance(self.policy, Schema):
            return [sheet, plot]
        write_json(policy, self.policy.model_dump(mode="json"))
        return [sheet, plot, policy]


def train(task: Any, agent: Agent, *, seed: int = 0, run: int = 0, **options: Any) -> Training:
    """Run an agent just as a benchmark with this seed would in that run, and score its checkpoints.

    Options are those of `fabgym.load_task`, such as `budget` and `replications`.
    """
    task = fabgym.load_task(task, **options)
    simulator = task.simulator(derive_seed(seed, "search", run))
    if not isinstance(agent, Agent) or not agent.applies_to(simulator):
        raise InputError(f"agent: should be a fabgym.Agent that applies to {task.name}, such as PPO()")
    policy, used = agent.solve(simulator), simulator.budget.used
    points = dict(simulator.checkpoints) | {used: policy}
    distinct = {id(each): each for each in points.values()}
    scores = {key: fabgym.evaluate(task, each, seed=seed) for key, each in distinct.items()}
    curve = tuple((spent, scores[id(each)]) for spent, each in points.items())
    return Training(task, agent.name, policy, used, tuple(simulator.notes), curve, seed)


def rule_scores(task: Task, seed: int) -> dict[str, float]:
    """Those of the task's rules that have a sound score."""
    scores = {name: fabgym.evaluate(task, name, seed=seed) for name in task.rules()}
    return {name: score.mean for name, score in scores.items() if not score.flag}


def draw_curves(
    axes: "Axes", task: Task, curves: dict[str, list[list[tuple[float, float]]]], rules: dict[str, float]
) -> None:
    """Each agent's runs, with the best rule and with the reference lines that hold for every policy."""
    from fabgym.core.plots import colour, literal, tidy

    for index, (agent, runs) in enumerate(curves.items()):
        for run, points in enumerate(runs):
            spent, means = [used for used, _ in points], [mean for _, mean in points]
            axes.plot(
                spent, means, ".-", color=colour(index), linewidth=1, label="" if run else literal(agent)
            )
    if rules:
        best = min(rules, key=lambda name: task.objective.sign * rules[name])
        axes.axhline(
            rules[best], color="0.35", linestyle=":", label=literal(f"best rule, {best}: {rules[best]:.5g}")
        )
    lines = (line for line in task.bounds().references if line.policies is None)
    for index, line in enumerate(lines, len(curves)):
        label = literal(f"{line.name}: {line.value:.5g}")
        axes.axhline(
            line.value, color=colour(index), linestyle="-" if line.kind == "optimum" else "--", label=label
        )
    tidy(axes).set(xlabel=f"budget used ({task.budget_unit})", ylabel=literal(str(task.objective)))
    axes.set_title(literal(task.name), loc="left", fontweight="bold")
    axes.legend(fontsize="small", framealpha=0.9, edgecolor="none")
