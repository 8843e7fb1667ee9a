"""The built-in fabs that come from the literature."""

from typing import Any

from fabgym.core.maths.distributions import Constant, Distribution, Erlang, Exponential, Uniform
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import Product
from fabgym.fab.model.steps import Batch, Step
from fabgym.fab.model.tools import Maintenance, ToolGroup

# Chang et al. (2005), Tables 6.1 and 6.2, after Bitran and Tirupati (1988).
_FAB2_ROUTES = (
    (1, 2, 4, 2, 9, 10, 11, 13),
    (1, 2, 5, 2, 8, 9, 10, 11, 13),
    (1, 2, 6, 4, 2, 9, 12, 11, 13),
    (1, 2, 7, 4, 2, 9, 10, 11, 13),
    (1, 2, 4, 12, 2, 9, 2, 13),
    (1, 2, 5, 12, 2, 9, 7, 13),
    (1, 2, 6, 12, 2, 8, 2, 13),
    (1, 2, 3, 7, 4, 12, 2, 8, 6, 9, 2, 13),
    (1, 2, 3, 5, 4, 6, 12, 2, 8, 2, 10, 6, 13),
    (1, 2, 3, 6, 2, 4, 12, 7, 2, 9, 11, 5, 13),
)
_FAB2_TIMES: dict[int, Distribution] = {
    1: Uniform(low=0, high=2 * 0.78),
    2: Uniform(low=0, high=2 * 0.25),
    3: Erlang(mean=1.667, order=2),
    4: Exponential(mean=1.057),
    5: Erlang(mean=1.7, order=3),
    6: Erlang(mean=0.95, order=4),
    7: Uniform(low=0, high=2 * 1.775),
    8: Uniform(low=0, high=2 * 1.875),
    9: Erlang(mean=1.175, order=2),
    10: Erlang(mean=1.8, order=3),
    11: Exponential(mean=1.43),
    12: Erlang(mean=0.75, order=4),
    13: Uniform(low=0, high=2 * 0.87),
}


def _fab2(name: str, description: str, times: dict[int, Distribution], hot: tuple[int, ...] = ()) -> Fab:
    products = {
        f"P{number}": Product(
            route=tuple(Step(tool_group=f"MG{group}", time=times[group]) for group in route),
            interarrival=Exponential(mean=len(_FAB2_ROUTES)),
            priority=int(number in hot),
        )
        for number, route in enumerate(_FAB2_ROUTES, 1)
    }
    groups = {f"MG{group}": ToolGroup() for group in times}
    return Fab(
        name=name,
        description=description,
        tool_groups=groups,
        products=products,
        horizon=42_000,
        warmup=2_000,
    )


def fab2() -> Fab:
    return _fab2("fab2", "FAB2 of Chang et al. (2005): 10 products on 13 tools", _FAB2_TIMES)


def fab2_exponential() -> Fab:
    times: dict[int, Distribution] = {
        group: Exponential(mean=time.mean) for group, time in _FAB2_TIMES.items()
    }
    return _fab2("fab2-exponential", "FAB2 with every time exponential", times)


def fab2_priority() -> Fab:
    return _fab2(
        "fab2-priority", "FAB2 with P1 and P8 as hot lots, which is our choice", _FAB2_TIMES, hot=(1, 8)
    )


# Tools, then mean hours of a process, to a failure and of a repair. The paper's own numbers are lost.
_FAB1_GROUPS = {
    "clean": (3, 0.45, 150, 5),
    "oxide": (4, 1.9, 200, 8),
    "litho": (8, 2.25, 100, 6),
    "develop": (2, 0.45, 200, 4),
    "inspect": (2, 0.26, 300, 4),
    "implant": (3, 1.55, 80, 8),
    "anneal": (1, 0.5, 200, 6),
    "etch": (6, 1.6, 120, 7),
    "strip": (3, 0.75, 200, 5),
    "deposit": (4, 2.1, 150, 8),
    "polish": (2, 0.95, 120, 6),
    "measure": (2, 0.45, 300, 4),
}
_FAB1_FRONT_LAYER = (
    "clean",
    "oxide",
    "litho",
    "develop",
    "inspect",
    "etch",
    "implant",
    "strip",
    "clean",
    "anneal",
)
_FAB1_BACK_LAYER = (
    "clean",
    "deposit",
    "polish",
    "measure",
    "litho",
    "develop",
    "inspect",
    "etch",
    "strip",
    "measure",
)


