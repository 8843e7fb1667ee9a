"""A seeded generator of full-scale fabs that use every mechanism. Its numbers are fabgym's own, in hours."""

import math
import numbers
from typing import Any

from fabgym.core.errors import InputError
from fabgym.core.maths.distributions import Exponential, Gamma, Lognormal, Triangular, Uniform
from fabgym.fab.instances.dice import Dice
from fabgym.fab.model.analysis import analyse
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import ListedRelease, Product
from fabgym.fab.model.steps import Batch, QueueTimeLimit, Rework, Step
from fabgym.fab.model.tools import Maintenance, ToolGroup

_DAY = 24.0
_LOTS_A_DAY = 56
_LAYERS = {"logic": 36, "memory": 34, "sensor": 37}  # of 14 steps each

# Area: its tool groups, the mean hours of a repair, and the load that it is sized for, before setups.
_AREAS = {
    "clean": (8, 3.0, 0.85),
    "furnace": (6, 2.5, 0.75),
    "deposit": (10, 7.0, 0.86),
    "polish": (4, 3.5, 0.84),
    "track": (3, 6.0, 0.78),
    "scanner": (3, 9.0, 0.88),
    "overlay": (2, 0.6, 0.8),
    "etch": (16, 4.0, 0.87),
    "implant": (3, 9.0, 0.68),
    "strip": (4, 3.0, 0.84),
    "inspect": (5, 0.6, 0.8),
}
_GASES = ("boron", "phosphorus", "arsenic")


class _Dice(Dice):
    def step(self, area: str, low: float, high: float, **options: Any) -> Step:
        mean = self.between(low, high)
        time = Uniform(low=0.9 * mean, high=1.1 * mean)
        cascade = round(0.75 * mean, 5) if options.pop("cascades", False) else None
        group = options.pop("group", None) or f"{area}{1 + self.index(_AREAS[area][0])}"
        return Step(tool_group=group, time=time, cascade_interval=cascade, **options)


def foundry(size: float = 1.0, seed: int = 0) -> Fab:
    """Our generated fab: about 1,000 tools for each unit of `size`, and three routes of about 500 steps.

    Each `seed` gives other routes and times.
    """
    if not isinstance(size, numbers.Real) or not 0.01 <= size <= 100:
        raise InputError(f"size: should be from 0.01 to 100, not {size!r}")
    dice = _Dice(seed % 2**63)
    routes = {name: _route(dice, layers) for name, layers in _LAYERS.items()}
    gap = _DAY * len(routes) / (_LOTS_A_DAY * size)
    products = {name: Product(route=name, interarrival=Gamma(mean=gap / 0.96, shape=8)) for name in routes}
    products |= {
        f"{name}-hot": Product(route=name, priority=1, interarrival=Exponential(mean=gap / 0.04))
        for name in routes
    }
    fab = Fab(
        name="foundry" if (size, seed) == (1, 0) else f"foundry (size {size:g}, seed {seed})",
        description="A full-scale fab from fabgym's own generator, with every mechanism",
        tool_groups=_tool_groups(routes),
        routes=routes,
        products=products,
        transport=Triangular(low=0.05, mode=0.1, high=0.2),
        releases=(ListedRelease(product="logic-hot", time=2 * _DAY, count=2),),
        due_factor=1.35,
        horizon=240 * _DAY,
        warmup=120 * _DAY,
    )
    return _loaded(_sized(fab), dice)


def _route(dice: _Dice, layers: int) -> tuple[Step, ...]:
    steps: list[Step] = []
    for layer in range(layers):
        first = len(steps) + 1
        critical = layer % 6 < 3  # three layers in a row go through one lens
        litho = f"{1 + layer // 6 % 3}" if critical else f"{1 + dice.index(3)}"
        lens = first + 6 + 14 if layer % 6 < 2 and layer + 1 < layers else None
        steps += [
            dice.step(
                "clean",
                0.012,
                0.02,
                per="wafer",
                cascades=True,
                queue_time_limit=QueueTimeLimit(until_step=first + 1, limit=12),
            ),
            dice.step("furnace", 4, 7, batch=Batch(minimum=3, maximum=5))
            if layer % 2
            else dice.step("deposit", 0.8, 1.4),
            dice.step("deposit", 0.03, 0.05, per="wafer", cascades=True),
            dice.step("polish", 0.5, 0.8, cascades=True),
            dice.step("inspect", 0.2, 0.4, sampling=0.4),
            dice.step("track", 0.6, 0.9, group=f"track{litho}", setup=f"resist {layer % 5}", setup_time=0.15),
            dice.step("scanner", 0.9, 1.3, group=f"scanner{litho}", dedicates=lens),
            dice.step(
                "overlay", 0.15, 0.3, sampling=0.7, rework=Rework(to_step=first + 5, probability=0.015)
            ),
            dice.step("etch", 0.045, 0.075, per="wafer"),
            dice.step("implant", 0.02, 0.03, per="wafer", cascades=True, setup=_GASES[dice.index(3)])
            if layer < 18
            else dice.step("etch", 0.8, 1.4),
            dice.step("strip", 0.4, 0.7),
            dice.step("cure", 1, 3, group="cure") if layer % 4 == 3 else dice.step("etch", 0.7, 1.2),
            dice.step("clean", 0.3, 0.5, cascades=True),
            dice.step("inspect", 0.2, 0.4, sampling=0.5),
        ]
    return tuple(steps)


def _tool_groups(routes: dict[str, tuple[Step, ...]]) -> dict[str, ToolGroup]:
    gases: dict[str, set[str]] = {}
    for route in routes.values():
        for step in route:
            gases.setdefault(step.tool_group, set()).update({step.setup or ""} & set(_GASES))
    groups = {"cure": ToolGroup(hold=True)}
    for area, (count, repair, _) in _AREAS.items():
        upkeep = Uniform(low=6, high=10)
        by_wafers = area in ("deposit", "polish", "etch", "implant")
        for name in filter(gases.__contains__, (f"{area}{number}" for number in range(1, count + 1))):
            groups[name] = ToolGroup(
                load_time=0.02,
                unload_time=0.02,
                time_to_failure=Exponential(mean=7 * _DAY),
                time_to_repair=Lognormal(mean=repair, std=repair),
                maintenance=(
                    Maintenance(duration=upkeep, every_wafers=3000)
                    if by_wafers
                    else Maintenance(duration=upkeep, every=10 * _DAY),
                ),
                setup_times={"*": dict.fromkeys(sorted(gases[name]), 0.9)} if gases[name] else {},
                minimum_runs=dict.fromkeys(sorted(gases[name]), 6),
                wake="least-setup" if area in ("track", "implant") else "longest-idle",
                rule="least-setup" if area == "implant" else None,
            )
    return groups


def _sized(fab: Fab) -> Fab:
    """Give each group the tools that bring it to its area's load."""
    loads = analyse(fab).loads
    groups = {
        name: group
        if group.hold
        else group.replace(tools=math.ceil(loads[name] / _AREAS[name.rstrip("0123456789")][2]))
        for name, group in fab.tool_groups.items()
    }
    return fab.replace(tool_groups=groups)


def _loaded(fab: Fab, dice: _Dice) -> Fab:
    """Spread about a steady state's WIP along the routes."""
    analysis = analyse(fab)
    wip = []
    for name in _LAYERS:
        lots = round(1.25 * analysis.rates[name] * analysis.raw_process_times[name])
        wip += dice.spread(name, lots, len(fab.route(name)))
    return fab.replace(initial_wip=tuple(wip))
