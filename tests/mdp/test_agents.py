import math

import numpy as np
import pytest

import fabgym
from fabgym import InputError
from fabgym.mdp import MDP, ControlTable, random_mdp, solve
from fabgym_baselines.policy_iteration import OOBPI, OOBPIOCBA, SBPI
from fabgym_baselines.policy_iteration.estimates import SharedRollouts
from fabgym_baselines.policy_iteration.iteration import Step, confidence_at
from fabgym_baselines.policy_iteration.tallies import Transitions

AGENTS = [SBPI(most=200), OOBPI(most=200), OOBPI(most=200, schedule="geometric"), OOBPIOCBA(most=2000)]
SHARED = [SBPI(most=200, shared=True), OOBPI(most=200, shared=True)]


def run(agent, model, seed=0, **options):
    task = fabgym.load_task(model, **options)
    simulator = task.simulator(seed)
    return task.score(agent.solve(simulator), 0).metrics, simulator


def test_the_linear_schedule_is_the_papers_up_to_its_cap():
    levels = [confidence_at(k, "linear", 0.65, 9) for k in (0, 1, 6, 7, 30)]
    assert levels == pytest.approx([0.65, 0.7, 0.95, 0.99, 0.99])


def test_the_geometric_schedule_doubles_the_replications_of_equation_4_5():
    needed = [-math.log(1 - confidence_at(k, "geometric", 0.1, 9) ** (1 / 9)) for k in range(3)]
    assert np.divide(needed, needed[0]) == pytest.approx([1, 2, 4])


def test_sbpi_takes_the_replications_that_beta_asks_for():
    model = MDP(transitions=[[[1]]], costs=[[-2]], discount=0, noise=1)
    assert run(SBPI(increment=100), model)[1].budget.used == pytest.approx((1.96 / (0.01 * 2)) ** 2, rel=0.05)


@pytest.mark.parametrize("agent", AGENTS + SHARED)
@pytest.mark.parametrize("objective", ["discounted_cost", "average_cost"])
def test_agents_pay_now_to_save_later_and_keep_to_admissible_controls(agent, objective):
    model = MDP(
        transitions=[[[1, 0], [0.1, 0.9], [0, 0]], [[0, 0], [0.05, 0.95], [1, 0]]],
        costs=[[2, 3, -9], [-9, 1, 0.5]],
        admissible=[[1, 1, 0], [0, 1, 1]],
        discount=0.9,
    )
    assert run(agent, model, objective=objective)[0]["policy_accuracy"] == 1


@pytest.mark.parametrize("agent", AGENTS + SHARED)
@pytest.mark.parametrize("noise", [0, 1])
def test_agents_stop_on_ties_well_within_the_budget(agent, noise):
    tied = MDP(transitions=np.full((2, 3, 2), 0.5), costs=np.zeros((2, 3)), discount=0.5, noise=noise)
    assert 0 < run(agent, tied)[1].budget.used <= 20 * 6 * 200 * 10


@pytest.mark.parametrize("agent", AGENTS + SHARED)
@pytest.mark.parametrize("budget", [0, 50_000])
def test_agents_return_a_policy_at_the_budget(agent, budget):
    metrics, simulator = run(agent, "replacement", budget=budget)
    assert math.isfinite(metrics["optimality_gap"])
    assert simulator.notes == ["The budget ran out in iteration 1."]


def test_oobpi_ocba_is_accurate_with_a_tenth_of_sbpis_transitions():
    def study(agent):
        runs = [run(agent, random_mdp(instance=seed), seed) for seed in range(30)]
        return np.mean([(metrics["policy_accuracy"], each.budget.used) for metrics, each in runs], axis=0)

    (accuracy, work), (sbpi_accuracy, sbpi_work) = study(OOBPIOCBA()), study(SBPI(beta=0.03))
    assert accuracy >= max(0.98, sbpi_accuracy)
    assert work < sbpi_work / 10


def test_oobpi_ocba_ends_within_a_thousandth_of_the_optimum_on_replacement():
    assert fabgym.benchmark("replacement", ["oobpi-ocba"], runs=1)["oobpi-ocba"].gap < 0.001


@pytest.mark.parametrize(
    "setting", [{"schedule": "lineal"}, {"confidence": 65}, {"increment": 0}, {"shared": "no"}]
)
def test_a_wrong_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))}: should be"):
        OOBPI(**setting)


def test_shared_estimates_are_unbiased_and_their_errors_are_as_stated():
    model = random_mdp(3, 2, discount=0.5, noise=0.2)
    best, task, scores = solve(model), fabgym.load_task(model), []
    exact = model.costs + model.discount * model.transitions @ best.values
    for simulator in map(task.simulator, range(300)):
        controls = np.array(best.policy.controls)
        estimates = SharedRollouts(Step(simulator, 0, best.policy, 20, controls, Transitions(model.mask)))
        estimates.add(model.mask, 20)
        estimates.add(model.mask, 30)
        scores.append((estimates.means - exact) / estimates.errors())
    assert np.mean(scores, axis=0) == pytest.approx(np.zeros((3, 2)), abs=0.2)
    assert np.std(scores, axis=0) == pytest.approx(np.ones((3, 2)), abs=0.15)


@pytest.mark.parametrize("agent", SHARED)
def test_without_a_future_shared_estimates_are_those_of_one_step(agent):
    model = MDP(transitions=[[[1], [1]]], costs=[[3, 2]], discount=0, noise=0.5)
    assert agent.solve(fabgym.load_task(model).simulator(0)) == ControlTable(controls=[1])


def test_shared_estimates_solve_replacement_in_a_fifth_of_the_budget():
    metrics, _ = run(SBPI(shared=True), "replacement", budget=100_000_000)
    assert metrics["optimality_gap"] < 0.001
