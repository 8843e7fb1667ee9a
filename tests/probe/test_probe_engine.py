"""The simulator, the exact expectations and the bound, against closed forms and brute force."""

import collections
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import fabgym
from fabgym.probe import Bin, Burst, Excursion, ProbeModel, Thresholds, engine, exact
from fabgym.probe.bounds import Frontier
from fabgym.probe.exact import ThresholdTables

TINY = ProbeModel(
    dies=3,
    lot_size=2,
    retest_limit=0.5,
    bins={
        "a": Bin(defect_rate=0.1, overkill_rate=0.02, bursts=[Burst(probability=0.2, overkill_rate=0.6)]),
        "b": Bin(defect_rate=0.2, bursts=[Burst(probability=0.1, overkill_rate=0.7)]),
    },
    bursts=[Burst(probability=0.1, overkill_rate=0.3)],
    excursions=[Excursion(probability=0.25, defect_factor=2)],
)


@pytest.fixture(scope="module")
def model():
    return fabgym.load_model("wafer-probe")


def outcomes(events, field, quiet):
    listed = [(event.probability, getattr(event, field)) for event in events]
    return [(1 - sum(chance for chance, _ in listed), quiet), *listed]


def closed_forms(model):
    """Overkills with no retest, and retests with all, from the chances that a die is sound and is spared."""
    tests = model.bins.values()
    sound = sum(
        chance * math.prod(1 - factor * test.defect_rate for test in tests)
        for chance, factor in outcomes(model.excursions, "defect_factor", 1)
    )
    spared = sum(p * (1 - rate) ** len(tests) for p, rate in outcomes(model.bursts, "overkill_rate", 0))
    for test in tests:
        spared *= (1 - test.overkill_rate) * (1 - sum(b.probability * b.overkill_rate for b in test.bursts))
    return model.dies * sound * (1 - spared), model.dies * (1 - sound * spared)


def brute_force(model):
    """For each vector of counts, its chance and its part of each bin's mean overkills, die by die."""
    tests = list(model.bins.values())
    found = collections.defaultdict(lambda: np.zeros(1 + len(tests)))
    for (p_lot, factor), (p_wafer, shared), *own in itertools.product(
        outcomes(model.excursions, "defect_factor", 1),
        outcomes(model.bursts, "overkill_rate", 0),
        *(outcomes(test.bursts, "overkill_rate", 0) for test in tests),
    ):
        rates = [factor * test.defect_rate for test in tests]
        rates += [
            1 - (1 - t.overkill_rate) * (1 - shared) * (1 - o[1]) for t, o in zip(tests, own, strict=True)
        ]
        fates = collections.Counter()
        for faults in itertools.product((False, True), repeat=len(rates)):
            defects, alarms = faults[: len(tests)], faults[len(tests) :]
            first = next((i for i in range(len(tests)) if defects[i] or alarms[i]), None)
            fates[first, not any(defects)] += np.where(faults, rates, np.subtract(1, rates)).prod()
        for dies in itertools.product(fates, repeat=model.dies):
            chance = p_lot * p_wafer * math.prod(p for p, _ in own) * math.prod(fates[die] for die in dies)
            counts = tuple(sum(first == i for first, _ in dies) for i in range(len(tests)))
            found[counts] += chance * np.array([1, *(dies.count((i, True)) for i in range(len(tests)))])
    counts, values = np.array(list(found)), np.array(list(found.values()))
    return counts, values[:, :1] * counts, values[:, 1:]


def best_rule(model):
    """The fewest overkills of any randomised rule that sees the counts, by linear programming."""
    _, failed, overkilled = brute_force(model)
    saved = linprog(-overkilled.ravel(), [failed.ravel()], [model.retest_limit], bounds=(0, 1))
    return overkilled.sum() + saved.fun


def close(estimate, value):
    return abs(estimate.mean - value) <= 1.7 * estimate.half_width  # about 99.9%


def test_never_and_always_retest_match_their_closed_forms(model):
    overkills, retests = closed_forms(model)
    never, always = (fabgym.evaluate(model, rule) for rule in ("never-retest", "always-retest"))
    assert close(never, overkills) and never.half_width < 0.01 * overkills
    assert close(always.metrics["retests"], retests)
    assert (never.metrics["retests"].mean, always.mean) == (0, 0)
    assert (never.flag, always.flag) == (None, "infeasible")


