"""The environment of the LCD TFT shop."""

from typing import Any

from fabgym.core.errors import InputError
from fabgym.fab.env.fab_env import FabEnv
from fabgym.fab.instances.lcd_shop import PLANS, SHIFT

FOCUS = ("litho",)
WEIGHTS_EACH_SHIFT: dict[str, Any] = {"control": "weights", "period": SHIFT}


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
        usual = {"model": f"lcd-{case}", "objective": "setup_time", "focus": FOCUS, **WEIGHTS_EACH_SHIFT}
        super().__init__(**usual | options)
