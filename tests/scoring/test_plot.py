import pytest

from fabgym import Bounds, load_task
from fabgym.scoring.evaluation import Score
from fabgym.scoring.plot import draw_ranking, leaders
from fabgym.scoring.ranking import Run, rank


def ranked(*means):
    runs = {
        f"at {mean}": [Run(None, Score(mean, 0.0, None, (mean,), (), {}, {}, 0, 0.0), fixed=True)]
        for mean in means
    }
    return rank(load_task("random-mdp"), runs, {"broken": "it raised"}, Bounds())


@pytest.mark.parametrize(
    ("means", "shown"),
    [((100, 100.1, 100.2, 100.9, 150, 900), 4), ((1, 1.0, True, 2, 500), 4), (range(1, 30), 8), ((), 0)],
)
def test_the_leaders_are_the_rows_that_fit_on_one_scale(means, shown):
    assert len(leaders(ranked(*means))) == shown


def test_a_far_row_does_not_squeeze_the_leaders_together():
    close, whole = draw_ranking(load_task("random-mdp"), ranked(100, 100.1, 100.2, 900), Bounds()).axes
    assert close.get_xlim() == pytest.approx((0, 0.2), abs=0.02)
    assert whole.get_xlim()[1] > 900
