"""The regression tree's leaves, and each one's share of a batch of trials (sections 3.3 and 3.4)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.tree import DecisionTreeRegressor

from .features import Array, Feature, Group

_PROBES = 4096
_WALKERS = 512
_SWEEPS = 3
_NEAR_DRAWS = 32
_MOST_SHRINKS = 60  # a box is then narrower than a float can tell

Limits: TypeAlias = dict[Feature, tuple[float, float]]


@dataclass(frozen=True)
class Region:
    """What a leaf allows of one group. No feature spans two groups, so each is sampled by itself."""

    group: Group
    limits: Limits
    trials: Array  # the positions of the leaf's trials, best first

    def contains(self, positions: Array) -> NDArray[np.bool_]:
        shares, inside = self.group.shares(positions), np.ones(len(positions), bool)
        for feature, (low, high) in self.limits.items():
            values = feature.of(shares).astype(np.float32).astype(float)  # as the tree rounds them
            inside &= (low < values) & (values <= high)
        return inside

    def spread(self, rng: np.random.Generator) -> Array:
        """Points spread over the region, in a bounded time however small it is.

        Uniform draws serve where enough of them hit it. Otherwise walkers start from those that did, or
        else from its trials, and move by slice sampling, which keeps a uniform distribution uniform: draw
        from a box, and after a miss shrink the box towards the walker.
        """
        probes = rng.random((_PROBES, len(self.group.names)))
        hits = probes[self.contains(probes)]
        if len(hits) >= _WALKERS:
            return hits[:_WALKERS]
        starts = hits if len(hits) else self.trials
        walkers = starts[np.arange(_WALKERS) % len(starts)]
        for _ in range(_SWEEPS):
            waiting, low, high = np.arange(_WALKERS), np.zeros_like(walkers), np.ones_like(walkers)
            for _ in range(_MOST_SHRINKS):
                drawn = low + (high - low) * rng.random(low.shape)
                hit = self.contains(drawn)
                walkers[waiting[hit]] = drawn[hit]
                if hit.all():
                    break
                waiting, drawn, low, high = waiting[~hit], drawn[~hit], low[~hit], high[~hit]
                below = drawn < walkers[waiting]
                low, high = np.where(below, drawn, low), np.where(below, high, drawn)
        return walkers

    def near(self, step: float, rng: np.random.Generator) -> Array:
        """A point of a plain number's region, drawn around the mean of the better half of its trials."""
        centre: Array = self.trials[: (len(self.trials) + 1) // 2].mean(axis=0)
        drawn = rng.normal(centre, step, (_NEAR_DRAWS, 1)).clip(0, 1)
        return next(iter(drawn[self.contains(drawn)]), centre)

    def words(self) -> list[str]:
        plain: Limits = {}
        for feature, (low, high) in self.limits.items():
            if feature.kind == "exponential":  # limits on exp(−x) are limits on x
                feature = Feature("share", feature.a)
                low, high = (-math.log(bound) if math.isfinite(bound) else -bound for bound in (high, low))
            known_low, known_high = plain.get(feature, (low, high))
            plain[feature] = max(low, known_low), min(high, known_high)
        return [self.group.words(feature, *limits) for feature, limits in plain.items()]


@dataclass(frozen=True)
class Leaf:
    regions: tuple[Region, ...]  # one for each group
    costs: Array  # of its trials, scaled to [0, 1] over all leaves

    def performance(self, alpha: float) -> float:
        """P of eq. 1, with β = 1 − α. Lower is better."""
        return float(alpha * self.costs.mean() + (1 - alpha) * self.costs.min())


def grow_leaves(
    groups: Sequence[Group], positions: Sequence[Array], costs: Array, model: DecisionTreeRegressor
) -> list[Leaf]:
    """Fit the tree to the trials, whose positions are given group by group."""
    costs = _min_max(costs)
    columns = [(index, feature) for index, group in enumerate(groups) for feature in group.features()]
    shares = list(map(Group.shares, groups, positions))
    inputs = np.column_stack([feature.of(shares[index]) for index, feature in columns])
    model.fit(inputs, costs)
    tree, paths, leaf_of = model.tree_, model.decision_path(inputs), model.apply(inputs)

    def leaf(node: int) -> Leaf:
        members = np.flatnonzero(leaf_of == node)
        members = members[costs[members].argsort(kind="stable")]
        limits: list[Limits] = [{} for _ in groups]
        path = paths.indices[paths.indptr[members[0]] : paths.indptr[members[0] + 1]]
        for parent, child in itertools.pairwise(path):
            index, feature = columns[tree.feature[parent]]
            low, high = limits[index].get(feature, (-math.inf, math.inf))
            cut = float(tree.threshold[parent])
            limits[index][feature] = (low, cut) if child == tree.children_left[parent] else (cut, high)
        trials = [of_group[members] for of_group in positions]
        return Leaf(tuple(map(Region, groups, limits, trials)), costs[members])

    return [leaf(node) for node in np.unique(leaf_of)]


def allocate(performances: Array, gamma: float, trials: int) -> NDArray[np.int64]:
    """Each leaf's number of trials, by eqs. 2 and 3 and largest remainders. Equal leaves share equally."""
    merits = (1 - _min_max(performances)) ** gamma
    quotas = trials * merits / merits.sum()
    counts: NDArray[np.int64] = quotas.astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: trials - counts.sum()]] += 1
    return counts


def _min_max(values: Array) -> Array:
    """Scale to [0, 1]. An infinite value counts as the nearest finite one, and equal values as 0."""
    finite = values[np.isfinite(values)]
    if not finite.size or finite.min() == finite.max():
        return np.where(values > values.min(), 1.0, 0.0)
    scaled: Array = np.clip((values - finite.min()) / np.ptp(finite), 0, 1)
    return scaled
