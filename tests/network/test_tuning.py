import numpy as np
import pytest
from network.examples import line

import fabgym
from fabgym_baselines.index_tuning import FeatureTuning, IndexTuning
from fabgym_baselines.index_tuning.features import features_of


def test_a_rule_is_a_point_of_the_search_box():
    simulator = fabgym.load_task("lu-kumar").simulator(0)
    search, rule = simulator.search, simulator.rules["lbfs"]
    assert len(search.parameters) == 2 * 5
    assert search.simulate(search.point(rule), 7)[0] == simulator.simulate(rule, 7)
    assert simulator.simulate(rule, 8) != simulator.simulate(rule, 7)
    assert simulator.budget.used == 4 * simulator.run_cost


def test_the_budget_is_enforced():
    simulator = fabgym.load_task("lu-kumar", budget=10).simulator(0)
    with pytest.raises(fabgym.BudgetError):
        simulator.simulate(simulator.rules["fifo"])
    env = simulator.environment()
    env.reset(seed=0)
    with pytest.raises(fabgym.BudgetError):
        for _ in range(11):
            env.step([0, 0])


def test_tuning_beats_the_best_rules_on_example_4():
    task = fabgym.load_task("reentrant-line", horizon=3e4, budget=10_000_000, runs=1)
    report = fabgym.benchmark(task, ["index-tuning", "switch-curve", "fsmct"])
    assert report.rows[0].agent == "index-tuning"
    assert report.rows[1].difference.mean > report.rows[1].difference.half_width


@pytest.mark.parametrize("budget", [0, 60_000, 700_000])
@pytest.mark.parametrize("agent", [IndexTuning(), FeatureTuning()])
def test_any_budget_gives_the_same_policy_twice(agent, budget):
    task = fabgym.load_task("criss-cross", budget=budget)
    assert agent.solve(task.simulator(1)) == agent.solve(task.simulator(1))


def test_a_large_network_has_a_small_box_and_a_tandem_has_none():
    search = fabgym.load_task(line(np.full(40, 50), [0, 1] * 20)).simulator(0).search
    assert len(search.parameters) == 38 * 3
    assert not IndexTuning().applies_to(fabgym.load_task(line([2, 2], [0, 1])).simulator(0))


def test_the_features_are_twenty_and_have_no_unit_of_time():
    slow, fast = (features_of(line(np.array([4, 3, 5, 7]) * unit, [0, 1, 0, 1], unit)) for unit in (1, 1000))
    assert len(slow) == 20
    for name, terms in slow.items():
        assert fast[name] == pytest.approx(terms), name
    assert not features_of(line([3, 3], [0, 0]))["speed"].any()


def test_feature_tuning_is_ahead_of_every_rule_on_nine_classes_with_a_small_budget():
    task = fabgym.load_task("dai-gluzman-9", budget=6_000_000, horizon=1e5, replications=10, runs=1)
    report = fabgym.benchmark(task, ["feature-tuning", "lbfs", "c-mu"])
    assert report.rows[0].agent == "feature-tuning"
    assert report.rows[1].difference.mean > report.rows[1].difference.half_width
