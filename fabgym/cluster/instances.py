"""Generated tool groups. The paper's data is not public: these are fabgym's own, in the paper's shapes."""

import functools
import random
from collections.abc import Sequence
from typing import Any

from fabgym.cluster.model import MOST_JOBS, MOST_RECIPES, MOST_TOOLS, ToolGroup
from fabgym.core.errors import InputError, look_up

SHAPES: dict[str, dict[str, Any]] = {
    "ts1": {"jobs": 16, "recipes": 8},
    "ts2": {"jobs": 20, "recipes": 5},
    "ts3": {"jobs": 40, "recipes": 10, "cluster_tools": 4, "dedicated": 2, "slow": 1, "due_dates": False},
    "mixed-group": {
        "jobs": 200,
        "recipes": 12,
        "cluster_tools": 5,
        "batch_tools": 3,
        "simple_tools": 4,
        "dedicated": 8,
        "slow": 2,
        "release_spread": 0.6,
    },
}

_PROCESS_TIME = (25, 55)
_SETUP_TIME = (5, 20)
_SAME_RECIPE_SLOW_DOWN = (1.7, 2.0)  # two such lots want the same chambers
_OTHER_RECIPE_SLOW_DOWN = (1.1, 1.9)
_WEIGHT = (1, 3)
_BATCH_SIZE, _BATCH_TIME_FACTOR = 4, 2.5
_SLOW_TOOL_FACTOR = 1.25
_DEDICATED_SHARE = 0.6  # of the recipes


class _Draws(random.Random):
    """Uses only `random()`, whose sequence Python promises never to change."""

    def between(self, low: float, high: float, digits: int = 0) -> float:
        return round(low + (high - low) * self.random(), digits)

    def shuffled(self, items: Sequence[str]) -> list[str]:
        return sorted(items, key=lambda _: self.random())


def instance(shape: str, seed: int = 0) -> ToolGroup:
    """Generate a tool group of a built-in shape.

    Args:
        shape: "ts1", "ts2", "ts3" or "mixed-group".
        seed: Which instance to make. Seed 0 gives the built-in model of that name.
    """
    name = f"{shape} (seed {seed})" if seed else shape
    return generate(seed, **look_up("shape", shape, SHAPES)).replace(name=name)


MODELS = {shape: functools.partial(instance, shape) for shape in SHAPES}


def generate(
    seed: int,
    *,
    jobs: int,
    recipes: int,
    cluster_tools: int = 1,
    batch_tools: int = 0,
    simple_tools: int = 0,
    load_ports: int = 4,
    dedicated: int = 0,
    slow: int = 0,
    due_dates: bool = True,
    release_spread: float = 0.0,
) -> ToolGroup:
    """Generate a random tool group, whose jobs are spread evenly over the recipes.

    Args:
        seed: The same seed and arguments always give the same model.
        jobs: The number of jobs.
        recipes: The number of recipes.
        cluster_tools: The number of cluster tools.
        batch_tools: The number of batch tools.
        simple_tools: The number of simple tools.
        load_ports: The number of load ports of each cluster tool.
        dedicated: How many of the tools run only some of the recipes.
        slow: How many of the other tools take a quarter longer.
        due_dates: Whether the jobs have due dates and weights.
        release_spread: The releases fall within this share of the estimated makespan.
    """
    tool_count = cluster_tools + batch_tools + simple_tools
    for name, value, least, most in (
        ("jobs", jobs, 1, MOST_JOBS),
        ("recipes", recipes, 1, MOST_RECIPES),
        ("the number of tools", tool_count, 1, MOST_TOOLS),
        ("dedicated", dedicated, 0, tool_count - 1),
        ("slow", slow, 0, tool_count - dedicated),
    ):
        if not least <= value <= most:
            raise InputError(f"{name}: should be between {least} and {most}, not {value}")
    draws = _Draws(f"{seed}/{jobs}/{recipes}")
    times = {f"R{number + 1}": draws.between(*_PROCESS_TIME) for number in range(recipes)}
    counts = {"cluster": cluster_tools, "batch": batch_tools, "simple": simple_tools}
    types = {f"{kind}{number + 1}": kind for kind, count in counts.items() for number in range(count)}
    ranks = draws.shuffled(list(types))
    slow_down = {
        recipe: {
            other: draws.between(*(_SAME_RECIPE_SLOW_DOWN if other == recipe else _OTHER_RECIPE_SLOW_DOWN), 2)
            for other in times
        }
        for recipe in times
    }
    tools = {}
    for name, kind in types.items():
        qualified = list(times)
        if name in ranks[:dedicated]:
            qualified = draws.shuffled(qualified)[: max(1, round(_DEDICATED_SHARE * recipes))]
        factor = _SLOW_TOOL_FACTOR if name in ranks[dedicated : dedicated + slow] else 1.0
        its_times = {recipe: time * factor for recipe, time in times.items() if recipe in qualified}
        tools[name] = _tool(kind, its_times, slow_down, load_ports, draws)

    mean_time = sum(times.values()) / recipes
    full_tool_factor = 1 + (load_ports - 1) * (sum(_OTHER_RECIPE_SLOW_DOWN) / 2 - 1)
    rate = cluster_tools * load_ports / full_tool_factor + batch_tools * _BATCH_SIZE / _BATCH_TIME_FACTOR
    makespan = jobs * mean_time / (rate + simple_tools)
    job_list = []
    for number, recipe in enumerate(draws.shuffled([list(times)[each % recipes] for each in range(jobs)])):
        release = draws.between(0, release_spread * makespan)
        job: dict[str, Any] = {"name": f"j{number + 1}", "recipe": recipe, "release": release}
        if due_dates:
            earliest = release + 2 * times[recipe]
            job["due"] = draws.between(earliest, max(earliest, release + (1 - release_spread / 2) * makespan))
            job["weight"] = draws.between(*_WEIGHT)
        job_list.append(job)
    labels = {"name": f"generated (seed {seed})", "description": "Generated by fabgym."}
    return ToolGroup.parse(labels | {"jobs": job_list, "tools": tools}, "generate")


def _tool(
    kind: str, times: dict[str, float], slow_down: dict[str, dict[str, float]], load_ports: int, draws: _Draws
) -> dict[str, Any]:
    if kind == "cluster":
        pairs = {recipe: {other: slow_down[recipe][other] for other in times} for recipe in times}
        return {"type": kind, "load_ports": load_ports, "process_time": times, "slow_down": pairs}
    setups = {old: {new: draws.between(*_SETUP_TIME) for new in times if new != old} for old in times}
    if kind == "simple":
        return {"type": kind, "process_time": times, "setup_time": setups}
    times = {recipe: time * _BATCH_TIME_FACTOR for recipe, time in times.items()}
    return {"type": kind, "batch_size": _BATCH_SIZE, "process_time": times, "setup_time": setups}
