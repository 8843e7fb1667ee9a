"""`foundry-busy`: our own full-scale fab, as congested as SMT2020. Times are in days.

Its routes and process times are generated. Its number of groups, their outages and their loads follow
SMT2020's summary statistics by area (Kopp, Hassoun, Kalir and Mönch 2020).
"""

import math
from typing import Any, NamedTuple

from fabgym.core.maths.distributions import Constant, Exponential, Uniform
from fabgym.fab.instances.dice import Dice
from fabgym.fab.model.analysis import analyse
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import Product
from fabgym.fab.model.steps import Batch, QueueTimeLimit, Rework, Step
from fabgym.fab.model.tools import Maintenance, ToolGroup

_HOUR, _MINUTE = 1 / 24, 1 / 1440
_LOTS_A_DAY, _HOT_SHARE = 56, 0.025
_LAYERS = {"logic": 36, "memory": 30, "sensor": 24, "power": 27}
_STEPS_A_LAYER = 15
_FLOW_FACTOR, _DUE_FACTOR, _HOT_DUE_FACTOR = 1.8, 1.96, 1.3
_MAINTENANCE_HOURS = (10, 24, 56)  # of a tool's three plans, which share its time in maintenance equally
_GASES = ("boron", "phosphorus", "arsenic")


class _Area(NamedTuple):
    groups: int
    repair_hours: float  # after a mean of a week between failures
    maintenance_share: float
    load: float  # that its groups are sized for, before setups


_AREAS = {
    "clean": _Area(14, 3.7, 0.09, 0.91),
    "furnace": _Area(10, 2.5, 0.06, 0.87),
    "deposit": _Area(10, 10.0, 0.14, 0.92),
    "metal": _Area(10, 7.5, 0.10, 0.92),
    "polish": _Area(6, 3.4, 0.18, 0.90),
    "track": _Area(2, 12.0, 0.07, 0.86),
    "scanner": _Area(4, 12.0, 0.07, 0.975),
    "overlay": _Area(4, 0.6, 0.03, 0.92),
    "etch": _Area(21, 3.9, 0.09, 0.925),
    "implant": _Area(3, 10.0, 0.14, 0.72),
    "inspect": _Area(9, 0.6, 0.03, 0.80),
}


def busy_foundry() -> Fab:
    dice = Dice(2020)
    routes = {name: _route(dice, name, layers) for name, layers in _LAYERS.items()}
    fab = Fab(
        name="foundry-busy",
        version=2,
        description="A full-scale fab from fabgym's own generator, as congested as SMT2020",
        time_unit="day",
        tool_groups=_tool_groups(routes),
        routes=routes,
        products=_products(),
        transport=Uniform(low=5 * _MINUTE, high=10 * _MINUTE),
        due_factor=_DUE_FACTOR,
        horizon=730.0,
        warmup=365.0,
    )
    return _loaded(_sized(fab), dice)


def _products() -> dict[str, Product]:
    """Releases are evenly spaced, and the streams take turns."""
    products, gap = {}, len(_LAYERS) / _LOTS_A_DAY
    for place, name in enumerate(_LAYERS):
        for ending, priority, share in (("", 0, 1 - _HOT_SHARE), ("-hot", 1, _HOT_SHARE)):
            interval = round(gap / share, 6)
            products[name + ending] = Product(
                route=name,
                priority=priority,
                interarrival=Constant(value=interval),
                first_release=interval * place / len(_LAYERS),
            )
    return products


def _step(dice: Dice, area: str, low: float, high: float, group: int | None = None, **options: Any) -> Step:
    """Its mean is from `low` to `high` minutes. Most steps go to the first groups of an area."""
    mean = dice.between(low, high) * _MINUTE
    group = int(_AREAS[area].groups * min(dice.between(0, 1), 0.999) ** 2) if group is None else group
    interval = 0.75 * mean if options.pop("cascades", False) else None
    time = Uniform(low=0.95 * mean, high=1.05 * mean)
    return Step(tool_group=f"{area}{group + 1}", time=time, cascade_interval=interval, **options)


