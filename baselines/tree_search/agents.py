"""The named search agents. Optuna loads only when one of them runs."""

import functools
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fabgym import Search, Simulator

from ..run_off import Floats
from ..starting import start_of
from .adapter import OptunaAgent
from .cma import CmaEs
from .finalists import whole_runs

if TYPE_CHECKING:
    from optuna import Study
    from optuna.samplers import BaseSampler

    from .sampler import DecisionTreeSampler

_LONG_SEARCH = 120  # simulations
_STEP = 0.2  # of a plain number's draws, as a share of the start's width
_LEADERS = 16
_LOCAL_SETTINGS = {"min_samples_leaf": 5}  # around a default, differences are small beside the noise


class TreeSearch(OptunaAgent):
    """The decision-tree sampler, told which of a task's parameters one dispatcher adds up."""

    def __init__(self) -> None:
        description = "Decision-tree search for dispatching weights (Lee et al. 2019)"
        super().__init__(_tree_sampler, "tree-search", description=description)

    def _explore(self, simulator: Simulator, search: Search, runs: int) -> tuple[Floats, list[str]]:
        """Around a default, the mean of the leading trials is a finalist too. It has less of their noise."""
        ranked, notes = super()._explore(simulator, search, runs)
        if start_of(search).is_local:
            ranked = np.vstack([search.from_unit(search.to_unit(ranked[:_LEADERS]).mean(axis=0)), ranked])
        return ranked, notes

    def _sampler_options(self, simulator: Simulator, search: Search) -> dict[str, Any]:
        groups: dict[str | int, list[str]] = {}
        for index, each in enumerate(search.parameters):
            has_a_share = each.group and each.low >= 0  # a signed weight has none
            groups.setdefault(each.group if has_a_share else index, []).append(each.name)
        start, (first, later) = start_of(search), itertools.islice(self._batch_sizes(simulator, search), 2)
        options = {"n_startup_trials": first, "batch_size": later, "step": _STEP * start.width}
        return {"groups": list(groups.values()), **options, **(_LOCAL_SETTINGS if start.is_local else {})}

    def _first_points(self, simulator: Simulator, search: Search) -> list[Floats]:
        from .design import latin_hypercube

        size, seed = _paper_sizes(simulator, search)[0], int(simulator.rng.integers(2**31 - 1))
        design = start_of(search).positions(latin_hypercube(seed, size, len(search.parameters)))
        return [*super()._first_points(simulator, search), *search.from_unit(design)]

    def _batch_sizes(
        self, simulator: Simulator, search: Search, study: "Study | None" = None
    ) -> Iterator[int]:
        first, later = _paper_sizes(simulator, search)
        return itertools.chain([first + (search.default is not None)], itertools.repeat(later))

    def _notes(self, study: "Study") -> list[str]:
        return [f"Best region: {cast('DecisionTreeSampler', study.sampler).best_region(study)}."]


def _paper_sizes(simulator: Simulator, search: Search) -> tuple[int, int]:
    """Of the Latin hypercube and of a batch. Section 4 has one pair for 45 simulations and one for 120."""
    return (50, 10) if whole_runs(simulator.budget.total, search) >= _LONG_SEARCH else (5, 8)


def _tree_sampler(**options: Any) -> "BaseSampler":
    from .sampler import DecisionTreeSampler

    return DecisionTreeSampler(**options)


def _optuna_sampler(name: str, seed: int) -> "BaseSampler":
    import optuna

    sampler: BaseSampler = getattr(optuna.samplers, name)(seed=seed)
    return sampler


def _optuna_agent(name: str, sampler: str, description: str) -> OptunaAgent:
    return OptunaAgent(functools.partial(_optuna_sampler, sampler), name, description=description)


AGENTS = (
    TreeSearch(),
    _optuna_agent("random-search", "RandomSampler", "The best of randomly drawn parameters"),
    _optuna_agent("tpe", "TPESampler", "Optuna's tree-structured Parzen estimator, at its defaults"),
    CmaEs(),
)
"""The agents `tree-search`, `random-search`, `tpe` and `cma-es`."""
