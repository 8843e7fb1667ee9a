"""Short trainings: they learn, keep to the budget, and export what torch computed."""

import importlib.util
import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import fabgym
from fabgym.core.neural import NeuralPolicy
from fabgym_baselines import rl
from fabgym_baselines.rl import DQN, PPO

needs_torch = pytest.mark.skipif(PPO().missing() is not None, reason="needs the rl extra")
TINY = {"environments": 8, "rollout": 16, "batch": 64, "scaling_steps": 5, "progress": False}


@needs_torch
@pytest.mark.parametrize("agent", [PPO(steps=100_000), DQN(steps=100_000)], ids=["ppo", "dqn"])
def test_it_finds_nearly_the_optimum_of_a_small_mdp(agent, capsys):
    report = fabgym.benchmark("random-mdp", [agent], runs=1)
    assert 0 <= round(report[agent.name].gap, 9) < 0.05
    assert f"{agent.name}: 100%" in capsys.readouterr().err


@needs_torch
@pytest.mark.parametrize(
    ("name", "budget", "agent"),
    [
        ("fab2", 3_000, PPO(**TINY)),
        ("minifab", 3_000, PPO(True, **TINY)),
        ("lcd-setup-1", 12, PPO(progress=False)),
        ("ts1", 20, PPO(**TINY)),
        ("criss-cross-im", 2_000, PPO(**TINY)),
        ("criss-cross-im", 2_000, DQN(**TINY)),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_training_ends_with_the_budget_and_can_be_repeated(name, budget, agent):
    task = fabgym.load_task(name, budget=budget, horizon={"fab2": 500, "minifab": 20_000}.get(name))
    first, again, other = (task.simulator(seed) for seed in (0, 0, 1))
    policy = agent.solve(first)
    assert 0.8 * budget < first.budget.used <= budget
    assert policy == agent.solve(again) != agent.solve(other)
    assert policy != first.checkpoints[0][1]
    assert np.isfinite(task.score(policy, 0).value)


@needs_torch
@pytest.mark.parametrize(
    ("name", "options"), [("minifab", {"slots": 4}), ("ts1", {}), ("reentrant-line", {})]
)
def test_the_exported_policy_chooses_as_the_torch_actor_does(name, options):
    import torch

    from fabgym_baselines.rl.networks import Actor
    from fabgym_baselines.rl.scaling import ScaledEnv

    simulator = fabgym.load_task(name).simulator(0)
    recipe = PPO(env_options=options).recipe(simulator)
    env = ScaledEnv(simulator.vector_environment(4, "SameStep", **options), recipe, simulator)
    torch.manual_seed(0)
    actor = Actor(env)
    policy = env.export(list(actor.layers), actor.stand_ins.detach())
    observations, _ = env.envs.reset()
    for _ in range(100):
        parts = actor(torch.as_tensor(env.scaled(observations)), torch.as_tensor(env.action_masks()))
        actions = [policy(each, env.envs.info_of(index)) for index, each in enumerate(observations)]
        for part, chosen in zip(parts, np.reshape(actions, (4, -1)).T, strict=True):
            assert part[chosen, range(4)].tolist() == pytest.approx(part.max(0).values.tolist(), abs=1e-6)
        observations, *_ = env.envs.step(env.random_actions(simulator.rng))


@needs_torch
def test_a_warm_start_imitates_the_best_rule():
    task = fabgym.load_task("minifab")
    simulator = task.simulator(0)
    policy = PPO(True, steps=1, trial_episodes=2, imitation_steps=5_000, **TINY).solve(simulator)
    teacher = simulator.notes[0].partition("imitation of ")[2].partition(",")[0]
    scores = {
        name: np.mean([task.score(task.rule(name), seed).value for seed in range(4)]) for name in task.rules()
    }
    # Several rules lie within 1% of each other, which two trial episodes can't tell apart.
    assert scores[teacher] < 1.01 * np.nanmin(list(scores.values()))
    assert simulator.trial(policy) < 0.95 * simulator.trial(task.rule("fifo"))


@pytest.mark.parametrize(
    ("name", "rule"), [("fab2", "winq"), ("criss-cross-bm", "max-weight"), ("ts1", None)]
)
def test_a_trial_is_the_same_inside_the_engine_and_is_charged(name, rule):
    task = fabgym.load_task(name)
    policy, inside, outside = (
        task.rule(rule or next(iter(task.rules()))),
        task.simulator(0),
        task.simulator(0),
    )
    assert inside.trial(policy) == pytest.approx(outside.trial(lambda *seen: policy(*seen)))
    assert inside.budget.used == pytest.approx(outside.budget.used, rel=0.1)
    assert inside.budget.used > 0


@needs_torch
def test_a_trained_policy_is_the_benchmarks_and_scores_without_torch(tmp_path):
    agent, options = PPO(steps=2_000, trial_episodes=1, **TINY), {"horizon": 2_000.0, "replications": 2}
    training = fabgym.train("criss-cross-il", agent, **options)
    assert training.score.mean == fabgym.benchmark("criss-cross-il", [agent], runs=1, **options)["ppo"].mean
    assert [path.name for path in training.save(tmp_path) if path.stat().st_size] == [
        "policy.json",
        "curves.csv",
        "curves.png",
    ]
    assert NeuralPolicy.parse(json.loads((tmp_path / "policy.json").read_text()), "file") == training.policy
    script = f"""
import sys, fabgym, fabgym_baselines.rl
print(fabgym.evaluate("criss-cross-il", "policy.json", **{options}).mean)
assert "torch" not in sys.modules
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == training.score.mean


@needs_torch
def test_the_adapter_is_sb3s_own_vector_environment_with_masks():
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import DummyVecEnv

    ours = rl.SB3VecEnv("fabgym/Fab2-v0", 3, horizon=15.0)
    theirs = DummyVecEnv([lambda: gym.make("fabgym/Fab2-v0", horizon=15.0)] * 3)
    assert ours.seed(4) == theirs.seed(4)
    assert np.array_equal(ours.reset(), theirs.reset())
    episodes = 0
    while episodes < 6:
        assert np.array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        (*arrays, infos), (*expected, their_infos) = (each.step(np.ones(3, int)) for each in (ours, theirs))
        assert all(map(np.array_equal, arrays, expected))
        for index in arrays[2].nonzero()[0]:
            episodes += 1
            for key in ("terminal_observation", "TimeLimit.truncated"):
                assert np.array_equal(infos[index][key], their_infos[index][key])
    strict = rl.SB3VecEnv("fabgym/Fab2-v0", 2, strict=True)  # a masked action would raise
    assert MaskablePPO("MlpPolicy", strict, n_steps=32, n_epochs=1).learn(64).num_timesteps == 64


@needs_torch
def test_a_budget_too_small_to_learn_from_is_noted():
    report = fabgym.benchmark("criss-cross-im", [PPO(progress=False)], budget=5_000, runs=1, horizon=1_000)
    assert "Training ended before its first update." in report["ppo"].notes


def test_without_the_extra_training_says_what_to_install(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "sb3_contrib" else find(name)
    )
    with pytest.raises(fabgym.FabgymError, match=r"pip install 'fabgym\[rl\]'"):
        fabgym.benchmark("criss-cross-im", ["ppo"])


def test_which_agents_apply_where():
    expected = {
        "fab2": ["ppo", "ppo-warm"],
        "lcd-setup-1": ["ppo"],
        "criss-cross-im": ["ppo", "ppo-warm", "dqn"],
        "replacement": ["ppo", "ppo-warm", "dqn"],
        "ts1": ["ppo", "ppo-warm"],
        "wafer-probe": [],
    }
    for name, agents in expected.items():
        simulator = fabgym.load_task(name).simulator(0)
        assert [agent.name for agent in rl.AGENTS if agent.applies_to(simulator)] == agents


def test_a_wrong_setting_is_refused_at_once():
    with pytest.raises(fabgym.InputError, match="did you mean 'steps'"):
        PPO(step=10)
