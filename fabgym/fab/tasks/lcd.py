"""The tasks of the LCD TFT shop."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from fabgym.core.family import TaskEntry
from fabgym.core.task import Policy
from fabgym.fab.env.lcd import FOCUS, WEIGHTS_EACH_SHIFT
from fabgym.fab.instances.catalog import load_fab
from fabgym.fab.instances.lcd_shop import PLANS
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.runs.objectives import objective_for
from fabgym.fab.tasks.fab_task import FabTask

_OBJECTIVES = {"setup": ("setup_time", "setup time"), "throughput": ("moves", "throughput")}
_BUDGETS = {"": 45, "-120": 120}  # by the ending of a task's name
_LONG_RUNS = "long-runs"
LCD_RULES = {_LONG_RUNS: "In the LCD shop: mmq, then plt at lithography and td at deposition"}


@dataclass(frozen=True, kw_only=True)
class LcdTask(FabTask):
    """A fab task whose budget counts whole simulations, as the paper's does."""

    budget_unit: ClassVar[str] = "simulations"
    headline: ClassVar[tuple[str, ...]] = ("setup_time", "moves", "tardiness")

    @property
    def cost_of_lot_step(self) -> float:
        return 1 / self.protocol.lot_steps

    def rules(self) -> Mapping[str, Policy]:
        """Those of any fab, and one of the shop's own."""
        weights = {"litho": {"mmq": 10, "plt": 1}, "deposition": {"mmq": 10, "td": 1}}
        return {**super().rules(), _LONG_RUNS: Dispatch(tool_groups=weights)}

    def rule(self, name: str) -> Policy | None:
        return self.rules()[name] if name in LCD_RULES else super().rule(name)


def _task(name: str, case: int, objective: str, budget: int) -> LcdTask:
    fab = load_fab(f"lcd-{case}")
    assert fab.horizon
    return LcdTask(
        name=name,
        model=fab,
        objective=objective_for(fab, objective),
        horizon=fab.horizon,
        focus=FOCUS,
        env_options=WEIGHTS_EACH_SHIFT,
        budget=budget,
        replications=400,  # so many that fitting weights to the public seeds gains next to nothing
        version=1,
        quick_agents=("fifo", "mmq", "pfs", "plt", "td", _LONG_RUNS, "random-search", "tree-search"),
    )


LCD_TASKS = {
    (name := f"lcd-{kpi}-{case}{ending}"): TaskEntry(
        f"Our LCD TFT shop, case {case}: {words} at lithography, in {budget} simulations",
        functools.partial(_task, name, case, objective, budget),
    )
    for ending, budget in _BUDGETS.items()
    for kpi, (objective, words) in _OBJECTIVES.items()
    for case in PLANS
}