def _route(dice: Dice, product: str, layers: int) -> tuple[Step, ...]:
    steps: list[Step] = []
    for layer in range(layers):
        first = len(steps) + 1
        # Of every six layers, the first three go through one lens.
        scanner = layer // 6 % 3 if layer % 6 < 3 else dice.index(4)
        lens = first + 6 + _STEPS_A_LAYER if layer % 6 < 2 and layer + 1 < layers else None
        after_clean = QueueTimeLimit(until_step=first + 1, limit=(2, 5, 10)[dice.index(3)] * _HOUR)
        after_etch = QueueTimeLimit(until_step=first + 11, limit=(4, 8, 16)[dice.index(3)] * _HOUR)
        wafers: dict[str, Any] = {"per": "wafer", "cascades": True}
        steps += [
            _step(
                dice, "clean", 0.8, 1.2, **wafers, queue_time_limit=None if layer % 3 == 2 else after_clean
            ),
            _step(dice, "furnace", 300, 520, batch=Batch(minimum=4, maximum=5))
            if layer % 2 == 0
            else _step(dice, "metal", 1.6, 3.6, per="wafer"),
            _step(dice, "deposit", 1.4, 3.2, **wafers),
            _step(dice, "polish", 40, 75, cascades=True)
            if layer % 3 == 0
            else _step(dice, "metal", 1.2, 2.4, **wafers),
            _step(dice, "inspect", 10, 25, sampling=0.4),
            _step(
                dice,
                "track",
                2,
                3,
                2 * layer // layers,
                per="wafer",
                setup=f"{product} {layer}",
                setup_time=10 * _MINUTE,
            ),
            _step(dice, "scanner", 2, 3.2, scanner, per="wafer", dedicates=lens),
            _step(dice, "overlay", 15, 25, sampling=0.8, rework=Rework(to_step=first + 5, probability=0.012)),
            _step(dice, "etch", 3, 6, per="wafer"),
            _step(dice, "etch", 2, 5, per="wafer", queue_time_limit=after_etch if layer % 2 else None),
            _step(dice, "implant", 0.8, 1.1, dice.index(3), **wafers, setup=_GASES[dice.index(3)])
            if layer < 0.6 * layers
            else _step(dice, "clean", 0.8, 1.2, **wafers),
            _step(dice, "clean", 0.8, 1.2, **wafers),
            Step(tool_group="cure", time=Constant(value=dice.between(1, 4) * _HOUR)),
            _step(dice, "clean", 25, 40, cascades=True),
            _step(dice, "inspect", 10, 25, sampling=0.4),
        ]
    return tuple(steps)


def _tool_groups(routes: dict[str, tuple[Step, ...]]) -> dict[str, ToolGroup]:
    used = {step.tool_group for route in routes.values() for step in route}
    implanter: dict[str, Any] = {
        "setup_times": {"*": dict.fromkeys(_GASES, 70 * _MINUTE)},
        "minimum_runs": dict.fromkeys(_GASES, 7),
        "rule": "least-setup",
    }
    groups = {"cure": ToolGroup(hold=True)}
    for area, (count, repair_hours, share, _) in _AREAS.items():
        plans = tuple(
            Maintenance(
                duration=Uniform(low=0.8 * hours * _HOUR, high=1.2 * hours * _HOUR),
                every=round(len(_MAINTENANCE_HOURS) * hours * _HOUR / share, 2),
            )
            for hours in _MAINTENANCE_HOURS
        )
        for name in filter(used.__contains__, (f"{area}{number}" for number in range(1, count + 1))):
            groups[name] = ToolGroup(
                load_time=_MINUTE,
                unload_time=_MINUTE,
                time_to_failure=Exponential(mean=7),
                time_to_repair=Exponential(mean=repair_hours * _HOUR),
                maintenance=plans,
                wake="least-setup" if area in ("track", "implant") else "longest-idle",
                **implanter if area == "implant" else {},
            )
    return groups


def _sized(fab: Fab) -> Fab:
    """Give each group the fewest tools, but at least two, that keep it within its area's load."""
    loads = analyse(fab).loads
    groups = {
        name: group
        if group.hold
        else group.replace(tools=max(2, math.ceil(loads[name] / _AREAS[fab.area(name)].load)))
        for name, group in fab.tool_groups.items()
    }
    return fab.replace(tool_groups=groups)


def _loaded(fab: Fab, dice: Dice) -> Fab:
    """Spread about a steady state's WIP along the routes, and give hot lots their shorter allowance."""
    analysis, products, wip = analyse(fab), dict(fab.products), []
    for name in _LAYERS:
        raw, hot = analysis.raw_process_times[name], f"{name}-hot"
        wip += dice.spread(name, round(_FLOW_FACTOR * analysis.rates[name] * raw), len(fab.route(name)))
        products[hot] = products[hot].replace(due_allowance=round(_HOT_DUE_FACTOR * raw, 2))
    return fab.replace(initial_wip=tuple(wip), products=products)
