"""The named search agents. Optuna loads only when one of them runs."""

import functools
from typing import TYPE_CHECKING

from .adapter import OptunaAgent

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler


def _optuna_sampler(name: str, seed: int) -> "BaseSampler":
    import optuna

    sampler: BaseSampler = getattr(optuna.samplers, name)(seed=seed)
    return sampler


AGENTS = tuple(
    OptunaAgent(functools.partial(_optuna_sampler, sampler), name, description=description)
    for name, sampler, description in (
        ("random-search", "RandomSampler", "The best of uniformly drawn parameters"),
        ("tpe", "TPESampler", "Optuna's tree-structured Parzen estimator, at its defaults"),
        ("cma-es", "CmaEsSampler", "Optuna's CMA evolution strategy, at its defaults"),
    )
)
