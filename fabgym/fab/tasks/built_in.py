"""The built-in fab tasks, and the task for any other fab."""

from typing import Any

from fabgym.core.family import Family, TaskEntry
from fabgym.core.neural import NeuralPolicy
from fabgym.fab.instances.catalog import MODELS
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import OWN_RANKING, Dispatch
from fabgym.fab.policies.index import IndexPolicy
from fabgym.fab.policies.rule_table import RuleTable
from fabgym.fab.policies.rules import RULES
from fabgym.fab.readers.model_file import claims, read_model
from fabgym.fab.runs.objectives import objective_for
from fabgym.fab.runs.protocol import usual_horizon, warn_of_overload
from fabgym.fab.tasks.fab_task import FabTask
from fabgym.fab.tasks.full_scale import FullScaleTask
from fabgym.fab.tasks.lcd import LCD_RULES, LCD_TASKS
from fabgym.fab.tasks.smt2020 import smt2020_tasks

_LARGE = 2_000_000  # lot-steps in a replication
_SEARCH_RUNS = 180
_PAPERS = {"budget": 20_000_000, "version": 1}  # the terms of FAB1 and FAB2


def task_for(fab: Fab, objective: str | None = None, **options: Any) -> FabTask:
    warn_of_overload(fab)
    terms: dict[str, Any] = {"name": fab.name, "model": fab, "horizon": usual_horizon(fab), "budget": 0}
    terms["objective"] = objective_for(fab, objective)
    task, runs = FabTask(**terms, replications=10), _SEARCH_RUNS
    if task.protocol.lot_steps > _LARGE:
        own_rules_suit = any(group.rule for group in fab.tool_groups.values())  # FIFO may give no warm state
        kind = FullScaleTask if fab.endless and task.protocol.warmup and own_rules_suit else FabTask
        task, runs = kind(**terms, replications=3, runs=3, quick_agents=tuple(task.rules())[:1]), runs // 4
    task = task.replace(**options)
    return task.replace(budget=task.budget or runs * max(1, round(task.search_protocol.lot_steps)))


def _built_in(name: str, description: str, **options: Any) -> TaskEntry:
    return TaskEntry(description, lambda: task_for(MODELS[name](), **options))


FAMILY = Family(
    kind="fab",
    read=read_model,
    task_for=task_for,
    models=MODELS,
    tasks={
        "fab1": _built_in("fab1", "FAB1's shape with our own numbers: 60 steps, 40 failing tools", **_PAPERS),
        "fab2": _built_in("fab2", "FAB2: 10 products on 13 tools", **_PAPERS),
        "fab2-exponential": _built_in("fab2-exponential", "FAB2 with exponential times", **_PAPERS),
        "fab2-priority": _built_in("fab2-priority", "FAB2 with two hot products", **_PAPERS),
        "minifab": _built_in(
            "minifab",
            "Intel's Mini-Fab: batches, setups, maintenance",
            budget=10_000_000,
            replications=50,
            version=1,
        ),
        "foundry": _built_in(
            "foundry",
            "Our generated full-scale fab, with every mechanism",
            budget=80_000_000,
            search_horizon=60 * 24.0,
            quick_agents=(OWN_RANKING, "cr"),
            version=1,
        ),
        "foundry-busy": _built_in(
            "foundry-busy", "Our generated full-scale fab, as congested as SMT2020", budget=500_000_000
        ),
        **smt2020_tasks(task_for),
        **LCD_TASKS,
    },
    rules={OWN_RANKING: "The rules that the model gives its tool groups, or else FIFO"}
    | {name: rule.function.__doc__ or "" for name, rule in RULES.items()}
    | LCD_RULES,
    policies=(Dispatch, IndexPolicy, RuleTable, NeuralPolicy),
    claims=claims,
)
