import numpy as np
import pytest
from scipy import stats

from fabgym.core.maths.statistics import estimate


def test_one_row_gives_students_interval():
    values = [3.0, 4.5, 2.0, 6.0]
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert (estimate(values).mean, estimate(values).half_width) == pytest.approx((3.875, (high - low) / 2))
    assert estimate([3.0]).half_width is None


@pytest.mark.parametrize(("search", "scoring"), [(1, 0.1), (0.1, 1), (1, 1)])
def test_a_matrix_covers_both_search_and_scoring_noise(search, scoring):
    normal = np.random.default_rng(0).normal
    trials = (
        normal(0, search, (5, 1)) + normal(0, scoring, 10) + normal(0, 0.1, (5, 10)) for _ in range(2000)
    )
    assert 0.935 < np.mean([estimate(matrix).covers(0) for matrix in trials]) < 0.98
