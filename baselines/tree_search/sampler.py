"""The sequential search of Lee et al. (2019), as an Optuna sampler."""

import secrets
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import intersection_search_space
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from sklearn.tree import DecisionTreeRegressor

from fabgym import FabgymWarning, InputError
from fabgym.core.errors import unknown
from fabgym.core.streams import derive_seed

from .design import latin_hypercube
from .features import Group, Range, param_at
from .priorities import draw
from .regions import Leaf, allocate, grow_leaves


class DecisionTreeSampler(BaseSampler):
    """Searches for dispatching weights in the best leaves of a regression tree.

    After a Latin hypercube, trials come in batches. For each, a tree is fitted to the completed trials
    before it, the batch is shared among the leaves, and weights are drawn within them. A trial depends only
    on the seed, its number and the study, so a study can be resumed or shared by workers with any seeds.

    Args:
        seed: Fixes the search.
        groups: The parameter names of each dispatcher, as in `{"litho": ["a", "b"], "etch": ["c", "d"]}`.
            The tree sees a group's weights as shares of their sum, and a group of one as a plain number.
            By default all float parameters are one group. Other parameters are drawn uniformly.
        n_startup_trials: The size of the Latin hypercube, n0.
        batch_size: The trials drawn from one tree, n_i.
        alpha: How much a leaf is judged by its mean, and not by its best trial (eq. 1).
        gamma: How strongly a batch favours the best leaves (eq. 2).
        min_samples_leaf: The fewest trials in a leaf. The paper doesn't give its value.
        step: If given, a plain number is drawn near its values in the leaf's better trials, with this share
            of its range as the standard deviation. Otherwise it is drawn from all that the leaf allows, which
            among many parameters is little better than a random search.
    """

    # These also serve a sampler that was pickled without them.
    _step: float | None = None
    _latest: tuple[object, list[Leaf]] = (
        None,
        [],
    )  # what the last batch's tree was fitted to, and its leaves

    def __init__(
        self,
        *,
        seed: int | None = None,
        groups: Mapping[str, Sequence[str]] | Sequence[Sequence[str]] | None = None,
        n_startup_trials: int = 5,
        batch_size: int = 8,
        alpha: float = 0.5,
        gamma: float = 5.0,
        min_samples_leaf: int = 2,
        step: float | None = None,
    ) -> None:
        self._seed = secrets.randbits(63) if seed is None else _whole("seed", seed, 0)
        self._named = None if groups is None else _checked_groups(groups)
        self._n_startup_trials = _whole("n_startup_trials", n_startup_trials, 0)
        self._batch_size = _whole("batch_size", batch_size, 1)
        self._min_samples_leaf = _whole("min_samples_leaf", min_samples_leaf, 1)
        if not 0 <= alpha <= 1:
            raise InputError(f"alpha: should be between 0 and 1, not {alpha!r}")
        if not gamma >= 0:
            raise InputError(f"gamma: should be 0 or more, not {gamma!r}")
        if step is not None and not 0 < step <= 1:
            raise InputError(f"step: should be above 0 and at most 1, not {step!r}")
        self._alpha, self._gamma, self._step = alpha, gamma, step

    def best_region(self, study: Study, max_depth: int | None = 3) -> str:
        """In words, the leaf with the best trial, in a tree of all completed trials that is cut short."""
        trials = _completed(study)
        leaves = self._leaves(study, trials, intersection_search_space(trials), max_depth)
        if len(leaves) < 2:
            return "anywhere, as the trials tell no regions apart"
        best = min(leaves, key=lambda leaf: leaf.costs.min())
        return "; ".join(words for region in best.regions for words in region.words())

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        if trial.number < self._n_startup_trials:
            return {}
        trials = _completed(study)
        space = intersection_search_space(trials)
        if trials and self._named:
            _warn_of_strangers(self._named, {name for each in trials for name in each.params})
        return {name: within for name, within in space.items() if self._is_weight(name, within)}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        _require_one_objective(study)
        place = (trial.number - self._n_startup_trials) % self._batch_size
        earlier = [
            each
            for each in _completed(study)
            if each.number < trial.number - place and search_space.items() <= each.distributions.items()
        ]
        params: dict[str, Any] = {}
        basis = study.direction, search_space, [(each.params, each.value) for each in earlier]
        if (latest := self._latest)[0] != basis:
            latest = self._latest = basis, self._leaves(study, earlier, search_space)
        if leaves := latest[1]:
            performances = np.array([leaf.performance(self._alpha) for leaf in leaves])
            counts = allocate(performances, self._gamma, self._batch_size)
            rng = np.random.default_rng(self._seed_for("trial", trial.number))
            for region in leaves[counts.cumsum().searchsorted(place, side="right")].regions:
                is_plain = len(region.group.names) == 1
                position = region.near(self._step, rng) if self._step and is_plain else draw(region, rng)
                params |= region.group.params(position)
        rest = {name: within for name, within in search_space.items() if name not in params}
        return params | {name: self._uniform(study, trial, name, within) for name, within in rest.items()}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        _require_one_objective(study)
        if trial.number >= self._n_startup_trials or not self._is_weight(param_name, param_distribution):
            return self._uniform(study, trial, param_name, param_distribution)
        column = sum(self._is_weight(name, within) for name, within in trial.distributions.items())
        design = latin_hypercube(self._seed, self._n_startup_trials, column + 1)
        assert isinstance(param_distribution, Range)
        return param_at(param_distribution, design[trial.number, column])

    def _leaves(
        self,
        study: Study,
        trials: Sequence[FrozenTrial],
        space: Mapping[str, BaseDistribution],
        max_depth: int | None = None,
    ) -> list[Leaf]:
        """The leaves of a tree fitted to these trials, best first."""
        weights = {
            name: within
            for name, within in space.items()
            if isinstance(within, Range) and self._is_weight(name, within)
        }
        ranges = [
            {name: weights[name] for name in names if name in weights}
            for names in self._named or [list(weights)]
        ]
        groups = [Group(members) for members in ranges if members]
        if not groups or not trials:
            return []
        positions = [np.array([group.position(each.params) for each in trials]) for group in groups]
        sign = 1 if study.direction == StudyDirection.MINIMIZE else -1
        costs = sign * np.array([each.value for each in trials], float)
        seed = self._seed_for("tree", len(trials))
        tree = DecisionTreeRegressor(
            min_samples_leaf=self._min_samples_leaf, max_depth=max_depth, random_state=seed
        )
        leaves = grow_leaves(groups, positions, costs, tree)
        return sorted(leaves, key=lambda leaf: leaf.performance(self._alpha))

    def _is_weight(self, name: str, within: BaseDistribution) -> bool:
        if within.single():
            return False
        if self._named is None:
            return isinstance(within, FloatDistribution)
        return isinstance(within, Range) and any(name in names for names in self._named)

    def _uniform(self, study: Study, trial: FrozenTrial, name: str, within: BaseDistribution) -> Any:
        sampler = RandomSampler(self._seed_for("uniform", trial.number, name))
        return sampler.sample_independent(study, trial, name, within)

    def _seed_for(self, *labels: int | str) -> int:
        return derive_seed(self._seed, *labels) % 2**32


def _completed(study: Study) -> list[FrozenTrial]:
    return study.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))


def _require_one_objective(study: Study) -> None:
    if len(study.directions) > 1:
        raise InputError("DecisionTreeSampler searches for one objective, and this study has several")


def _whole(name: str, value: int, least: int) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}: should be a whole number of {least} or more, not {value!r}")
    return int(value)


def _checked_groups(groups: Mapping[str, Sequence[str]] | Sequence[Sequence[str]]) -> list[list[str]]:
    members = list(groups.values() if isinstance(groups, Mapping) else groups)
    if not members or any(isinstance(names, str) for names in members):
        raise InputError(f"groups: should hold a list of parameter names for each group, not {groups!r:.60}")
    counts = Counter(name for names in members for name in names)
    for name in (name for name, count in counts.items() if count > 1):
        raise InputError(f"groups: {name!r} is named more than once")
    return [list(names) for names in members]


def _warn_of_strangers(groups: Sequence[Sequence[str]], known: set[str]) -> None:
    for name in (name for names in groups for name in names if name not in known):
        warnings.warn(f"groups: {unknown('parameter', name, sorted(known))}", FabgymWarning, stacklevel=2)
