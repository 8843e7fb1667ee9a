"""A policy that may not fit its environment gets an error or a note, and never just a score."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import fabgym
from fabgym.fab import Dispatch, FabEnv, IndexPolicy
from fabgym.mdp import MDP
from fabgym.scoring.evaluation import scoring_seeds

SHORT = {"horizon": 40, "warmup": 0, "replications": 2}
INDEX = IndexPolicy(weights={"waited": -1.0, "process_time": 2.0})


def carrying(**attributes):
    def oldest(observation, info):
        return 0

    vars(oldest).update(attributes)
    return oldest


def test_a_function_without_options_is_told_what_it_controlled():
    [note] = [each for each in fabgym.evaluate("fab2", carrying(), **SHORT).notes if "env_options" in each]
    assert "all 13 tool groups" in note and "policy.env_options = env.unwrapped.env_options" in note
    assert "env_options" not in str(fabgym.evaluate("fab2", carrying(env_options={}), **SHORT).notes)
    with pytest.raises(fabgym.PolicyError, match=r"raised IndexError.*no env_options.* 267 features"):
        fabgym.evaluate("fab2", lambda observation, _: observation[396], **SHORT)


def test_features_of_the_same_number_but_in_another_order_are_refused():
    options = {"observation": "slots", "features": ["waited", "slack"]}
    names = FabEnv("fab2", **options).feature_names
    assert fabgym.evaluate("fab1", carrying(env_options=options, feature_names=names), **SHORT).mean > 0
    swapped = carrying(env_options=options | {"features": ["slack", "waited"]}, feature_names=names)
    with pytest.raises(fabgym.PolicyError, match=r"feature 1 of \d+ is slot0.waited, .* is slot0.slack"):
        fabgym.evaluate("fab2", swapped, **SHORT)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"long_queues": "one-of-each-step", "slots": 2},
        {"tool_groups": "MG1*", "others": Dispatch({"spt": 1, "cr": 2}), "max_wait": 2, "waiting": True},
        {"tool_groups": ("bottlenecks",), "others": INDEX, "observation": "slots", "slots": np.int64(3)},
        {"control": "rule", "observation": "slots"},
        {"control": "weights", "rules": ["spt", "winq"], "period": 90, "time_unit": "minute"},
        {"control": "parameters", "tune": INDEX, "period": 3},
    ],
)
def test_an_environments_options_are_json_and_make_it_again(options):
    env = FabEnv("fab2", **options)
    again = FabEnv("fab2", **json.loads(json.dumps(env.env_options)))
    assert again.env_options == env.env_options == gym.make_vec("fabgym/Fab2-v0", **options).env_options
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(40)]
    assert data_equivalence(*([each.reset(seed=0), *map(each.step, actions)] for each in (env, again)), True)


def test_a_period_keeps_its_length_in_a_fab_with_another_unit():
    options = FabEnv("fab2", control="rule", period=2).env_options  # hours
    env = FabEnv("minifab", **options)  # minutes
    env.reset(seed=0)
    assert env.step(0)[-1]["time"] == 120
    with pytest.raises(fabgym.InputError, match=r"time_unit: 'hour' can't be converted .* 'tick'"):
        FabEnv(env.model.replace(time_unit="tick"), **options)


@pytest.mark.parametrize(
    ("name", "options", "action"),
    [
        ("Fab2-v0", {"horizon": 40, "warmup": 0}, 2),
        ("CrissCrossIM-v0", {"horizon": 40, "warmup": 0}, [0, 0]),
        ("ClusterTools-v0", {}, 0),
        ("JobShop-v0", {}, 0),
        ("WaferProbe-v0", {"horizon": 40}, [1] * 10),
    ],
)
def test_masked_actions_are_counted_over_all_replications(name, options, action):
    env = gym.make(f"fabgym/{name}", **options)
    action = np.resize(action, env.action_space.shape)[()]
    task, masked = fabgym.load_task(env.unwrapped.model, **options, replications=2), []
    for seed in scoring_seeds(task, 0):
        (_, info), ended = env.reset(seed=seed), [False]
        while not any(ended):
            _, _, *ended, info = env.step(action)
            masked.append(info["masked_action"])
    assert sum(masked) > 0
    note = fabgym.evaluate(task, lambda *_: action).notes[-1]
    assert note.startswith(f"{sum(masked):,} of its {len(masked):,} actions were masked")


def test_an_mdps_masked_controls_are_counted_and_stand_for_the_first_allowed():
    stay = np.repeat(np.eye(2)[:, None], 3, axis=1)
    model = MDP(
        transitions=stay, costs=[[1, 2, 4], [8, 16, 32]], admissible=[[1, 1, 1], [0, 1, 0]], discount=0.5
    )
    score = fabgym.evaluate(model, lambda *_: 2, replications=1)
    assert score.mean == pytest.approx((4 + 16) / 2 / 0.5)
    assert score.notes[0].startswith("1,000 of its 2,000 actions were masked")
