"""The environment and the tasks of the LCD TFT shop."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar

from fabgym.core.errors import InputError
from fabgym.core.family import TaskEntry
from fabgym.fab.catalog import load_fab
from fabgym.fab.env import FabEnv
from fabgym.fab.lcd_shop import PLANS, SHIFT
from fabgym.fab.protocol import objective_for
from fabgym.fab.task import FabTask

_FOCUS = ("litho",)
_WEIGHTS_EACH_SHIFT: dict[str, Any] = {"control": "weights", "period": SHIFT}
_OBJECTIVES = {"setup": ("setup_time", "setup time"), "throughput": ("moves", "throughput")}
_BUDGETS = {"": 45, "-120": 120}  # by the ending of a task's name


class LcdFabEnv(FabEnv):
    """Three days of the LCD TFT shop, whose dispatching weights are set anew each shift.

    ## Actions
    A number a in [-1, 1] for each of the nine `weight_names`, whose weight is (a + 1) / 2: five rules at
    lithography and four at deposition.

    ## Observations
    Those of `FabEnv`: the state of the fab and of each tool group, named by `feature_names`.

    ## Rewards
    Minus the shift's minutes of setup at lithography, or with `objective="moves"` the lots done there.

    ## Episode end
    Truncated after nine shifts.

    ## Arguments
    - `case`: the production plan, 1, 2 or 3.
    - Any other argument of `FabEnv`.
    """

    def __init__(self, case: int = 1, **options: Any) -> None:
        if not isinstance(case, int) or case not in PLANS:
            raise InputError(f"case: should be 1, 2 or 3, not {case!r}")
        usual = {"model": f"lcd-{case}", "objective": "setup_time", "focus": _FOCUS, **_WEIGHTS_EACH_SHIFT}
        super().__init__(**usual | options)


@dataclass(frozen=True, kw_only=True)
class LcdTask(FabTask):
    """A fab task whose budget counts whole simulations, as the paper's does."""

    budget_unit: ClassVar[str] = "simulations"
    headline: ClassVar[tuple[str, ...]] = ("setup_time", "moves", "tardiness")

    @property
    def cost_of_lot_step(self) -> float:
        return 1 / self.protocol.lot_steps


def _task(name: str, case: int, objective: str, budget: int) -> LcdTask:
    fab = load_fab(f"lcd-{case}")
    assert fab.horizon
    return LcdTask(
        name=name,
        model=fab,
        objective=objective_for(fab, objective),
        horizon=fab.horizon,
        focus=_FOCUS,
        env_options=_WEIGHTS_EACH_SHIFT,
        budget=budget,
        replications=10,
        quick_agents=("fifo", "mmq", "pfs", "plt", "td", "random-search", "tree-search"),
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
