import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fabgym
from fabgym.core.environment import play
from fabgym.network import CrissCrossEnv, FifoPolicy, NetworkEnv
from fabgym.registry import ENVIRONMENTS

IDS = [f"fabgym/{name}" for name, (location, _) in ENVIRONMENTS.items() if location.startswith("network")]


def follow(env, first, steps):
    observation, info = first
    rewards = []
    for _ in range(steps):
        observation, reward, _, _, info = env.step(FifoPolicy()(observation, info))
        rewards.append(reward)
    return rewards, (observation, info)


@pytest.mark.parametrize("name", IDS)
def test_gymnasium_accepts_it(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(name).unwrapped, skip_render_check=name != "fabgym/SixClass-v0")


def test_the_return_is_the_objective():
    env = NetworkEnv("six-class", horizon=5000, warmup=700)
    wip = fabgym.load_task("six-class", horizon=5000, warmup=700).score(FifoPolicy(), 5).value
    assert -play(env, FifoPolicy(), 5) / (env.reward_scale * 4300) == pytest.approx(wip)


def test_rewards_and_observations_are_of_order_one():
    env = CrissCrossEnv("bm")
    rewards, (observation, info) = follow(env, env.reset(seed=0), 1500)
    assert -2 < np.mean(rewards) < -0.5
    assert observation == pytest.approx(np.log1p(info["queues"]) / np.log(2 + 3))
    with pytest.raises(fabgym.InputError, match="unknown regime"):
        CrissCrossEnv("heavy")


def test_a_masked_choice_serves_the_last_allowed_buffer():
    env, twin = NetworkEnv("criss-cross"), NetworkEnv("criss-cross", strict=True)
    _, info = env.reset(seed=2)
    twin.reset(seed=2)
    with pytest.raises(fabgym.InputError, match="masked"):
        twin.step([0, 0])
    for _ in range(200):
        first, second, third = info["queues"]
        observation, *_, info = env.step([0, 0])
        assert info["masked_action"] == (not first or not second)
        assert (twin.step([0 if first else 1 if third else 2, 0 if second else 1])[0] == observation).all()


def test_without_preemption_a_busy_station_has_one_choice():
    env = NetworkEnv("six-class")
    seen, busy = env.reset(seed=1), 0
    for _ in range(200):
        _, seen = follow(env, seen, 1)
        for in_service, mask in zip(seen[0][6:].reshape(2, 3), env.action_masks().reshape(2, 4), strict=True):
            busy += in_service.any()
            assert mask.tolist() == [*in_service, 0] if in_service.any() else mask[-1]
    assert busy > 100


def test_a_used_environment_starts_afresh_and_a_pickled_one_goes_on():
    env = NetworkEnv("six-class")
    rewards, seen = follow(env, env.reset(seed=4), 300)
    twin = pickle.loads(pickle.dumps(env))
    assert follow(env, seen, 50)[0] == follow(twin, seen, 50)[0]
    assert follow(env, env.reset(seed=4), 300)[0] == rewards


def test_a_snapshot_keeps_the_present_and_not_the_future():
    env = NetworkEnv()
    _, seen = follow(env, env.reset(seed=4), 300)
    snapshot = env.snapshot()
    future = follow(env, seen, 20)[0]
    assert (env.restore(snapshot)[0] == seen[0]).all()
    first, again, other = (follow(env, env.restore(snapshot, seed), 20)[0] for seed in (4, 4, 5))
    assert first == again
    assert len({first[0], other[0], future[0]}) == 3


def test_the_observation_at_the_wip_limit_is_in_the_space():
    env = NetworkEnv("lu-kumar", horizon=1e4)
    env.reset(seed=0)
    for _ in range(env.wip_limit):
        observation, _, terminated, _, _ = env.step([2, 2])
    assert terminated
    assert observation in env.observation_space
