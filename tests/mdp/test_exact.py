import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import fabgym
from fabgym import InputError, PolicyError
from fabgym.mdp import MDP, ControlTable, random_mdp, replacement, solve


def keep_or_buy(first, last, bought):
    return tuple(0 if first <= age <= last else bought + 1 for age in range(1, 41))


def test_howards_published_answer():
    solution = solve(replacement(), "average_cost")
    assert solution.policy.controls == keep_or_buy(3, 25, 12)
    assert solution.values == pytest.approx(150.9458, abs=5e-5)
    assert (
        fabgym.load_task("replacement", objective="average_cost").bounds().references[0].value
        == solution.value
    )


@pytest.mark.parametrize(
    ("discount", "policy", "ends"),
    [(0.97, (4, 26, 12), [3924.71, 5304.71]), (0.9, (9, 30, 16), [361.88, 1741.88])],
)
def test_discounted_replacement(discount, policy, ends):
    solution = solve(replacement(discount))
    assert solution.policy.controls == keep_or_buy(*policy)
    assert solution.values[[0, -1]] == pytest.approx(ends, abs=5e-3)


def sparse_mdp(seed, states, controls):
    """Many of these are multichain, periodic or tied, and some controls are not admissible."""
    rng = np.random.default_rng(seed)
    weights = np.eye(states)[rng.integers(states, size=(states, controls, 1 + seed % 2))].sum(axis=2)
    admissible = rng.random((states, controls)) < 0.5
    admissible[np.arange(states), rng.integers(controls, size=states)] = True
    return MDP(
        transitions=weights / weights.sum(axis=2, keepdims=True),
        costs=rng.integers(-3, 6, (states, controls)),
        discount=0.95,
        admissible=admissible,
    )


@pytest.mark.parametrize(
    "make", [lambda seed: random_mdp(instance=seed), lambda seed: sparse_mdp(seed, 8, 3)]
)
def test_policy_iteration_agrees_with_the_linear_programs(make):
    for model in map(make, range(100)):
        rows, costs = model.transitions[model.mask], model.costs[model.mask]
        own, ones = np.eye(model.states)[model.mask.nonzero()[0]], np.ones(model.states)
        discounted = linprog(-ones, own - model.discount * rows, costs, bounds=(None, None))
        assert solve(model).values == pytest.approx(discounted.x, abs=1e-7)
        # Multichain average cost: the largest gain g with g ≤ Pg and g + h ≤ c + Ph.
        matrix = np.block([[own - rows, 0 * own], [own, own - rows]])
        average = linprog(np.r_[-ones, 0 * ones], matrix, np.r_[0 * costs, costs], bounds=(None, None))
        assert solve(model, "average_cost").values == pytest.approx(average.x[: model.states], abs=1e-7)


@pytest.mark.parametrize("objective", ["discounted_cost", "average_cost"])
def test_no_policy_scores_below_the_optimum_and_one_attains_it(objective):
    for seed in range(20):
        task = fabgym.load_task(sparse_mdp(seed, 4, 3), objective=objective)
        tables = itertools.product(*(np.flatnonzero(row).tolist() for row in task.model.mask))
        least = min(task.score(ControlTable(controls=table), 0).value for table in tables)
        assert least == pytest.approx(task.bounds().references[0].value)


def test_an_average_cost_that_rounding_would_hide_is_refused():
    model = MDP(transitions=[[[1, 1e-15]], [[1e-15, 1]]], costs=[[0], [1]], discount=0.5)
    assert solve(model).value == pytest.approx(1)
    with pytest.raises(InputError, match="rounding"):
        solve(model, "average_cost")


STAY = MDP(transitions=np.eye(2)[:, None].repeat(3, axis=1), costs=[[1, 1, 2], [3, 5, 4]], discount=0.5)


def test_score_accuracy_and_gap_by_hand():
    score = fabgym.evaluate(STAY, ControlTable(controls=[1, 1]))
    assert (score.mean, score.half_width) == (6, 0)
    assert score.metrics["policy_accuracy"].mean == 0.5  # a control that ties is optimal too
    assert score.metrics["optimality_gap"].mean == 0.5


def test_code_scores_as_its_table_does():
    table = solve(replacement()).policy
    for policy in (
        lambda seen, info: table(seen, info),
        lambda _, info: np.array(table.controls[info["state"]]),
    ):
        assert fabgym.evaluate("replacement", policy) == fabgym.evaluate("replacement", table)


def test_a_randomising_policy_is_scored_as_one():
    rng = np.random.default_rng(0)
    score = fabgym.evaluate(STAY, lambda *_: rng.integers(3))
    assert score.mean == pytest.approx(2 * STAY.costs.mean(), rel=0.01)
    assert score.half_width > 0
    assert "estimated" in score.notes[0]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (ControlTable(controls=[0]), "1 states, and the model 2"),
        (ControlTable(controls=[0, 3]), "state 1 has no control 3"),
        (lambda *_: 0.5, "action 0.5 is outside"),
        (lambda *_: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(policy, message):
    with pytest.raises(PolicyError, match=message):
        fabgym.evaluate(STAY, policy)


def test_export(tmp_path):
    task = fabgym.load_task(STAY)
    sheet, plot = task.export(ControlTable(controls=[2, 1]), 0, tmp_path)
    assert sheet.read_text().splitlines()[1:] == ["0,2,4.0,0,2.0", "1,1,10.0,0,6.0"]
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("objective", ["discounted_cost", "average_cost"])
def test_with_every_feature_no_code_scores_below_the_optimum(objective):
    rng = np.random.default_rng(0)
    for seed in range(10):
        task = fabgym.load_task(sparse_mdp(seed, 4, 3).replace(noise=rng.random((4, 3))), objective=objective)
        best = solve(task.model, objective).policy

        def erratic(seen, info, best=best):  # its random controls may be masked ones
            return best(seen, info) if rng.random() < 0.9 else rng.integers(3)

        assert task.score(erratic, seed).value >= task.bounds().tightest("minimize")["optimum"] - 1e-9


def test_howards_answer_is_drawn_for_his_problem_alone():
    assert (
        fabgym.load_task("replacement", objective="average_cost").bounds().best_known("minimize").value
        == 150.9458
    )
    assert fabgym.load_task("replacement").bounds().best_known("minimize") is None
    assert fabgym.load_task("random-mdp", objective="average_cost").bounds().best_known("minimize") is None