def fab1() -> Fab:
    groups = {
        name: ToolGroup(
            tools=tools, time_to_failure=Exponential(mean=up), time_to_repair=Exponential(mean=down)
        )
        for name, (tools, _, up, down) in _FAB1_GROUPS.items()
    }
    route = tuple(
        Step(tool_group=name, time=Exponential(mean=_FAB1_GROUPS[name][1]))
        for name in 3 * _FAB1_FRONT_LAYER + 3 * _FAB1_BACK_LAYER
    )
    return Fab(
        name="fab1",
        description="The shape of FAB1 (60 steps, 12 groups, 40 failing tools), with fabgym's own numbers",
        tool_groups=groups,
        products={"P1": Product(route=route, interarrival=Exponential(mean=2))},
        horizon=18_000,
        warmup=3_000,
    )


_WEEK = 7 * 24 * 60
_MINIFAB_STARTS = {"Pa": 51, "Pb": 30, "test": 3}


def _minifab_route(product: str) -> tuple[Step, ...]:
    def step(group: str, minutes: float, **options: Any) -> Step:
        return Step(tool_group=group, time=Constant(value=minutes), **options)

    def batch(family: str, *excludes: str) -> Batch:
        return Batch(
            minimum=3, maximum=3, family=family, excludes=("test",) if product == "test" else excludes
        )

    return (
        step("diffusion", 225, batch=batch("S1")),
        step("implant", 30),
        step("litho", 55, setup=f"S3 {product}"),
        step("implant", 50),
        step("diffusion", 255, batch=batch("S5", "Pb" if product == "Pa" else "Pa")),
        step("litho", 10, setup=f"S6 {product}"),
    )


def minifab() -> Fab:
    """Kempf's five-machine six-step Mini-Fab, without its operators, vehicle and finite buffers."""

    def upkeep(minutes: float, every: float) -> tuple[Maintenance, ...]:
        return (Maintenance(duration=Constant(value=minutes), every=every),)

    states = [(step, product) for step in ("S3", "S6") for product in _MINIFAB_STARTS]
    minutes = {(True, False): 10.0, (False, True): 5.0, (True, True): 12.0}  # by change of step, of product
    setups: dict[str, dict[str, Any]] = {
        " ".join(old): {
            " ".join(new): minutes[old[0] != new[0], old[1] != new[1]] for new in states if new != old
        }
        for old in states
    }
    groups = {
        "diffusion": ToolGroup(tools=2, load_time=20, unload_time=40, maintenance=upkeep(75, 1440)),
        "implant": ToolGroup(
            tools=2,
            load_time=15,
            unload_time=15,
            maintenance=upkeep(120, 720),
            time_to_failure=Uniform(low=24 * 60, high=76 * 60),
            time_to_repair=Uniform(low=360, high=480),
        ),
        "litho": ToolGroup(load_time=10, unload_time=10, maintenance=upkeep(30, 720), setup_times=setups),
    }
    products = {
        name: Product(route=_minifab_route(name), interarrival=Constant(value=_WEEK / starts))
        for name, starts in _MINIFAB_STARTS.items()
    }
    return Fab(
        name="minifab",
        description="Intel's Mini-Fab (Kempf), without operators, vehicle and finite buffers",
        time_unit="minute",
        tool_groups=groups,
        products=products,
        horizon=250 * _WEEK,
        warmup=50 * _WEEK,
    )
