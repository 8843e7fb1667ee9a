"""The plain-data network, against the same sums in numpy."""

import itertools
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fabgym
from fabgym.core.environment import play
from fabgym.core.neural import NeuralPolicy


def network(sizes, seed=0, **fields):
    rng = np.random.default_rng(seed)
    layers = [
        {"weights": rng.normal(size=shape).tolist(), "biases": rng.normal(size=shape[1]).tolist()}
        for shape in itertools.pairwise(sizes)
    ]
    shift, scale = rng.normal(size=(2, sizes[0])).tolist()
    return NeuralPolicy(**{"shift": shift, "scale": scale, "layers": layers} | fields)


def forward(policy, scaled):
    for index, layer in enumerate(policy.layers):
        scaled = (np.maximum(scaled, 0) if index else scaled) @ np.array(layer.weights) + layer.biases
    return scaled


def scale(policy, features):
    return (features - np.array(policy.shift)) * policy.scale


seeds = st.integers(0, 10**6)
quick = settings(max_examples=50, derandomize=True, deadline=None)


@quick
@given(seeds, st.booleans())
def test_each_part_takes_its_best_allowed_choice(seed, idles):
    policy, rng = (
        network([5, 9, 4, 7], seed, choices=(3, 4), multi_discrete=True, idles=idles),
        np.random.default_rng(seed),
    )
    features, mask = rng.random(5), rng.random(7) < 0.6
    mask[[2, 6]] = True
    scores = np.where(mask, forward(policy, scale(policy, features)), -np.inf)
    scores[[2, 6]] -= 0 if idles else 1e9
    assert policy(features, {"action_mask": mask}).tolist() == [scores[:3].argmax(), scores[3:].argmax()]


@quick
@given(seeds, st.sampled_from([[], [8], [8, 6]]))
def test_candidates_are_scored_by_one_network(seed, hidden):
    rng = np.random.default_rng(seed)
    lots, rest, stand_in, mask = rng.random((4, 3)), rng.random(2), rng.random(3), rng.random(5) < 0.7
    policy = network(
        [5, *hidden, 1], seed, choices=(5,), candidates=4, width=3, stand_ins=[stand_in.tolist()]
    )
    inputs = [scale(policy, np.r_[lot, rest]) for lot in lots]
    scores = forward(policy, np.array([*inputs, np.r_[stand_in, inputs[0][3:]]]))[:, 0]
    assert (
        policy(np.r_[lots.ravel(), rest], {"action_mask": mask}) == np.where(mask, scores, -np.inf).argmax()
    )


@quick
@given(seeds)
def test_continuous_actions_are_clipped(seed):
    policy, features = network([4, 3, 6], seed), np.random.default_rng(seed).random(4)
    assert policy(features, {}) == pytest.approx(
        forward(policy, scale(policy, features)).clip(-1, 1), abs=1e-4
    )


def fitting(env):
    features, space = len(env.feature_names), env.action_space
    if isinstance(space, gym.spaces.Box):
        return network([features, 8, *space.shape])
    if isinstance(space, gym.spaces.MultiDiscrete):
        return network([features, 8, space.nvec.sum()], choices=space.nvec.tolist(), multi_discrete=True)
    if env.model.kind != "fab":
        return network([features, 8, space.n], choices=[int(space.n)])
    return network([features - 15 * 13, 8, 1], choices=[17], candidates=16, width=13, stand_ins=[[0.0] * 13])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Fab2-v0", {"horizon": 100.0}),
        ("Fab2-v0", {"horizon": 400.0, "waiting": True}),
        ("LcdFab-v0", {}),
        ("ReentrantLine-v0", {"horizon": 300.0}),
        ("ClusterTools-v0", {}),
        ("Replacement-v0", {}),
        ("WaferProbe-v0", {"horizon": 50}),
    ],
)
@pytest.mark.parametrize("weights_a_slice", [10_000, 10**7])
def test_the_compiled_episode_is_the_one_that_python_plays(name, options, weights_a_slice, monkeypatch):
    monkeypatch.setattr("fabgym.core.neural._WEIGHTS_A_SLICE", weights_a_slice)
    compiled, stepped = (gym.make(f"fabgym/{name}", **options).unwrapped for _ in range(2))
    policy = fitting(compiled)
    assert play(compiled, policy, 3) == pytest.approx(play(stepped, policy.__call__, 3), rel=1e-12)
    assert compiled.work == pytest.approx(stepped.work)
    assert compiled.work > 0 or "waiting" in options  # that network waits until the fab outgrows its tables


def test_it_survives_json_and_pickle_after_use():
    policy = network([3, 4, 5], choices=(3, 2), multi_discrete=True, env_options={"slots": 8})
    action = policy(np.ones(3), {"action_mask": np.ones(5)})
    for twin in (
        NeuralPolicy.parse(json.loads(policy.model_dump_json()), "text"),
        pickle.loads(pickle.dumps(policy)),
    ):
        assert np.array_equal(twin(np.ones(3), {"action_mask": np.ones(5)}), action)
        assert twin == policy
    assert policy != policy.replace(idles=False)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"scale": [1.0]}, "scale: should have 3"),
        ({"shift": [0.0] * 2, "scale": [1.0] * 2}, r"layers\[0\].weights: should have 2 rows"),
        ({"layers": [{"weights": [[1.0], [1.0], [1.0, 2.0]], "biases": [0.0]}]}, "each row should have 1"),
        ({"layers": []}, "layers"),
        ({"shift": [1e39] * 3}, "shift"),
        ({"choices": [2]}, "the last should have 2 outputs"),
        ({"choices": [1, 1]}, "multi_discrete"),
        ({"candidates": 2, "choices": [2]}, "width"),
        ({"candidates": 2, "width": 4, "choices": [2]}, "width"),
        ({"candidates": 2, "width": 1, "choices": [3]}, "choices"),
        ({"candidates": 2, "width": 1, "choices": [3], "stand_ins": [[1.0, 2.0]]}, "stand_ins"),
    ],
)
def test_wrong_shapes_are_refused(fields, message):
    with pytest.raises(fabgym.InputError, match=message):
        network([3, 1], **fields)


@pytest.mark.parametrize(
    "policy",
    [
        network([4, 5], choices=(3, 2), multi_discrete=True),
        network([3, 5], choices=(2, 3), multi_discrete=True),
        network([3, 5], choices=(5,)),
        network([3, 2]),
    ],
)
def test_a_policy_for_another_environment_is_refused(policy):
    with pytest.raises(fabgym.PolicyError, match="the policy"):
        fabgym.evaluate("criss-cross-im", policy)
