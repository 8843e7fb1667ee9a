"""The native vector environment, beyond what the tests over the registry cover."""

import copy
import pickle
import types

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import fabgym
from fabgym.core.compiler import batch
from fabgym.fab import Dispatch


def walk(envs, steps):
    space = copy.deepcopy(envs.action_space)
    space.seed(0)
    return [envs.step(space.sample()) for _ in range(steps)]


@pytest.fixture
def eager_threads(monkeypatch):
    monkeypatch.setattr(batch, "_THREAD_SECONDS", 1e-12)
    monkeypatch.setattr(batch, "_MOST_SAVED", 1e9)


@pytest.mark.parametrize("options", [{"horizon": 20.0}, {"control": "rule", "period": 100, "horizon": 1e3}])
def test_threads_change_nothing(options, eager_threads):
    alone, shared = (gym.make_vec("fabgym/Fab2-v0", 37, threads=threads, **options) for threads in (1, 3))
    expected = [alone.reset(seed=0), *walk(alone, 100)]
    assert data_equivalence(expected, [shared.reset(seed=0), *walk(shared, 100)], exact=True)
    assert (len(alone._crew._helpers), len(shared._crew._helpers)) == (0, 2)


def test_threads_that_cost_more_than_they_save_get_a_rest(monkeypatch):
    now, call_helpers = [0.0], batch.Crew._call_helpers

    def clock():
        now[0] += 1e-4
        return now[0]

    def slow_helpers(crew):
        now[0] += 0.004 * (crew._threads > 1)
        call_helpers(crew)

    monkeypatch.setattr(batch, "time", types.SimpleNamespace(perf_counter=clock))
    monkeypatch.setattr(batch.Crew, "_call_helpers", slow_helpers)
    envs, shared = gym.make_vec("fabgym/CrissCrossIM-v0", 8, threads=2), []
    envs.reset(seed=0)
    for _ in range(2000):
        envs.step(np.zeros(envs.action_space.shape, int))
        shared.append(envs._crew._threads > 1)
    assert sum(shared[:1000]) > sum(shared[1000:]) > 0 and sum(shared) < 20


@fabgym.rule
def fails_late(lot, group, now):
    return 1 // int(now < 2_500)


@pytest.mark.parametrize("seed", range(5))
def test_an_error_on_any_thread_comes_out_and_a_reset_recovers(seed, eager_threads):
    options = {"control": "rule", "rules": ["fifo", fails_late], "period": 500, "horizon": 1e4}
    envs = gym.make_vec("fabgym/Fab2-v0", 8, threads=2, **options)
    first, _ = envs.reset(seed=seed)
    with pytest.raises(fabgym.PolicyError, match="fails_late"):
        for _ in range(10):
            envs.step(np.arange(8) == 7 - seed)
    assert np.array_equal(envs.reset(seed=seed)[0], first)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_goes_on_alone(duplicate):
    envs = gym.make_vec("fabgym/Fab2-v0", 3, horizon=20.0)
    envs.reset(seed=0)
    walk(envs, 10)
    twin = duplicate(envs)
    assert data_equivalence(walk(envs, 150), walk(twin, 150), exact=True)


def test_a_fab_that_outgrows_its_tables_goes_on_as_a_single_one_does():
    options = {"waiting": True, "slots": 400, "horizon": 300.0}
    envs, env = gym.make_vec("fabgym/Fab2-v0", 2, **options), gym.make("fabgym/Fab2-v0", **options).unwrapped
    envs.reset(seed=0)
    env.reset(seed=1)
    room, truncated = len(env._state.lots), False
    while not truncated:
        observations, rewards, *_ = envs.step([400, 400])  # wait
        observation, reward, _, truncated, _ = env.step(400)
        assert np.array_equal(observations[1], observation)
        assert rewards[1] == reward
    assert len(env._state.lots) > room


def test_without_autoreset_an_ended_environment_has_to_be_reset():
    envs = gym.make_vec("fabgym/WaferProbe-v0", 2, horizon=2, autoreset_mode="Disabled")
    with pytest.raises(gym.error.ResetNeeded):
        walk(envs, 1)
    first, _ = envs.reset(seed=0)
    last, *_ = walk(envs, 2)[-1]
    again, _ = envs.reset(seed=0, options={"reset_mask": np.array([True, False])})
    assert np.array_equal(again, [first[0], last[1]])
    with pytest.raises(gym.error.ResetNeeded, match=r"\[1\] have ended"):
        walk(envs, 1)


