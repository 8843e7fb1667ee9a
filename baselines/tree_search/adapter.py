"""The one adapter between Optuna's samplers and fabgym's search tasks."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from fabgym import Agent, BudgetError, InputError, Policy, Search, Simulator

if TYPE_CHECKING:
    from optuna import Study, Trial
    from optuna.samplers import BaseSampler


class OptunaAgent(Agent):
    """Searches a task's parameters with any Optuna sampler, and returns the best trial's policy.

    `sampler` is a sampler's class, or any function of `seed=` that makes one, so that each run has its own
    seed. All trials meet the same random numbers. Most samplers slow down as a study grows, so a budget of
    more than `max_trials` simulations goes on several replications of each trial.
    """

    def __init__(
        self,
        sampler: "Callable[..., BaseSampler] | BaseSampler",
        name: str | None = None,
        *,
        max_trials: int = 300,
        description: str = "",
    ) -> None:
        if not callable(sampler) and not hasattr(sampler, "sample_relative"):
            raise InputError(f"sampler: should be an Optuna sampler or its class, not {sampler!r:.60}")
        if not isinstance(max_trials, int) or max_trials < 1:
            raise InputError(f"max_trials: should be a whole number of 1 or more, not {max_trials!r}")
        maker = getattr(sampler, "func", sampler)  # see through functools.partial
        self.name = name or str(getattr(maker, "__name__", type(maker).__name__))
        self.description = description
        self.sampler = sampler
        self.max_trials = max_trials

    def applies_to(self, simulator: Simulator) -> bool:
        return simulator.search is not None

    def solve(self, simulator: Simulator) -> Policy:
        import optuna

        search = simulator.search
        if search is None:
            raise InputError(f"{self.name} needs a task whose policies have parameters")
        trials, replications = self._plan(simulator, search)

        def cost(trial: "Trial") -> float:
            point = search.suggest(trial)
            return sum(float(search.simulate(point, each)[0]) for each in range(replications)) / replications

        with _quiet():
            study = optuna.create_study(sampler=self._make_sampler(simulator, search, trials))
            if search.default is not None:
                study.enqueue_trial(search.trial_params(search.default))
            study.optimize(cost, n_trials=trials)
        simulator.notes += self._notes(search, study)
        return search.policy(search.suggest(study.best_trial))

    def _plan(self, simulator: Simulator, search: Search) -> tuple[int, int]:
        """The number of trials, and the replications of each."""
        budget = simulator.budget
        simulations = math.floor(budget.left / search.run_cost + 1e-9)
        if simulations < 1:
            raise BudgetError(
                f"one trial takes {search.run_cost:,.10g} {budget.unit}, and {budget.left:,.10g} are left"
            )
        replications = math.ceil(simulations / self.max_trials)
        return simulations // replications, replications

    def _make_sampler(self, simulator: Simulator, search: Search, trials: int) -> "BaseSampler":
        if callable(self.sampler):
            seed = int(simulator.rng.integers(2**31 - 1))
            return self.sampler(seed=seed, **self._sampler_options(search, trials))
        simulator.notes.append(
            "Every run starts from a copy of one sampler, so the interval may leave out its randomness. "
            "Pass its class to give each run its own seed."
        )
        return self.sampler

    def _sampler_options(self, search: Search, trials: int) -> dict[str, Any]:
        return {}

    def _notes(self, search: Search, study: "Study") -> list[str]:
        pairs = zip(search.parameters, search.suggest(study.best_trial), strict=True)
        params = ", ".join(f"{each.name} = {value:.6g}" for each, value in pairs)
        return [f"Recommended: {params}."]


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Keep Optuna from logging every trial."""
    from optuna import logging

    verbosity = logging.get_verbosity()
    logging.set_verbosity(max(verbosity, logging.WARNING))
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
