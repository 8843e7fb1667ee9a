"""The named search agents. Optuna loads only when one of them runs."""

import functools
from typing import TYPE_CHECKING, Any, cast

from fabgym import Search

from .adapter import OptunaAgent

if TYPE_CHECKING:
    from optuna import Study
    from optuna.samplers import BaseSampler

    from .sampler import DecisionTreeSampler

# Section 4 has one setting for 45 simulations, which is the sampler's default, and this one for 120.
_LONG_SEARCH = 120
_LONG_SETTINGS = {"n_startup_trials": 50, "batch_size": 10}


class TreeSearch(OptunaAgent):
    """The decision-tree sampler, told which of a task's parameters one dispatcher adds up."""

    def __init__(self) -> None:
        description = "Decision-tree search for dispatching weights (Lee et al. 2019)"
        super().__init__(_tree_sampler, "tree-search", description=description)

    def _sampler_options(self, search: Search, trials: int) -> dict[str, Any]:
        groups: dict[str | int, list[str]] = {}
        for index, parameter in enumerate(search.parameters):
            groups.setdefault(parameter.group or index, []).append(parameter.name)
        return {"groups": list(groups.values()), **(_LONG_SETTINGS if trials >= _LONG_SEARCH else {})}

    def _notes(self, search: Search, study: "Study") -> list[str]:
        region = cast("DecisionTreeSampler", study.sampler).best_region(study)
        return [*super()._notes(search, study), f"Best region: {region}."]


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
    _optuna_agent("random-search", "RandomSampler", "The best of uniformly drawn parameters"),
    _optuna_agent("tpe", "TPESampler", "Optuna's tree-structured Parzen estimator, at its defaults"),
    _optuna_agent("cma-es", "CmaEsSampler", "Optuna's CMA evolution strategy, at its defaults"),
)