def test_a_rule_can_drive_it_through_info_of():
    envs, rule, total = gym.make_vec("fabgym/Fab2-v0", 1, horizon=50.0), Dispatch("spt"), 0.0
    (observations, _), truncated = envs.reset(seed=5), [False]
    while not truncated[0]:
        observations, rewards, _, truncated, _ = envs.step([rule(observations[0], envs.info_of(0))])
        total += rewards[0]
    assert -total == pytest.approx(fabgym.load_task("fab2", horizon=50.0, warmup=0.0).score(rule, 5).value)


@pytest.mark.parametrize(
    ("name", "actions", "message"),
    [
        ("Fab2-v0", [0, 17], r"actions\[1\] = 17 is outside"),
        ("Fab2-v0", [-1, 0], r"actions\[0\] = -1 is outside"),
        ("Fab2-v0", [0.0, 1.0], "outside"),
        ("Fab2-v0", [0], "shape"),
        ("Fab2-v0", None, "shape"),
        ("Fab2-v0", [0, 16], r"actions\[1\] = 16 is masked"),
        ("CrissCross-v0", [[2, 1], [0]], "shape"),
        ("CrissCross-v0", [[2, 1], [2, 2]], r"actions\[1\].* is outside"),
        ("CrissCross-v0", [[2, 1], [2, 0]], r"actions\[1\].* is masked"),
        ("LcdFab-v0", np.full((2, 9), np.nan), "outside"),
        ("LcdFab-v0", np.full((2, 9), "a"), "outside"),
    ],
)
def test_wrong_actions_are_refused(name, actions, message):
    envs = gym.make_vec(f"fabgym/{name}", 2, strict=True)
    envs.reset(seed=0)
    with pytest.raises(fabgym.InputError, match=message):
        envs.step(actions)


@pytest.mark.parametrize(
    "options", [{"num_envs": 0}, {"num_envs": 10**9}, {"threads": 0}, {"autoreset_mode": "next"}]
)
def test_wrong_options_are_refused(options):
    with pytest.raises(fabgym.InputError, match=next(iter(options))):
        gym.make_vec("fabgym/CrissCross-v0", **options)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_simulator_charges_it_as_it_does_single_environments(mode):
    task = fabgym.load_task("fab2")
    native, plain = task.simulator(0), task.simulator(0)
    envs = native.vector_environment(3, mode, horizon=20.0)
    singles = gym.vector.SyncVectorEnv([lambda: plain.environment(horizon=20.0)] * 3, autoreset_mode=mode)
    assert np.array_equal(envs.reset(seed=0)[0], singles.reset(seed=0)[0])
    for _ in range(30):
        assert np.array_equal(envs.step([0] * 3)[0], singles.step([0] * 3)[0])
        assert native.budget.used == plain.budget.used > 0


def test_it_stops_at_the_budget_and_never_meets_the_seed_that_was_asked_for():
    simulator = fabgym.load_task("criss-cross-im", budget=100).simulator(0)
    envs, public = simulator.vector_environment(4), gym.make_vec("fabgym/CrissCrossIM-v0", 4)
    envs.reset(seed=0)
    public.reset(seed=0)
    assert not np.array_equal(walk(envs, 25)[-1][1], walk(public, 25)[-1][1])
    assert simulator.budget.left == 0
    with pytest.raises(fabgym.BudgetError):
        walk(envs, 1)


def test_the_adapter_reports_each_episodes_return_and_length():
    pytest.importorskip("sb3_contrib")
    from fabgym_baselines.rl import SB3VecEnv

    envs, sums, found = SB3VecEnv("fabgym/CrissCrossIM-v0", 2, max_episode_steps=5), np.zeros(2), 0
    envs.seed(0)
    envs.reset()
    for _ in range(15):
        _, rewards, ended, infos = envs.step(np.zeros((2, 2), int))
        sums += rewards
        for index in ended.nonzero()[0]:
            assert infos[index]["episode"] == {"r": pytest.approx(sums[index], rel=1e-5), "l": 5}
            sums[index], found = 0, found + 1
    assert found == 6