def test_exact_tables_match_the_closed_forms_and_the_simulator(model):
    tables, setting = ThresholdTables(model), [100, 6, 14, 9, 18, 6, 4, 30, 40, 14, 8, 3, 5]
    overkills, retests = tables.means([[0] + [200] * 12, [200] * 13, setting])
    assert (overkills[0], retests[1]) == pytest.approx(closed_forms(model))
    score = fabgym.evaluate(model, Thresholds.of(setting))
    assert close(score, overkills[2]) and close(score.metrics["retests"], retests[2])


def test_exact_tables_match_brute_force_at_every_setting():
    counts, failed, overkilled = brute_force(TINY)
    tables = ThresholdTables(TINY)
    for setting in itertools.product(range(4), repeat=3):
        retested = (3 - counts.sum(axis=1, keepdims=True) < setting[0]) | (counts > setting[1:])
        wanted = overkilled[~retested].sum(), failed[retested].sum()
        assert np.ravel(tables.means(setting)) == pytest.approx(wanted, abs=1e-12)


def test_simulated_counts_follow_the_brute_force_distribution():
    from scipy.stats import chisquare

    independent = TINY.replace(lot_size=1)
    counts, failed, _ = brute_force(independent)
    chances = failed.sum(axis=1)[1:] / counts.sum(axis=1)[1:]  # the first vector is all zeros
    (results,) = engine.probe_wafers(engine.new_prober(independent), 1, 100_000)
    seen = [(results[..., engine.FAILED] == each).all(axis=1).sum() for each in counts]
    assert chisquare(seen, 100_000 * np.append(1 - chances.sum(), chances)).pvalue > 0.001


@pytest.mark.parametrize("limit", [0, 0.1, 0.5, 1, 3])
def test_bound_is_the_optimum_when_no_state_is_shared_and_below_it_otherwise(limit):
    shared = TINY.replace(retest_limit=limit)
    plain = shared.replace(bursts=(), excursions=())
    assert Frontier(plain).overkills(limit) == pytest.approx(best_rule(plain), abs=1e-9)
    assert Frontier(shared).overkills(limit) <= best_rule(shared) + 1e-9


def test_a_model_too_large_for_counts_gets_a_looser_bound(monkeypatch):
    tight = Frontier(TINY)
    monkeypatch.setattr(exact, "_MOST_TERMS", 0)
    loose = Frontier(TINY)
    assert loose.overkills(0) == pytest.approx(closed_forms(TINY)[0])
    assert 0 < loose.overkills(0.5) < tight.overkills(0.5)
    assert "every burst" in fabgym.load_task(TINY).bounds().references[0].method


def test_a_lot_shares_its_excursion_and_slices_change_nothing(monkeypatch):
    stark = ProbeModel(
        dies=100,
        lot_size=5,
        retest_limit=1,
        bins={"a": Bin(defect_rate=0.9)},
        excursions=[Excursion(probability=0.5, defect_factor=0)],
    )
    (whole,) = engine.probe_wafers(engine.new_prober(stark), 3, 200)
    assert set((whole[:, 0, engine.FAILED] > 0).reshape(40, 5).sum(axis=1)) == {0, 5}
    monkeypatch.setattr(engine, "_WORK_A_SLICE", 800)
    slices = list(engine.probe_wafers(engine.new_prober(stark), 3, 200))
    assert len(slices) > 1 and (np.concatenate(slices) == whole).all()


rates = st.floats(0, 1, exclude_max=True)
bursts = st.lists(st.builds(Burst, probability=st.floats(0, 0.5), overkill_rate=rates), max_size=2)
models = st.builds(
    ProbeModel,
    dies=st.integers(1, 12),
    lot_size=st.integers(1, 4),
    retest_limit=st.floats(0, 12),
    bins=st.dictionaries(
        st.sampled_from("abc"),
        st.builds(Bin, defect_rate=rates, overkill_rate=rates, bursts=bursts),
        min_size=1,
    ),
    bursts=bursts,
)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(models, st.integers(0, 2**63 - 1))
def test_any_model_keeps_its_counts_in_order_and_its_settings_above_the_bound(model, seed):
    (results,) = engine.probe_wafers(engine.new_prober(model), seed, 50)
    failed, overkilled = results[..., engine.FAILED], results[..., engine.OVERKILLED]
    assert ((overkilled >= 0) & (overkilled <= failed)).all() and (failed.sum(axis=1) <= model.dies).all()
    frontier = Frontier(model)
    assert frontier.overkills(0) == pytest.approx(closed_forms(model)[0], abs=1e-8)
    chosen = np.random.default_rng(seed).integers(model.dies + 1, size=(20, 1 + len(model.bins)))
    for overkills, retests in zip(*ThresholdTables(model).means(chosen), strict=True):
        assert overkills >= frontier.overkills(retests) - 1e-8
