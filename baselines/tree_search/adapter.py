"""The one adapter between Optuna's samplers and fabgym's search tasks."""

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fabgym import InputError, Search, Simulator

from ..run_off import Floats, mean_costs
from .finalists import FinalistSearch

if TYPE_CHECKING:
    from optuna import Study
    from optuna.samplers import BaseSampler


class OptunaAgent(FinalistSearch):
    """Searches a task's parameters with any Optuna sampler.

    The first trial is the default, and all trials meet the same random numbers. The best of them was partly
    lucky, so the leading trials and the default then have a run-off on fresh ones.

    Args:
        sampler: A sampler's class, or any function of `seed=` that makes one, so that each run has its own
            seed. A ready-made sampler works too.
        name: Its name in a table, which is otherwise the sampler's.
        max_trials: Most samplers slow down as a study grows, so a budget of more simulations than this goes
            on several replications of each trial.
        batch_size: The trials that are asked for at once, and so can run side by side. For a sampler that
            works in generations, give their size.
        run_off_share: The share of the budget that is kept for the run-off. With 0, the best trial wins.
        description: One line for `fabgym list`.
    """

    def __init__(
        self,
        sampler: "Callable[..., BaseSampler] | BaseSampler",
        name: str | None = None,
        *,
        max_trials: int = 300,
        batch_size: int = 8,
        run_off_share: float = FinalistSearch.run_off_share,
        description: str = "",
    ) -> None:
        if not callable(sampler) and not hasattr(sampler, "sample_relative"):
            raise InputError(f"sampler: should be an Optuna sampler or its class, not {sampler!r:.60}")
        for option, count in (("max_trials", max_trials), ("batch_size", batch_size)):
            if not isinstance(count, int) or count < 1:
                raise InputError(f"{option}: should be a whole number of 1 or more, not {count!r}")
        if not isinstance(run_off_share, int | float) or not 0 <= run_off_share < 1:
            raise InputError(f"run_off_share: should be from 0 to below 1, not {run_off_share!r}")
        maker = getattr(sampler, "func", sampler)  # see through functools.partial
        self.name = name or str(getattr(maker, "__name__", type(maker).__name__))
        self.description = description
        self.sampler = sampler
        self.max_trials, self.batch_size, self.run_off_share = max_trials, batch_size, run_off_share

    def _explore(self, simulator: Simulator, search: Search, runs: int) -> tuple[Floats, list[str]]:
        import optuna

        replications = range(-(-runs // self.max_trials))
        left, points, costs = runs // len(replications), list[Any](), list[float]()
        with _quiet():
            study = optuna.create_study(sampler=self._make_sampler(simulator, search))
            exhausted = threading.Event()
            study.stop = exhausted.set  # type: ignore[method-assign]  # Optuna's works inside `optimize` only
            for point in self._first_points(simulator, search):
                study.enqueue_trial(search.trial_params(point))
            for size in self._batch_sizes(simulator, search, study):
                trials = [study.ask() for _ in range(min(size, left - len(points)))]
                if not trials or exhausted.is_set():
                    break
                points += (batch := [search.suggest(trial) for trial in trials])
                for trial, cost in zip(
                    trials, mean_costs(search, np.array(batch), replications), strict=True
                ):
                    study.tell(trial, cost)
                    costs.append(cost)
        return np.array(points, float)[np.argsort(costs, kind="stable")], self._notes(study)

    def _make_sampler(self, simulator: Simulator, search: Search) -> "BaseSampler":
        if callable(self.sampler):
            seed = int(simulator.rng.integers(2**31 - 1))
            return self.sampler(seed=seed, **self._sampler_options(simulator, search))
        simulator.notes.append(
            "Every run starts from a copy of one sampler, so the interval may leave out its randomness. "
            "Pass its class to give each run its own seed."
        )
        return self.sampler

    def _sampler_options(self, simulator: Simulator, search: Search) -> dict[str, Any]:
        return {}

    def _first_points(self, simulator: Simulator, search: Search) -> list[Floats]:
        return [] if search.default is None else [search.default]

    def _batch_sizes(self, simulator: Simulator, search: Search, study: "Study") -> Iterator[int]:
        from optuna.samplers import BruteForceSampler, GridSampler

        can_run_out = isinstance(study.sampler, GridSampler | BruteForceSampler)  # within a batch
        return itertools.repeat(1 if can_run_out else self.batch_size)

    def _notes(self, study: "Study") -> list[str]:
        return []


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
