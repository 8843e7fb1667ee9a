"""Running two policies, or two variants of a model, on the same random numbers."""

import functools
import os
from collections.abc import Callable, Sequence
from typing import Any

from fabgym.core.errors import InputError
from fabgym.core.task import Policy, Task
from fabgym.scoring.catalog import TaskLike, load_task
from fabgym.scoring.comparison import Comparison
from fabgym.scoring.evaluation import PolicyLike, fixed_policy, run_replications, scoring_seeds


def compare(
    task: TaskLike,
    a: PolicyLike | None,
    b: PolicyLike | None,
    *,
    names: tuple[str, str] | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Comparison:
    """Say how two policies differ in every KPI, and which tool groups and products account for it.

    Both run on the replications that `evaluate` uses with this seed. Every difference is `b` minus `a`.

    Args:
        task: A task or a model, or its name or path.
        a: A policy, a rule's name or the path of a stored policy. None is the task's default rule.
        b: The other policy, in the same forms.
        names: What to call the two in tables and plots.
        seed: The same seed gives the same numbers.
        jobs: The cores to use, or -1 for all.
        progress: Called with the replications done and their total.
        **options: Those of `load_task`, such as `objective`, `replications` or `horizon`.
    """
    task = load_task(task, **options)
    found, policies = zip(*(fixed_policy(task, each) for each in (a, b)), strict=True)
    return _run((task, task), policies, _distinct(names, found, (a, b)), task.name, seed, jobs, progress)


def compare_models(
    a: TaskLike,
    b: TaskLike,
    policy: PolicyLike | None = None,
    *,
    names: tuple[str, str] | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Comparison:
    """Say how two variants of a model differ under one policy, such as a fab with and without one more tool.

    Every difference is `b` minus `a`.

    Args:
        a: A task or a model, or its name or path. Its objective, horizon, warm-up and replications hold
            for both.
        b: The variant, in the same forms. Only its model counts.
        policy: A policy, a rule's name or the path of a stored policy. None is each model's default rule.
        names: What to call the two in tables and plots.
        seed: The same seed gives the same numbers.
        jobs: The cores to use, or -1 for all.
        progress: Called with the replications done and their total.
        **options: Those of `load_task`, such as `objective`, `replications` or `horizon`.
    """
    first = load_task(a, **options)
    if isinstance(b, str) and b in first.rules():
        raise InputError(f"{b} is a policy, not a model; to compare policies, give a task and two of them")
    tasks = first, _on_model_of(first, load_task(b, data=options.get("data")))
    rules, policies = zip(*(fixed_policy(task, policy) for task in tasks), strict=True)
    called = _distinct(names, [task.model.name for task in tasks], (a, b))
    subject = f"{first.name} and a variant under {' and '.join(dict.fromkeys(rules))}"
    return _run(tasks, policies, called, subject, seed, jobs, progress)


def _on_model_of(task: Task, variant: Task) -> Task:
    for term in ("kind", "time_unit"):
        ours, theirs = (getattr(each.model, term, None) for each in (task, variant))
        if ours != theirs:
            raise InputError(
                f"{variant.name}: is no variant of {task.name}, since its {term} is {theirs!r}, not {ours!r}"
            )
    # A task that leaves its warm-up open would take it from the new model.
    warmup = getattr(getattr(task, "protocol", task), "warmup", None)
    return task.replace(name=variant.name, model=variant.model, warmup=warmup)


def _distinct(wanted: Any, found: Sequence[str], given: Sequence[object]) -> tuple[str, str]:
    """The user's names, or else those that the two have, or else their paths, or else A and B."""
    if wanted is not None:
        if not isinstance(wanted, tuple | list) or len(wanted) != 2 or str(wanted[0]) == str(wanted[1]):
            raise InputError(f"names: should be two different names, not {wanted!r:.60}")
        return str(wanted[0]), str(wanted[1])
    paths = [str(each) for each in given if isinstance(each, str | os.PathLike)]
    a, b = next((pair for pair in (found, paths) if len(set(pair)) == 2), ("A", "B"))
    return a, b


def _run(
    tasks: tuple[Task, Task],
    policies: Sequence[Policy],
    names: tuple[str, str],
    subject: str,
    seed: int,
    jobs: int,
    progress: Callable[[int, int], None] | None,
) -> Comparison:
    seeds = scoring_seeds(tasks[0], seed)
    calls = [
        functools.partial(task.score, policy, each)
        for task, policy in zip(tasks, policies, strict=True)
        for each in seeds
    ]
    outcomes = run_replications(calls, jobs, progress)
    return Comparison(tasks, names, subject, seed, (outcomes[: len(seeds)], outcomes[len(seeds) :]))
