import numpy as np
import pytest
from scipy import stats

from fabgym.core.streams import exponential, normal, stream, substream, uniform


def test_the_bits_are_splitmix64():
    # The first outputs for seed 1234567 of the published algorithm.
    assert [substream(1234567, count) % 2**64 for count in range(3)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


@pytest.mark.parametrize(("draw", "law"), [(uniform, "uniform"), (exponential, "expon"), (normal, "norm")])
def test_draws_follow_their_law_along_a_stream_and_across_streams(draw, law):
    along = [draw(stream(1, 2, 3), count) for count in range(20_000)]
    across = [draw(stream(1, 2, entity), 0) for entity in range(20_000)]
    assert stats.kstest(along, law).pvalue > 0.001
    assert stats.kstest(across, law).pvalue > 0.001


def test_neighbouring_streams_are_uncorrelated():
    keys = [stream(seed, purpose, entity) for seed in (0, 1) for purpose in (0, 1) for entity in (0, 1)]
    draws = [[uniform(key, count) for count in range(10_000)] for key in keys]
    assert np.abs(np.corrcoef(draws) - np.eye(8)).max() < 0.04
