"""What every registered environment promises."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

import fabgym
from fabgym.core.environment import play
from fabgym.fab import Dispatch
from fabgym.registry import ENVIRONMENTS

# Short episodes, so that a test sees several of them.
SHORT = {
    "Fab": {"horizon": 30.0},
    "MiniFab": {"horizon": 2_000.0},
    "FoundryBusy": {"model": "fab2", "horizon": 30.0},
    "Foundry": {"size": 0.1, "horizon": 3.0},
    "LcdFab": {"horizon": 1_440.0},
    "ClusterTools": {},
    "JobShop": {},
    "WaferProbe": {"horizon": 30},
}
# These differ from FoundryBusy-v0 in the model alone, and have a test of their own.
SMT2020 = {
    "Smt2020Hvlm-v0": "smt2020-hvlm",
    "Smt2020Lvhm-v0": "smt2020-lvhm",
    "Smt2020HvlmE-v0": "smt2020-hvlm-e",
    "Smt2020LvhmE-v0": "smt2020-lvhm-e",
}
DETERMINISTIC = ("cluster", "jobshop")
VARIANTS = [
    *((name, {}) for name in ENVIRONMENTS if name not in SMT2020),
    ("FoundryBusy-v0", {"control": "parameters", "period": 2.0}),
    ("Fab2-v0", {"control": "rule", "period": 2.0}),
    ("Fab2-v0", {"control": "weights", "period": 2.0}),
]


def equal_weights(names):
    sums = {}
    for owner, _, rule in (name.rpartition(".") for name in names):
        sums.setdefault(owner, {})[rule] = 0.5
    return Dispatch(sums.pop("fab", None), tool_groups=sums)


@pytest.fixture(params=VARIANTS, ids=lambda variant: "-".join([variant[0], *map(str, variant[1].values())]))
def spec(request):
    name, options = request.param
    short = next((short for start, short in SHORT.items() if name.startswith(start)), {"horizon": 20})
    return {"id": f"fabgym/{name}", **short, **options}


@pytest.fixture
def env(spec):
    return gym.make(**spec).unwrapped


def walk(env, steps=60, seed=0):
    """Random actions, masked ones too, through the ends of episodes."""
    space, seen = copy.deepcopy(env.action_space), []
    space.seed(seed)
    for _ in range(steps):
        seen.append(env.step(space.sample()))
        if seen[-1][2] or seen[-1][3]:
            seen.append(env.reset())
    return seen


def same(first, second):
    return data_equivalence(first, second, exact=True)


def test_gymnasiums_checker_has_no_warning(env):
    with warnings.catch_warnings(action="error"):
        check_env(env)


def test_sb3s_checker_has_no_warning(env):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        checker.check_env(env)


def test_the_same_seed_gives_the_same_trajectory(spec, env):
    used = gym.make(**spec).unwrapped
    used.reset(seed=99)
    walk(used, 7)
    assert same([env.reset(seed=1), *walk(env)], [used.reset(seed=1), *walk(used)])


def test_another_seed_gives_another_trajectory(env):
    differs = not same([env.reset(seed=1), *walk(env)], [env.reset(seed=2), *walk(env)])
    assert differs == (env.model.kind not in DETERMINISTIC)


def test_observations_are_named_and_within_bounds_and_some_action_is_allowed(env):
    assert len(set(env.feature_names)) == env.observation_space.shape[0]
    for observation, *_, info in [env.reset(seed=0), *walk(env)]:
        assert observation in env.observation_space
        assert isinstance(env.action_space, gym.spaces.Box) or info["action_mask"].any()


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
def test_a_copy_goes_on_as_the_original_does(env, duplicate):
    env.reset(seed=3)
    walk(env, 5)
    twin = duplicate(env)
    assert same(walk(env), walk(twin))


def test_a_snapshot_restores_the_present_and_its_seed_sets_the_future(spec, env):
    env.reset(seed=4)
    present, *_ = walk(env, 2)[-1]
    snapshot, other = env.snapshot(), gym.make(**spec).unwrapped
    walk(env, 5)
    first = [env.restore(snapshot, seed=5), *walk(env)]
    assert same(first[0][0], present)
    assert same(first, [other.restore(snapshot, seed=5), *walk(other)])
    assert same(first, [env.restore(snapshot, seed=6), *walk(env)]) == (env.model.kind in DETERMINISTIC)


def test_it_renders_as_text_and_as_pixels(spec):
    text, picture = (gym.make(**spec, render_mode=mode) for mode in ("ansi", "rgb_array"))
    for env in (text, picture):
        env.reset(seed=0)
        walk(env, 5)
    assert text.render().strip()
    pixels = picture.render()
    assert (pixels.dtype, pixels.shape) == (np.uint8, (480, 640, 3))
    assert pixels.min() < 128


def test_the_return_is_the_objective(spec, env):
    """The objective comes from the task's own run of a rule, which doesn't go through the rewards."""
    task = fabgym.load_task(env.model)
    rule = next(iter(task.rules().values()))
    match env.model.kind:
        case "fab":
            if env._starts:  # a task's run begins at time 0
                env = gym.make(**spec, start="model", tool_groups=None).unwrapped
            if env.weight_names and spec.get("control") == "parameters":
                pytest.skip("tests/fab compares control by shift with the policy that it sets")
            protocol = env._protocol
            task = task.replace(
                horizon=protocol.horizon, warmup=0.0, objective=protocol.objective, focus=protocol.focus
            )
            if env.weight_names:
                rule, policy = (
                    equal_weights(env.weight_names),
                    lambda *_: np.zeros(len(env.weight_names)),
                )
            elif env.rules:
                rule, policy = task.rule(env.rules[1]), lambda *_: 1
            else:
                policy = rule
            found = -play(env, policy, 7)
        case "network":
            task = task.replace(horizon=env.horizon, warmup=0.0)
            found = -play(env, rule, 7) / (env.reward_scale * env.horizon)
        case "cluster" | "jobshop":
            found = -play(env, rule, 7) * env.reward_scale
        case "probe":
            task = task.replace(horizon=env.horizon)
            found = -play(env, rule, 7) / env.horizon
        case "mdp":  # its objective is an expectation
            endless = gym.make("fabgym/MDP-v0", model=env.model).unwrapped
            costs = [-play(endless, rule, seed) for seed in range(1_000)]
            assert abs(np.mean(costs) - task.score(rule, 0).value) < 4 * np.std(costs) / len(costs) ** 0.5
            return
    assert found == pytest.approx(task.score(rule, 7).value, rel=1e-9)
    assert found > 0


def test_a_sample_under_the_mask_is_allowed(spec):
    env = gym.make(**spec, strict=True)
    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    for _ in range(30):
        *_, terminated, truncated, info = env.step(env.action_space.sample(info.get("action_mask")))
        assert not info.get("masked_action")
        if terminated or truncated:
            _, info = env.reset()


def test_its_spec_goes_through_json(spec):
    env, envs = gym.make(**spec), gym.make_vec(**spec, num_envs=2)
    assert same(gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=0), env.reset(seed=0))
    assert same(gym.make_vec(EnvSpec.from_json(envs.spec.to_json())).reset(seed=0), envs.reset(seed=0))


@pytest.mark.parametrize(("name", "model"), SMT2020.items())
def test_an_smt2020_id_reads_its_model_from_the_data(name, model, monkeypatch):
    monkeypatch.delenv("FABGYM_SMT2020", raising=False)
    with pytest.raises(fabgym.InputError, match=f"{model} needs the SMT2020 testbed.*data="):
        gym.make(f"fabgym/{name}")
    fabs = {(model, "testbed.zip"): fabgym.load_model("fab2")}
    monkeypatch.setattr("fabgym.fab.env.full_scale.smt2020_model", lambda *given: fabs[given])
    env, usual = (
        gym.make(f"fabgym/{name}", data="testbed.zip"),
        gym.make("fabgym/FoundryBusy-v0", model="fab2"),
    )
    assert same([env.reset(seed=0), *walk(env)], [usual.reset(seed=0), *walk(usual)])


@pytest.mark.parametrize("steps", [0, 2.5, "9"])
def test_a_wrong_limit_on_the_steps_is_refused(steps):
    with pytest.raises(fabgym.InputError, match="max_episode_steps: should be 1 or more"):
        gym.make_vec("fabgym/MDP-v0", max_episode_steps=steps)


@pytest.mark.parametrize(
    ("mode", "steps"), [("NextStep", None), ("SameStep", None), ("NextStep", 4), ("SameStep", 4)]
)
def test_vector_environment_i_is_a_single_one_with_seed_plus_i(spec, mode, steps):
    spec |= {"max_episode_steps": steps}
    native = gym.make_vec(**spec, num_envs=3, autoreset_mode=mode)
    singles = gym.vector.SyncVectorEnv([lambda: gym.make(**spec)] * 3, autoreset_mode=mode)
    assert isinstance(native, fabgym.core.vector.VectorEnv)
    assert (native.observation_space, native.action_space) == (
        singles.observation_space,
        singles.action_space,
    )
    native.action_space.seed(0)
    ours, theirs, episodes = native.reset(seed=11), singles.reset(seed=11), np.zeros(3)
    while episodes.min() < 3:
        assert same(ours[:-1], theirs[:-1])
        for key in ours[-1].keys() - {"final_info", "final_obs"}:
            assert np.array_equal(ours[-1][key], theirs[-1][key]), key
        assert same(list(ours[-1].get("final_obs", ())), list(theirs[-1].get("final_obs", ())))
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), singles.step(actions)
        episodes += ours[2] | ours[3]
