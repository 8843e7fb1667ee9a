"""The model file, the environment and the task."""

import csv
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fabgym
from fabgym import BudgetError, InputError, PolicyError
from fabgym.core.task import Outcome
from fabgym.probe import Thresholds, WaferProbeEnv

POLICY = Thresholds.of([100, 6, 14, 9, 18, 6, 4, 30, 40, 14, 8, 3, 5])
FILE = """kind = "probe"
dies = 50
retest_limit = 2
excursions = [{ probability = 0.1, defect_factor = 2 }]
[bins.open]
defect_rate = 0.02
bursts = [{ probability = 0.6, overkill_rate = 0.3 }, { probability = 0.1, overkill_rate = 0.5 }]
"""


@pytest.fixture(scope="module")
def task():
    return fabgym.load_task("wafer-probe", horizon=310)


def test_a_model_file_is_a_task_and_an_environment(tmp_path):
    path = tmp_path / "probe.toml"
    path.write_text(FILE, encoding="utf-16")
    assert fabgym.evaluate(path, "always-retest", horizon=100).flag == "infeasible"
    assert gym.make("fabgym/WaferProbe-v0", model=path).action_space.shape == (1,)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("defect_rate", "defect_rat", "bins.open: unknown key 'defect_rat'; did you mean 'defect_rate'"),
        ("0.02", "1.0", "bins.open.defect_rate: should be less than 1"),
        ("0.02", "0.5", "bins.open.defect_rate: a defect_factor of 2"),
        ("0.6", "0.95", "bins.open.bursts: .* add up to 1.05"),
        ("dies = 50", "dies = 1000000", "dies: should be less than or equal to 100000"),
        ("retest_limit = 2", "", "'retest_limit' is missing"),
        (FILE[FILE.index("[bins") :], "[bins]", "bins: there should be 1 to 256"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(tmp_path, old, new, message):
    path = tmp_path / "probe.toml"
    path.write_text(FILE.replace(old, new))
    with pytest.raises(InputError, match=f"probe.toml: {message}"):
        fabgym.load_model(path)


@pytest.mark.parametrize(
    "options",
    [{"horizon": 0}, {"horizon": 2.5}, {"horizon": float("nan")}, {"margin": 2}, {"objective": "wip"}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        fabgym.load_task("wafer-probe", **options)


def test_the_environment_passes_gymnasiums_checker():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("fabgym/WaferProbe-v0").unwrapped)


def test_thresholds_score_the_same_in_the_engine_and_through_the_environment(task):
    assert Thresholds.model_validate_json(POLICY.model_dump_json()) == POLICY
    for seed in range(3):
        assert task.score(POLICY, seed).metrics == task.score(lambda *seen: POLICY(*seen), seed).metrics


def test_thresholds_are_strict_and_must_fit_the_model(task):
    policy, counts = Thresholds(good_dies=10, bins=(2, 2, 2)), np.array([2, 3, 0])
    assert policy(None, {"bin_counts": counts, "good_dies": 10}).tolist() == [0, 1, 0]
    assert policy(None, {"bin_counts": counts, "good_dies": 9}).tolist() == [1, 1, 0]
    with pytest.raises(PolicyError, match="3 bins, but the model has 12"):
        task.score(policy, 0)


def test_the_return_is_the_overkills_and_the_price_of_the_retests(task):
    env = WaferProbeEnv(horizon=task.horizon, retest_price=0.5, strict=True)
    env.reset(seed=1), env.step(np.zeros(12, int))  # a used state must start afresh
    (observation, info), total, truncated = env.reset(seed=4), 0.0, False
    while not truncated:
        assert observation[:13] * 200 == pytest.approx([*info["bin_counts"], info["good_dies"]])
        observation, reward, _, truncated, info = env.step(POLICY(observation, info))
        total += reward
    metrics = task.score(POLICY, 4).metrics
    assert total == pytest.approx(-task.horizon * (metrics["overkills"] + 0.5 * metrics["retests"]))


def test_retesting_an_empty_bin_is_masked_and_harmless():
    env = WaferProbeEnv()
    _, info = env.reset(seed=0)
    counts = info["bin_counts"]
    assert not counts.all() and (info["action_mask"][1::2] == (counts > 0)).all()
    *_, info = env.step(counts == 0)
    assert info["masked_action"] and info["retests"] == 0


def test_a_snapshot_keeps_the_present_and_not_the_future():
    def future(env):
        return [env.step(np.zeros(12, int))[0].tolist() for _ in range(5)]

    env = WaferProbeEnv()
    first, _ = env.reset(seed=0)
    snapshot, twin = env.snapshot(), pickle.loads(pickle.dumps(env))
    original = future(env)
    assert future(twin) == original
    assert (env.restore(snapshot, seed=0)[0] == first).all()
    assert future(env) != original


def test_the_limit_is_judged_on_the_mean_of_all_replications(task):
    def flag(*retests):
        return task.flag([Outcome(0, metrics={"retests": each}) for each in retests])

    assert (flag(19, 21), flag(19, 21.1)) == (None, "infeasible")


def test_the_search_charges_wafers_and_penalises_retests(task):
    simulator = task.replace(budget=10_000).simulator(0)
    search, never, always = simulator.search, [0] + [200] * 12, [200] * 13
    costs = search.simulate([never, always, never], 7, length=0.02)
    assert simulator.budget.used == 3_000 and costs[0] == costs[2]
    retests = task.replace(horizon=1000).score(search.policy(always), simulator.seed("search", 7)).metrics
    assert costs[1] == pytest.approx(5 * (retests["retests"] - 0.97 * 20))
    assert search.simulate(never, 8, length=0.02) != costs[0]
    with pytest.raises(BudgetError):
        search.simulate(never)


def test_the_metered_environment_charges_a_wafer_a_step(task):
    simulator = task.simulator(0)
    env = simulator.environment(horizon=20, retest_price=0.4)
    env.reset()
    while not env.step(np.ones(12, int))[3]:
        pass
    assert simulator.budget.used == 20


def test_export_agrees_with_the_score(task, tmp_path):
    sheet, picture = task.export(POLICY, 2, tmp_path)
    rows = list(csv.DictReader(sheet.read_text().splitlines()))
    for name, mean in task.score(POLICY, 2).metrics.items():
        assert np.mean([int(row[name]) for row in rows]) == pytest.approx(mean)
    assert picture.read_bytes().startswith(b"\x89PNG")
