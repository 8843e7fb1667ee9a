import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fabgym
from fabgym import BudgetError, InputError
from fabgym.core.environment import play
from fabgym.mdp import MDP, ControlTable, random_mdp, solve

NOISY = random_mdp(5, 3, noise=0.3)
LIMITED = MDP(transitions=np.ones((1, 3, 1)), costs=[[0, 7, 9]], discount=0.99, admissible=[[0, 1, 1]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["MDP-v0", "RandomMDP-v0", "Replacement-v0"])
def test_gymnasiums_checker(name):
    check_env(gym.make(f"fabgym/{name}").unwrapped)


def test_the_environments_are_those_of_the_tasks():
    assert gym.make("fabgym/RandomMDP-v0").unwrapped.model == fabgym.load_model("random-mdp")
    env = gym.make("fabgym/RandomMDP-v0", states=7, controls=2)
    assert (env.observation_space.shape, env.action_space.n) == ((7,), 2)


@pytest.mark.parametrize(
    ("objective", "episodes", "scale"), [("discounted_cost", 3000, 1), ("average_cost", 30, 1000)]
)
def test_the_mean_return_is_the_exact_score(objective, episodes, scale):
    policy = ControlTable(controls=[0, 1, 2, 1, 0])
    env = gym.make("fabgym/MDP-v0", model=NOISY, objective=objective).unwrapped
    costs = np.array([-play(env, policy, seed) / scale for seed in range(episodes)])
    exact = fabgym.evaluate(NOISY, policy, objective=objective).mean
    assert costs.mean() == pytest.approx(exact, abs=3 * costs.std() / episodes**0.5)


def test_a_masked_action_stands_for_the_first_admissible_control():
    env = gym.make("fabgym/MDP-v0", model=LIMITED, horizon=1)
    assert env.reset(seed=1)[1]["action_mask"].tolist() == [0, 1, 1]
    _, reward, _, truncated, info = env.step(0)
    assert (reward, truncated, info["masked_action"]) == (-7, True, True)
    assert fabgym.evaluate(LIMITED, lambda *_: 0).mean == pytest.approx(700)


def test_copies_share_the_future_and_snapshots_do_not():
    def future(env):
        return [env.step(1)[1] for _ in range(5)]

    env = gym.make("fabgym/MDP-v0", model=NOISY, objective="average_cost").unwrapped
    env.reset(seed=3)
    copy, snapshot, original = pickle.loads(pickle.dumps(env)), env.snapshot(), future(env)
    assert future(copy) == original
    env.restore(snapshot, seed=3)
    assert future(env) != original
    env.reset(seed=3)
    assert future(env) == original


def test_rollouts_estimate_the_exact_cost_to_go():
    solution, simulator = solve(NOISY), fabgym.load_task(NOISY).simulator(0)
    states, controls = np.arange(5)[:, None, None], np.arange(3)[:, None]
    costs = simulator.rollouts(solution.policy, states, controls, np.arange(2000), 120)
    exact = NOISY.costs + NOISY.discount * NOISY.transitions @ solution.values
    assert (np.abs(costs.mean(axis=2) - exact) < 3 * costs.std(axis=2) / 2000**0.5).all()
    assert simulator.budget.used == costs.size * 120


def test_noise_has_the_stated_deviation():
    simulator = fabgym.load_task(NOISY).simulator(0)
    costs = simulator.rollouts(solve(NOISY).policy, 0, 0, np.arange(20_000), 1)
    assert costs.std() == pytest.approx(0.3, rel=0.02)


def test_advantages_are_differences_of_rollouts_for_less_work():
    policy, paths = solve(NOISY).policy, np.arange(200)
    whole, paired = (fabgym.load_task(NOISY).simulator(0) for _ in range(2))
    other = (policy.controls[2] + 1) % 3
    rival, own = whole.rollouts(policy, 2, [[other], [policy.controls[2]]], paths, 66)
    assert paired.advantages(policy, 2, other, paths, 66) == pytest.approx(rival - own)
    assert 2 * len(paths) < paired.budget.used < whole.budget.used / 10


def test_the_simulator_shows_neither_costs_nor_probabilities():
    assert not hasattr(fabgym.load_task("replacement").simulator(0).model, "transitions")


@pytest.mark.parametrize(
    ("state", "control", "horizon", "error"),
    [
        (1, 1, 5, InputError),
        (-1, 1, 5, InputError),
        (0, 0, 5, InputError),
        (0, 1.5, 5, InputError),
        (0, 1, 0, InputError),
        (0, 1, 101, BudgetError),
    ],
)
def test_a_rollout_is_checked_at_the_edge(state, control, horizon, error):
    simulator = fabgym.load_task(LIMITED, budget=100).simulator(0)
    with pytest.raises(error):
        simulator.rollouts(ControlTable(controls=[1]), state, control, 0, horizon)


def test_single_transitions_follow_the_model_and_are_charged():
    simulator, (states, controls) = fabgym.load_task(NOISY).simulator(0), np.indices((5, 3))
    visits, means, variances = simulator.transitions(states, controls, 3 * states + controls, 10_000)
    assert visits / 10_000 == pytest.approx(NOISY.transitions, abs=0.02)
    assert means == pytest.approx(NOISY.costs, abs=0.012)
    assert variances == pytest.approx(np.full((5, 3), 0.3**2), rel=0.06)
    assert simulator.budget.used == 15 * 10_000
    with pytest.raises(InputError, match="count: should be"):
        simulator.transitions(0, 0, 0, 0)
