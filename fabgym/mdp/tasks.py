"""MDP tasks. A policy's score is its exact cost, averaged over the start states."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fabgym.core.assumptions import Considered, unconsidered
from fabgym.core.environment import blame
from fabgym.core.errors import PolicyError
from fabgym.core.family import Family, TaskEntry
from fabgym.core.files.sheets import write_sheet
from fabgym.core.neural import NeuralPolicy
from fabgym.core.playing import Remarks, check_fit
from fabgym.core.references import Bounds, Reference
from fabgym.core.task import Outcome, Policy, Task
from fabgym.mdp.bounds import AVERAGE, Solution, objective_named, policy_values, solve
from fabgym.mdp.env import MDPEnv
from fabgym.mdp.instances import MODELS, random_mdp, replacement
from fabgym.mdp.model import MDP, read_model
from fabgym.mdp.policies import ControlTable, fitted, myopic
from fabgym.mdp.simulator import MDPSimulator

# The noise has mean 0, and so changes no expected cost.
_CONSIDERED: Considered = {MDP: ("transitions", "costs", "discount", "admissible", "noise")}
_HOWARDS_ANSWER = Reference(
    "Howard's answer", "published", 150.9458, "R. A. Howard, Dynamic Programming and Markov Processes (1960)"
)
_QUESTIONS = 2_000  # that a policy given as code is asked, over all states
_RANDOMISED = "It gave several controls for one state, so the score is estimated from how often it gave each."


@dataclass(frozen=True, kw_only=True)
class MDPTask(Task):
    model: MDP

    budget_unit = "transitions"
    exact = True
    headline = ("policy_accuracy",)

    def score(self, policy: Policy, seed: int) -> Outcome:
        remarks = Remarks()
        shares, optimum = self._shares(policy, seed, remarks), self._optimum
        value = float(policy_values(self.model, self.objective, shares).mean())
        metrics = {
            self.objective.name: value,
            "policy_accuracy": float((shares * optimum.optimal).sum(axis=1).mean()),  # Chang et al., eq. 2.8
            "optimality_gap": (value - optimum.value) / abs(optimum.value) if optimum.value else math.nan,
        }
        notes = (_RANDOMISED,) if shares.max(axis=1).min() < 1 else ()
        return remarks.added_to(Outcome(value, notes=notes, metrics=metrics))

    def simulator(self, seed: int) -> MDPSimulator:
        return MDPSimulator(self, seed, functools.partial(MDPEnv, self.model, objective=self.objective.name))

    def bounds(self, policies: Sequence[str] = ()) -> Bounds:
        if fields := unconsidered(self.model, _CONSIDERED):
            return Bounds(
                notes=(f"No optimum is drawn: policy iteration doesn't allow for {', '.join(fields)}.",)
            )
        method = "Howard's policy iteration on the model's own costs and probabilities"
        lines = [Reference("exact policy iteration", "optimum", self._optimum.value, method)]
        if self.objective == AVERAGE and self.model == replacement(self.model.discount):
            lines.append(_HOWARDS_ANSWER)
        return Bounds(tuple(lines))

    def rules(self) -> Mapping[str, Policy]:
        return {"myopic": myopic(self.model)}

    def export(self, policy: Policy, seed: int, folder: Path) -> list[Path]:
        from fabgym.core.plots import save
        from fabgym.mdp.plot import draw_policy

        shares, optimum = self._shares(policy, seed, Remarks()), self._optimum
        controls, values = shares.argmax(axis=1), policy_values(self.model, self.objective, shares)
        header = ("state", "control", "cost", "optimal_control", "optimal_cost")
        rows = zip(range(len(values)), controls, values, optimum.policy.controls, optimum.values, strict=True)
        write_sheet(folder / "policy.csv", header, rows)
        figure = draw_policy(f"{self.name}: {self.objective}", controls, values, optimum)
        return [folder / "policy.csv", save(figure, folder / "policy.png")]

    @functools.cached_property
    def _optimum(self) -> Solution:
        return solve(self.model, self.objective.name)

    def _shares(self, policy: Policy, seed: int, remarks: Remarks) -> NDArray[np.float64]:
        """How often the policy takes each control in each state. Code is asked, in a shuffled order."""
        mask, states = self.model.mask, np.arange(self.model.states)
        counts = np.zeros(mask.shape)
        if isinstance(policy, ControlTable):
            counts[states, fitted(policy, mask)] = 1
            return counts
        check_fit(MDPEnv(self.model, objective=self.objective.name), policy, remarks)
        times = max(2, _QUESTIONS // len(states))
        for state in np.random.default_rng(seed).permutation(states.repeat(times)).tolist():
            counts[state, _ask(policy, state, mask)] += 1
        remarks.actions, remarks.masked_actions = int(counts.sum()), int(counts[~mask].sum())
        counts[states, mask.argmax(axis=1)] += (counts * ~mask).sum(axis=1)  # as the environment does
        counts[~mask] = 0
        return counts / times


def _ask(policy: Policy, state: int, mask: NDArray[np.bool_]) -> int:
    observation = np.eye(1, len(mask), state, dtype=np.float32)[0]
    info = {"state": state, "action_mask": mask[state].astype(np.int8), "masked_action": False}
    try:
        action = policy(observation, info)
    except Exception as error:
        raise PolicyError(f"state {state}: the policy raised {blame(error)}") from error
    action = action[()] if isinstance(action, np.ndarray) else action
    if not isinstance(action, int | np.integer) or not 0 <= action < mask.shape[1]:
        raise PolicyError(
            f"state {state}: the policy's action {action!r:.80} is outside Discrete({mask.shape[1]})"
        )
    return int(action)


def task_for(model: MDP, objective: str | None = None) -> MDPTask:
    return MDPTask(
        name=model.name,
        model=model,
        objective=objective_named(objective),
        budget=500_000_000,
        replications=5,  # they differ only for a policy that randomises
        quick_agents=("myopic", "oobpi-ocba"),
    )


FAMILY = Family(
    kind="mdp",
    read=read_model,
    task_for=task_for,
    models=MODELS,
    tasks={
        "random-mdp": TaskEntry(
            "A random MDP of our own with 4 states and 10 controls",
            lambda: task_for(random_mdp()).replace(
                budget=10_000_000, quick_agents=("myopic", "sbpi", "oobpi", "oobpi-ocba")
            ),
        ),
        "replacement": TaskEntry(
            "Howard's automobile replacement problem, discounted by 0.9", lambda: task_for(replacement())
        ),
    },
    rules={"myopic": "The cheapest control of each state, whatever follows"},
    policies=(ControlTable, NeuralPolicy),
    claims=lambda path: path.suffix.lower() == ".npz",
)
