import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from fabgym import InputError
from fabgym_baselines.selection import apcs, ocba, select


def test_apcs_is_the_product_of_pairwise_normal_probabilities():
    expected = norm.cdf(1 / math.sqrt(4 / 4 + 9 / 9)) * norm.cdf(3 / math.sqrt(4 / 4 + 1 / 2))
    assert apcs([2, 1, 4], [3, 2, 1], [9, 4, 2]) == pytest.approx(expected)


def test_apcs_of_a_tie():
    assert apcs([1, 1], [1, 1], 10**6) == pytest.approx(0.5)
    assert apcs([1, 1], [1, 1], 10**6, indifference=0.01) > 0.999
    assert apcs([1, 1], [0, 0], 5) == 1
    assert apcs([1], [1], 5) == 1


def test_ocba_gives_the_asymptotic_ratios():
    more = ocba([0, 1, 2], [2, 1, 3], 0, 10**6)
    assert more[2] / more[1] == pytest.approx((3 / 2) ** 2, rel=1e-4)
    assert more[0] == pytest.approx(2 * math.hypot(more[1] / 1, more[2] / 3), rel=1e-4)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2), st.integers(0, 50)), min_size=1, max_size=6),
    st.integers(0, 100),
)
def test_ocba_shares_out_exactly_what_it_is_given(designs, extra):
    more = ocba(*np.transpose(designs), extra)
    assert more.sum() == extra
    assert more.min() >= 0


def sampler(means, seed, common=0.0, own=1.0):
    noise = np.random.default_rng(seed).normal(size=(len(means) + 1, 2000))
    costs = np.array(means)[:, None] + own * noise[1:] + common * noise[0]
    return lambda design, replications: costs[design, replications]


def test_select_is_right_about_as_often_as_it_claims_and_samples_the_close_rivals():
    means = [0.3, 0, 1, 2, 3, 4]
    found = [select(sampler(means, seed), 6, most=2000, confidence=0.95, first=20) for seed in range(200)]
    assert np.mean([each.best == 1 for each in found]) >= 0.93
    counts = np.mean([each.counts for each in found], axis=0)
    assert counts[0] > 2 * counts[5]


def test_common_noise_costs_select_nothing():
    quiet, loud = (select(sampler([0.2, 0, 1], 1, common), 3, most=2000) for common in (0, 100))
    assert quiet.counts.tolist() == loud.counts.tolist()


def test_select_stops_on_ties():
    same = select(sampler([1, 1, 1], 0, common=1, own=0), 3, most=2000, confidence=1)
    assert (same.best, same.counts.sum()) == (0, 30)
    assert select(sampler([1, 1], 0), 2, most=2000, indifference=0.5).counts.sum() < 400


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 6), st.integers(12, 300), st.integers(0, 99))
def test_select_keeps_within_its_replications(designs, most, seed):
    found = select(sampler([0] * designs, seed), designs, most=most, confidence=1, first=2)
    assert found.counts[found.best] == found.counts.max()
    assert found.counts.sum() <= most


def test_select_refuses_too_small_a_budget():
    with pytest.raises(InputError, match="first replications"):
        select(sampler([0, 1], 0), 2, most=19)
