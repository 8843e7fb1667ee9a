"""An LCD TFT shop with the shape of the one in Lee et al. (2019), whose data is not public.

The paper gives the lithography and deposition tools, their rules, the three days, and the mean and the
standard deviation of each case's seven production quantities. Every other number is ours.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterator

from fabgym.core.maths.distributions import Constant, Uniform
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import ListedRelease, Product, WipLot
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import ToolGroup

SHIFT = 480.0  # minutes
_SHIFTS = 9
_PLANNED_CYCLE_TIME = 5 * SHIFT
_TIME_SPREAD = 0.1

# Lots of each product to release in the three days. At 28 units a lot, they have the paper's statistics.
PLANS = {
    1: (55, 43, 32, 22, 18, 13, 9),
    2: (29, 52, 16, 44, 11, 36, 22),
    3: (20, 14, 68, 10, 50, 27, 37),
}

# Mean minutes for a lot at deposition, lithography and etch.
_LAYERS = {
    "gate": (64, 88, 44),
    "active": (80, 84, 48),
    "source": (68, 96, 48),
    "passivation": (72, 92, 40),
    "pixel": (56, 90, 40),
}

# Each product's masks, and the factor on its lithography times. With four, one mask does two layers.
_PRODUCTS = {
    "A": (5, 1.1),
    "B": (5, 0.8),
    "C": (4, 1.2),
    "D": (5, 0.9),
    "E": (4, 1.0),
    "F": (5, 0.7),
    "G": (4, 1.3),
}
_FILM_CHANGE, _MASK_CHANGE, _TEST_TIME = 20.0, 10.0, 60.0

_TOOL_GROUPS = {
    "litho": ToolGroup(tools=20, weighted_rules=("mmq", "pfs", "fifo", "plt", "td"), run_target=3),
    "deposition": ToolGroup(tools=16, weighted_rules=("mmq", "fifo", "plt", "td")),
    "etch": ToolGroup(tools=12),
    "test": ToolGroup(tools=4),
}


def lcd_shop(case: int) -> Fab:
    plan = dict(zip(_PRODUCTS, PLANS[case], strict=True))
    routes = {product: tuple(_route(product)) for product in plan}
    allowance = Constant(value=_PLANNED_CYCLE_TIME)
    return Fab(
        name=f"lcd-{case}",
        description=f"An LCD TFT shop shaped like case {case} of Lee et al. (2019), with our own numbers",
        time_unit="minute",
        tool_groups=_TOOL_GROUPS,
        products={
            product: Product(route=route, due_allowance=allowance) for product, route in routes.items()
        },
        initial_wip=tuple(lot for name, lots in plan.items() for lot in _wip(name, lots, len(routes[name]))),
        releases=tuple(release for name, lots in plan.items() for release in _releases(name, lots)),
        horizon=_SHIFTS * SHIFT,
        warmup=0.0,
    )


def _route(product: str) -> Iterator[Step]:
    masks, factor = _PRODUCTS[product]
    for layer, (deposition, litho, etch) in _LAYERS.items():
        if masks == 5 or layer != "active":
            mask = f"{product}-{layer}"
            yield Step(tool_group="deposition", time=_about(deposition), setup=layer, setup_time=_FILM_CHANGE)
            yield Step(tool_group="litho", time=_about(factor * litho), setup=mask, setup_time=_MASK_CHANGE)
            yield Step(tool_group="etch", time=_about(etch))
    yield Step(tool_group="test", time=_about(_TEST_TIME))


def _about(mean: float) -> Uniform:
    return Uniform(low=round((1 - _TIME_SPREAD) * mean, 3), high=round((1 + _TIME_SPREAD) * mean, 3))


def _wip(product: str, planned: int, steps: int) -> Iterator[WipLot]:
    """What Little's law puts in a line that is on plan, spread evenly along the route."""
    lots = round(planned * _PLANNED_CYCLE_TIME / (_SHIFTS * SHIFT))
    for lot in range(lots):
        progress = (lot + 0.5) / lots
        due = float(round((1 - progress) * _PLANNED_CYCLE_TIME))
        yield WipLot(product=product, step=1 + int(progress * steps), due=due)


def _releases(product: str, planned: int) -> Iterator[ListedRelease]:
    for shift, count in Counter(lot * _SHIFTS // planned for lot in range(planned)).items():
        yield ListedRelease(product=product, time=shift * SHIFT, count=count)


LCD_MODELS: dict[str, Callable[[], Fab]] = {
    f"lcd-{case}": functools.partial(lcd_shop, case) for case in PLANS
}
