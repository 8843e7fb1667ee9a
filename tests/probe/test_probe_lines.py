"""No policy that keeps the retest limit crosses the bound."""

import numpy as np
import pytest

import fabgym
from fabgym.probe import ProbeModel, Thresholds
from fabgym.probe.bounds import BEST_KNOWN_SETTING
from fabgym.probe.exact import ThresholdTables


def random_model(seed):
    rng = np.random.default_rng(seed)

    def bursts():
        return [{"probability": rng.uniform(0, 0.3), "overkill_rate": rng.uniform(0, 0.4)} for _ in range(2)]

    return ProbeModel(
        dies=int(rng.integers(4, 13)),
        lot_size=int(rng.integers(1, 8)),
        retest_limit=rng.uniform(0.3, 2),
        bins={
            name: {
                "defect_rate": rng.uniform(0, 0.1),
                "overkill_rate": rng.uniform(0, 0.05),
                "bursts": bursts(),
            }
            for name in "ab"
        },
        bursts=bursts(),
        excursions=[{"probability": rng.uniform(0, 0.4), "defect_factor": rng.uniform(0, 5)}],
    )


@pytest.mark.parametrize("seed", range(10))
def test_no_feasible_setting_is_below_the_bound(seed):
    model = random_model(seed)
    overkills, retests = ThresholdTables(model).means(np.indices([model.dies + 1] * 3).reshape(3, -1).T)
    bound = fabgym.load_task(model).bounds().tightest("minimize")["lower"]
    assert 0 < bound <= overkills[retests <= model.retest_limit].min() + 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_spending_the_allowance_to_the_last_die_does_not_cross_the_bound(seed):
    task = fabgym.load_task(model := random_model(seed), horizon=200, replications=10)

    def spend(observation, info):
        """Retest large bins, and near the end any, while the episode's allowance lasts."""
        counts = info["bin_counts"]
        wanted = counts > (1 if observation[-2] < 0.8 else 0)
        affordable = info["retests"] + counts @ wanted <= task.horizon * model.retest_limit
        return (wanted & affordable).astype(int)

    score = fabgym.evaluate(task, spend)
    assert score.flag is None
    assert score.mean + score.half_width >= task.bounds().tightest("minimize")["lower"]


def test_the_best_known_setting_keeps_the_limit_and_scores_its_line():
    task = fabgym.load_task("wafer-probe", replications=10)
    score = fabgym.evaluate(task, Thresholds.of(BEST_KNOWN_SETTING))
    assert abs(score.mean - task.bounds().best_known("minimize").value) < 2 * score.half_width
    assert ThresholdTables(task.model).means(BEST_KNOWN_SETTING)[1][0] <= task.model.retest_limit
