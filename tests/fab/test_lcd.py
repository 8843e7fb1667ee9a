import re
import statistics
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fabgym
from fabgym.core.environment import play
from fabgym.fab import Dispatch, Fab, Product, Step, ToolGroup, WipLot

each_case = pytest.mark.parametrize("case", [1, 2, 3])


def random_outcomes(task, sets, seed=0):
    search = task.simulator(0).search
    return [task.score(search.policy(point), seed) for point in np.random.default_rng(0).random((sets, 9))]


@pytest.mark.parametrize(("weights", "first"), [((0.7, 0.3), "one"), ((0.6, 0.4), "two")])
def test_the_papers_example_of_0_34_against_0_31(weights, first):
    # At weights of 0.6 and 0.4 the sums are 0.32 and 0.38. FIFO would pick job two.
    @fabgym.rule(scaled=True)
    def a(lot, group, now):
        return 1 - (0.4 if lot.due == 1 else 0.1)

    @fabgym.rule(scaled=True)
    def b(lot, group, now):
        return 1 - (0.2 if lot.due == 1 else 0.8)

    fab = Fab(
        tool_groups={"tool": ToolGroup()},
        products=dict.fromkeys(("one", "two"), Product(route=(Step(tool_group="tool", time=1),))),
        initial_wip=(WipLot(product="two", due=2), WipLot(product="one", due=1)),
    )
    score = fabgym.evaluate(fab, Dispatch(dict(zip((a, b), weights, strict=True))), replications=1)
    assert score.breakdowns["products"][first]["cycle_time"].mean == 1


@pytest.mark.parametrize(("case", "mean", "deviation"), [(1, 770, 466), (2, 839, 422), (3, 906, 583)])
def test_the_shop_has_the_papers_shape(case, mean, deviation):
    fab = fabgym.load_model(f"lcd-{case}")
    units = [28 * sum(each.count for each in fab.releases if each.product == name) for name in fab.products]
    assert len(units) == 7
    assert (statistics.mean(units), statistics.stdev(units)) == pytest.approx((mean, deviation), rel=0.015)
    assert (fab.tool_groups["litho"].tools, fab.tool_groups["deposition"].tools) == (20, 16)
    assert (fab.horizon, fab.time_unit) == (3 * 24 * 60, "minute")
    assert {sum(step.tool_group == "litho" for step in fab.route(name)) for name in fab.products} == {4, 5}


@each_case
def test_the_weights_matter_far_more_than_the_seed(case):
    task = fabgym.load_task(f"lcd-setup-{case}")
    first, second = (random_outcomes(task, 25, seed) for seed in (0, 1))
    for kpi in ("setup_time", "moves"):
        values = np.array([[outcome.metrics[kpi] for outcome in each] for each in (first, second)])
        assert np.corrcoef(values)[0, 1] > 0.85


@each_case
def test_less_setup_comes_with_more_production(case):
    task = fabgym.load_task(f"lcd-setup-{case}")
    outcomes = random_outcomes(task, 25)
    moves = [outcome.metrics["moves"] for outcome in outcomes]
    assert np.corrcoef(moves, [outcome.value for outcome in outcomes])[0, 1] < -0.5
    least_setup = min(outcomes, key=lambda outcome: outcome.value)
    assert least_setup.metrics["moves"] > task.score(Dispatch("fifo"), 0).metrics["moves"]


def test_the_setup_score_cannot_be_won_by_waiting():
    def always_wait(observation, info):
        return len(info["action_mask"]) - 1

    task = fabgym.load_task("lcd-setup-1", replications=1)
    always_wait.env_options = {"control": "lot"}
    assert (
        fabgym.evaluate(task, always_wait).metrics["moves"] == fabgym.evaluate(task, "fifo").metrics["moves"]
    )
    always_wait.env_options = {"control": "lot", "waiting": True}
    with pytest.raises(fabgym.FabgymError, match="producing nothing"):
        fabgym.evaluate(task, always_wait)


def test_the_environment_takes_nine_weights_for_each_of_nine_shifts():
    env = gym.make("fabgym/LcdFab-v0", case=2).unwrapped
    with warnings.catch_warnings(action="error"):
        check_env(env)
    assert (env.model.name, env.action_space.shape) == ("lcd-2", (9,))
    env.reset(seed=0)
    steps = [env.step(np.zeros(9, np.float32)) for _ in range(9)]
    assert [(info["time"], truncated) for *_, truncated, info in steps] == [
        (480 * n, n == 9) for n in range(1, 10)
    ]
    with pytest.raises(fabgym.InputError, match="case: should be 1, 2 or 3, not 4"):
        gym.make("fabgym/LcdFab-v0", case=4)


@pytest.mark.parametrize("name", ["lcd-setup-3", "lcd-throughput-3"])
def test_constant_weights_give_one_score_in_the_search_the_task_and_the_environment(name):
    task, weights = fabgym.load_task(name), np.array([7, 2, 1, 3, 1, 6, 1, 2, 4]) / 8
    simulator = task.simulator(0)
    seed = simulator.seed("search", 0)

    def constant(observation, info):
        return 2 * weights - 1

    value = task.score(simulator.search.policy(weights), seed).value
    env = gym.make("fabgym/LcdFab-v0", case=3, objective=task.objective.name).unwrapped
    assert task.score(constant, seed).value == value
    assert -play(env, constant, seed) == simulator.search.simulate(weights)[0] == task.objective.sign * value


@pytest.mark.parametrize(("name", "budget"), [("lcd-throughput-1", 45), ("lcd-setup-2-120", 120)])
def test_tree_search_spends_the_papers_budget_and_beats_every_single_rule(name, budget):
    rules = ["mmq", "pfs", "fifo", "plt", "td"]
    best, *others = fabgym.benchmark(name, ["tree-search", *rules], runs=1, replications=3)
    assert best.agent == "tree-search" and 0.8 * budget < best.budget_used <= budget
    assert all(row.rank > 1 for row in others)


def test_the_manuals_fab_file_gives_weights_their_kpis_and_a_region(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "weight-search.md").read_text(encoding="utf-8")
    (tmp_path / "today.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    agents = ["tree-search", "td"]
    best, rule = fabgym.benchmark(
        tmp_path / "today.toml", agents, objective="tardiness", runs=1, budget=12_000
    )
    weights, region, kpis = best.notes
    assert best.mean < rule.mean
    printed = {name: float(value) for name, value in re.findall(r"litho\.(\w+) = ([\d.]*\d)", weights)}
    assert printed == pytest.approx(best.runs[0].policy.tool_groups["litho"], rel=1e-5)
    assert re.match(r"Best region: .*(litho|deposition)\.", region)
    assert f"tardiness {best.runs[0].score}" in kpis


@pytest.mark.parametrize("agent", ["tree-search", "random-search", "tpe", "cma-es"])
def test_the_agents_search_a_fab_that_names_no_weighted_rules(agent):
    task = fabgym.load_task("minifab", horizon=100_000.0, runs=1, replications=1)
    budget = 14 * task.simulator(0).search.run_cost
    row = fabgym.benchmark(task, [agent], budget=budget)[agent]
    assert row.error is None and 0.7 * budget < row.budget_used <= budget
    assert {"fifo", "least-setup"} <= row.runs[0].policy.rule.keys()
