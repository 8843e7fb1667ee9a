"""The sampler as Optuna's users meet it."""

import math
import pickle
import re

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

import fabgym
from fabgym_baselines import DecisionTreeSampler

SPACE = dict.fromkeys("abcd", FloatDistribution(1, 1e5))


class TestOptunasOwnCases(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.SingleOnlySamplerTestCase,
):
    @pytest.fixture(params=[1, 5])
    def sampler(self, request):
        return lambda: DecisionTreeSampler(seed=0, n_startup_trials=request.param)


def miss(trial, names="abcd"):
    """How far the weights' shares are from halving rule by rule."""
    weights = np.array([trial.suggest_float(name, 1, 1e5) for name in names])
    target = 0.5 ** np.arange(len(names))
    return float(np.abs(weights / weights.sum() - target / target.sum()).sum())


def search(objective=miss, trials=21, direction="minimize", n_jobs=1, **options):
    study = optuna.create_study(sampler=DecisionTreeSampler(**{"seed": 0} | options), direction=direction)
    study.optimize(objective, n_trials=trials, n_jobs=n_jobs, catch=ZeroDivisionError)
    return study


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def test_the_first_trials_are_a_latin_hypercube():
    strata = (np.array(points(search(trials=5))) - 1) / (1e5 - 1) * 5
    assert (np.arange(5) == np.sort(strata.astype(int), axis=0).T).all()


def test_later_batches_are_far_better_than_uniform_draws():
    uniform = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    uniform.optimize(miss, n_trials=200)
    late = [trial.value for seed in range(4) for trial in search(trials=45, seed=seed).trials[-16:]]
    assert np.median(late) < np.quantile([trial.value for trial in uniform.trials], 0.1)


def test_maximising_mirrors_minimising_and_seeds_differ():
    mirrored = search(lambda trial: -miss(trial), direction="maximize")
    assert points(mirrored) == points(search()) != points(search(seed=1))


def test_a_batch_can_be_asked_for_at_once_and_told_in_any_order():
    study = optuna.create_study(sampler=DecisionTreeSampler(seed=0))
    for size in (5, 8, 8):
        for trial in [study.ask(SPACE) for _ in range(size)][::-1]:
            study.tell(trial, miss(trial))
    assert points(study) == points(search())


def test_asking_far_ahead_of_any_result_gives_distinct_trials():
    study = optuna.create_study(sampler=DecisionTreeSampler(seed=0))
    assert len({tuple(study.ask(SPACE).params.values()) for _ in range(20)}) == 20


def test_failed_pruned_and_infinite_trials_do_not_stop_a_search():
    def unreliable(trial):
        value = miss(trial)
        if trial.number % 5 == 0:
            trial.report(-1, step=0)
            raise optuna.TrialPruned
        return math.inf if trial.number % 5 == 1 else value / (trial.number % 5 != 2)

    study = search(unreliable, trials=30)
    assert {trial.state for trial in study.trials} == {
        TrialState.COMPLETE,
        TrialState.PRUNED,
        TrialState.FAIL,
    }
    assert len(set(points(study))) == 30


@pytest.mark.parametrize("value", [1.0, math.inf])
def test_a_flat_objective_has_no_best_region(value):
    study = search(lambda trial: 0 * miss(trial) + value)
    assert len(set(points(study))) == 21
    assert study.sampler.best_region(study).startswith("anywhere")


def test_threads_never_repeat_a_trial():
    assert len(set(points(search(trials=30, n_jobs=3)))) == 30


def test_a_study_resumed_from_storage_or_a_pickle_goes_on_as_if_never_stopped(tmp_path):
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    )
    for trials in (3, 7, 11):
        sampler = DecisionTreeSampler(seed=0)
        stored = optuna.create_study(storage=storage, study_name="x", sampler=sampler, load_if_exists=True)
        stored.optimize(miss, n_trials=trials)
    unpickled = pickle.loads(pickle.dumps(search(trials=9)))
    unpickled.optimize(miss, n_trials=12)
    assert points(stored) == points(unpickled) == points(search())


def test_twelve_rules_need_no_list_of_their_priorities():
    study = search(lambda trial: miss(trial, "abcdefghijkl"), trials=29)
    assert len(set(points(study))) == 29
    assert study.best_value < min(trial.value for trial in study.trials[:5])


def test_named_groups_are_searched_and_other_parameters_are_left_to_chance():
    def objective(trial):
        a, b, other = (trial.suggest_float(name, 0, 1) for name in ("a", "b", "other"))
        trial.suggest_categorical("colour", ["red", "blue"])
        return (a < 2 * b) + (trial.suggest_int("lots", 1, 100) > 30) + 0.01 * other

    study = search(objective, trials=61, groups={"litho": ["a", "b"], "batch": ["lots"]}, n_startup_trials=21)
    late = study.trials[-24:]
    assert np.mean([trial.value < 1 for trial in late]) > 0.8  # a uniform draw has a chance of 0.075
    assert np.ptp([trial.params["other"] for trial in late]) > 0.7
    assert {trial.params["colour"] for trial in late} == {"red", "blue"}


def test_the_best_region_names_the_threshold_that_matters():
    study = search(lambda trial: trial.suggest_float("x", 0, 10) > 4, trials=20, n_startup_trials=20)
    limit = re.fullmatch(r"x is at most (.*)", study.sampler.best_region(study))[1]
    assert float(limit) == pytest.approx(4, abs=0.5)


def test_an_enqueued_trial_with_zero_weights_joins_the_search():
    study = optuna.create_study(sampler=DecisionTreeSampler(seed=0))
    study.enqueue_trial({"a": 0.0, "b": 0.0})
    study.optimize(lambda trial: trial.suggest_float("a", 0, 1) + trial.suggest_float("b", 0, 1), n_trials=15)
    assert len(set(points(study))) == 15


def test_a_misspelt_name_in_a_group_is_pointed_out():
    with pytest.warns(fabgym.FabgymWarning, match="unknown parameter 'fiffo'; did you mean 'fifo'"):
        search(lambda trial: miss(trial, ["mmq", "fifo"]), trials=6, groups=[["mmq", "fiffo"]])


@pytest.mark.parametrize(
    "options",
    [
        *({"groups": groups} for groups in (["a", "b"], {"x": ["a"], "y": ["a"]}, {})),
        *({"seed": -1}, {"batch_size": 0}, {"n_startup_trials": 2.5}, {"min_samples_leaf": 0}),
        *({"alpha": 2}, {"gamma": math.nan}),
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(fabgym.InputError, match=f"^{next(iter(options))}: "):
        DecisionTreeSampler(**options)
