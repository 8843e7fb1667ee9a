"""The PettingZoo environment is the fab environment, with its turns shared out."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import fabgym
from fabgym.fab import pettingzoo_env

checks = pytest.importorskip("pettingzoo.test")

CASES = [
    ("fabgym/Fab2-v0", {"horizon": 20.0}),
    ("fabgym/MiniFab-v0", {"horizon": 3000.0, "slots": 2}),
    ("fabgym/FoundryBusy-v0", {"model": "fab2", "horizon": 20.0}),
    ("fabgym/Fab2-v0", {"horizon": 0.01}),  # nothing is to be decided
]


@pytest.mark.filterwarnings("ignore::UserWarning")  # its advice on names, and on observations with a mask
@pytest.mark.parametrize(("name", "options"), CASES)
def test_it_passes_pettingzoos_own_tests(name, options):
    checks.api_test(pettingzoo_env(name, **options), num_cycles=100)
    checks.seed_test(lambda: pettingzoo_env(name, **options), num_cycles=20)


@pytest.mark.parametrize(("name", "options"), CASES[:3])
def test_the_deciding_group_acts_and_every_agent_gets_the_fabs_return(name, options):
    team, single = pettingzoo_env(name, **options, strict=True), gym.make(name, **options)
    team.reset(seed=5)
    team = pickle.loads(pickle.dumps(team))
    (observation, info), total, returns = single.reset(seed=5), 0.0, dict.fromkeys(team.agents, 0.0)
    single.action_space.seed(0)
    for agent in team.agent_iter():
        seen, reward, terminated, truncated, _ = team.last()
        returns[agent] += reward
        if terminated or truncated:
            team.step(None)
            continue
        assert agent == info["decision"].tool_group
        assert np.array_equal(seen["observation"], observation)
        assert [each for each in team.agents if team.observe(each)["action_mask"].any()] == [agent]
        team.step(action := single.action_space.sample(seen["action_mask"]))
        observation, reward, *_, info = single.step(action)
        total += reward
    assert total < 0
    assert returns == dict.fromkeys(single.unwrapped.tool_groups, pytest.approx(total))


def test_an_option_to_reset_is_honoured_or_warned_of():
    team, single = pettingzoo_env(CASES[2][0], **CASES[2][1]), gym.make(CASES[2][0], **CASES[2][1])
    with pytest.warns(UserWarning, match="'colour' is no option"):
        team.reset(seed=0, options={"warm_state": 3, "colour": 1})
    assert team.last()[-1]["time"] == single.reset(seed=0, options={"warm_state": 3})[1]["time"]


@pytest.mark.parametrize("name", ["fabgym/LcdFab-v0", "fabgym/MDP-v0"])
def test_an_environment_that_picks_no_lots_is_refused(name):
    with pytest.raises(fabgym.InputError, match='control="lot"'):
        pettingzoo_env(name)


def test_without_the_extra_one_line_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(fabgym.InputError, match=r"pip install 'fabgym\[pettingzoo\]'$"):
        pettingzoo_env()
