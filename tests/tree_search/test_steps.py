"""Each step of the paper's section 3, against its tables and against answers worked out separately."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import FloatDistribution, IntDistribution
from scipy.stats import chisquare, qmc
from sklearn.tree import DecisionTreeRegressor

from fabgym_baselines.tree_search.design import latin_hypercube
from fabgym_baselines.tree_search.features import Feature, Group, param_at
from fabgym_baselines.tree_search.priorities import distances, draw, priorities, probabilities
from fabgym_baselines.tree_search.regions import Leaf, Region, allocate, grow_leaves

ALL_PRIORITIES = np.array(list(itertools.permutations((1, 2, 3))))


def weights(names, low=0.0, high=1.0):
    return Group(dict.fromkeys(names, FloatDistribution(low, high)))


@pytest.mark.parametrize("points", [5, 50])
def test_the_start_is_a_latin_hypercube_more_even_than_nearly_every_plain_one(points):
    design = latin_hypercube(0, points, 9)
    assert (np.arange(points) == np.sort(design * points, axis=0).astype(int).T).all()
    assert (latin_hypercube(0, points, 4) == design[:, :4]).all()
    plain = [qmc.discrepancy(qmc.LatinHypercube(9, rng=seed).random(points)) for seed in range(100)]
    assert qmc.discrepancy(design) < np.quantile(plain, 0.1)


@pytest.mark.parametrize(("rules", "counts"), [("abcde", [5, 10, 10, 5]), ("abcd", [4, 6, 6, 4])])
def test_table_2_counts(rules, counts):
    assert list(Counter(feature.kind for feature in weights(rules).features()).values()) == counts


def test_features_are_of_the_shares_within_a_stage():
    group = weights("ab", 1, 1e5)
    shares = group.shares(
        np.array([group.position({"a": 7000, "b": 3000}), group.position({"a": 7, "b": 3})])
    )
    expected = [0.7, 0.3, 7 / 3, 0.21, math.exp(-0.7), math.exp(-0.3)]
    assert np.column_stack([each.of(shares) for each in group.features()]) == pytest.approx(
        np.array([expected] * 2)
    )


def test_every_step_of_a_range_is_as_likely_as_the_others():
    drawn = Counter(param_at(IntDistribution(2, 8, step=2), at) for at in (np.arange(100) + 0.5) / 100)
    assert drawn == {2: 25, 4: 25, 6: 25, 8: 25}
    assert param_at(FloatDistribution(1, 1e4, log=True), 0.5) == pytest.approx(100)


def test_equations_1_to_3():
    assert Leaf((), np.array([0.1, 0.2, 0.9])).performance(alpha=0.25) == pytest.approx(
        0.25 * 0.4 + 0.75 * 0.1
    )
    performances = np.array([0.2, 0.4, 1.0, 0.6])  # R is 1, 9/16, 0 and 4/16 at γ = 2
    assert allocate(performances, 2, 29).tolist() == [16, 9, 0, 4]
    assert allocate(performances, 5, 8).tolist() == [6, 2, 0, 0]  # quotas 6.31, 1.50, 0 and 0.20


def test_one_leaf_or_equal_leaves_share_a_batch_equally():
    assert allocate(np.array([0.3]), 5, 8).tolist() == [8]
    assert allocate(np.array([0.3, 0.3, 0.3]), 5, 8).tolist() == [3, 3, 2]


def test_table_3():
    best = priorities(np.array([0.3, 0.6, 0.1]))
    assert best.tolist() == [2, 1, 3]
    assert distances(ALL_PRIORITIES, best).tolist() == [5, 9, 0, 8, 3, 7]
    assert probabilities(ALL_PRIORITIES, best).round(2).tolist() == [0.18, 0, 0.41, 0.05, 0.27, 0.09]


@pytest.mark.parametrize(
    ("limits", "scores"),
    [
        ({}, {(1, 2, 3): 4, (2, 1, 3): 9, (2, 3, 1): 1, (3, 1, 2): 6, (3, 2, 1): 2}),
        # With b above a, the distances listed are 0, 3 and 7.
        ({Feature("ratio", 0, 1): (-math.inf, 1.0)}, {(2, 1, 3): 7, (3, 1, 2): 4}),
    ],
)
def test_drawn_weights_follow_table_3_over_the_priorities_that_a_leaf_allows(limits, scores):
    region, rng = Region(weights("abc"), limits, np.array([[0.3, 0.6, 0.1]])), np.random.default_rng(0)
    drawn = Counter(tuple(priorities(draw(region, rng))) for _ in range(300))
    assert drawn.keys() == scores.keys()
    expected = 300 * np.array(list(scores.values())) / sum(scores.values())
    assert chisquare([drawn[each] for each in scores], expected).pvalue > 0.01


def test_points_spread_evenly_over_a_region_as_rejection_sampling_does():
    region = Region(weights("abcde"), {Feature("share", 0): (0.35, math.inf)}, np.array([[0.2, *[0.05] * 4]]))
    rng = np.random.default_rng(0)
    uniform = rng.random((50_000, 5))
    kept = uniform[uniform[:, 0] > 0.35 * uniform.sum(axis=1)]
    assert region.spread(rng).mean(axis=0) == pytest.approx(kept.mean(axis=0), abs=0.03)


def test_an_almost_empty_leaf_still_gives_new_weights_inside_it():
    trial = np.array([[0.5, 0.25, 0.125, 0.125]])
    limits = {Feature("share", 0): (0.5 - 1e-6, 0.5 + 1e-6), Feature("ratio", 2, 3): (1 - 1e-6, 1 + 1e-6)}
    point = draw(Region(weights("abcd"), limits, trial), np.random.default_rng(0))
    assert (point[0] / point.sum(), point[2] / point[3]) == pytest.approx((0.5, 1), abs=2e-6)
    assert (point != trial[0]).all()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.lists(st.integers(1, 6), min_size=1, max_size=3), st.integers(1, 40))
def test_leaves_divide_the_space_and_hold_their_trials_and_draws(seed, sizes, trials):
    rng = np.random.default_rng(seed)
    groups = [weights("abcdef"[:size]) for size in sizes]
    tree = DecisionTreeRegressor(min_samples_leaf=2, random_state=seed)
    leaves = grow_leaves(groups, [rng.random((trials, size)) for size in sizes], rng.random(trials), tree)
    assert sum(len(leaf.costs) for leaf in leaves) == trials
    probes = [rng.random((200, size)) for size in sizes]
    inside = [np.all(list(map(Region.contains, leaf.regions, probes)), axis=0) for leaf in leaves]
    assert (np.sum(inside, axis=0) == 1).all()
    for region in leaves[0].regions:
        assert region.contains(np.vstack([region.trials, draw(region, rng)])).all()


def test_a_region_in_words():
    limits = {
        Feature("ratio", 0, 1): (2.5, math.inf),
        Feature("exponential", 1): (-math.inf, math.exp(-0.1)),
        Feature("share", 1): (-math.inf, 0.25),
        Feature("product", 0, 2): (-math.inf, 0.04),
    }
    assert Region(weights("abc"), limits, None).words() == [
        "a is at least 2.5 times b",
        "b has between 10.0% and 25.0% of its group's weight",
        "the shares of a and c multiply to at most 0.04",
    ]
