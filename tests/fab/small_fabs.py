"""Short ways to write small fabs, fixed and random, and to read their schedules."""

import itertools
import random

import numpy as np

import fabgym
from fabgym.fab import Fab, IndexNetwork


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


def step(group, time, **options):
    return {"tool_group": group, "time": time, **options}


def queue(interarrival, time, **group):
    """One tool group, visited once."""
    product = {"route": [step("tool", time)], "interarrival": interarrival}
    return Fab(tool_groups={"tool": group}, products={"lot": product})


def listed(groups, routes, releases, **options):
    """A fab that runs until it is empty. A release is (product, time)."""
    products = {
        name: route if isinstance(route, dict) else {"route": route} for name, route in routes.items()
    }
    lots = [{"product": product, "time": time} for product, time in releases]
    return Fab(tool_groups=groups, products=products, releases=lots, **options)


def trace(fab, policy=None, seed=0, **options):
    task = fabgym.load_task(fab, **options)
    policy = policy or next(iter(task.rules()))
    return np.concatenate(list(task.schedule(task.rule(policy) if isinstance(policy, str) else policy, seed)))


def times(fab, column="end", policy=None, **options):
    """For each lot, in order of release, that column of each of its steps."""
    rows = trace(fab, policy, **options)
    return [rows[rows["lot"] == lot][column].tolist() for lot in np.unique(rows["lot"][rows["lot"] > 0])]


def random_fab(seed):
    """A few tool groups with a random choice of every mechanism. Odd seeds have whole times, and so ties."""
    dice = random.Random(seed)
    whole = seed % 2

    def sometimes(value, chance=0.3):
        return value if dice.random() < chance else None

    def time(mean):
        if whole:
            return max(1, round(mean * dice.uniform(0.6, 1.4)))
        return dice.choice(
            [
                exponential(mean),
                {"distribution": "uniform", "low": mean / 2, "high": 1.5 * mean},
                {"distribution": "erlang", "mean": mean, "order": 3},
                {"distribution": "gamma", "mean": mean, "shape": 0.7},
                {"distribution": "lognormal", "mean": mean, "std": mean / 2},
                {"distribution": "triangular", "low": 0.1, "mode": mean, "high": 2 * mean},
            ]
        )

    kinds = {
        f"g{n}": dice.choice(["plain", "setup", "batch", "cascade", "hold"][: 5 if n else 4])
        for n in range(4)
    }
    names = ["a", "b", "c"]

    def route():
        groups = [dice.choice(list(kinds)) for _ in range(dice.randint(1, 6))]
        steps = []
        for number, group in enumerate(groups, 1):
            kind = kinds[group]
            again = [later for later, other in enumerate(groups, 1) if other == group and later > number]
            one = step(group, time(3), sampling=sometimes(0.6) or 1.0)
            one["rework"] = sometimes({"to_step": dice.randint(1, number), "probability": 0.2}, 0.2)
            one["dedicates"] = sometimes(again[0], 0.5) if again and kind != "hold" else None
            one["queue_time_limit"] = (
                sometimes({"until_step": number + 1, "limit": 2.5}) if number < len(groups) else None
            )
            if kind == "setup":
                one |= {"setup": dice.choice("xyz"), "setup_time": sometimes(2)}
            elif kind == "batch":
                shared = dice.random() < 0.5
                one["batch"] = {"minimum": 2, "maximum": 3, "family": "all" if shared else None}
                one["batch"]["excludes"] = sometimes([dice.choice(names)]) or []
                one["time"] = 4 if shared else one["time"]
            elif kind == "cascade":
                one |= {"per": "wafer", "time": time(1), "cascade_interval": sometimes(0.75, 0.8)}
                one["setup"] = sometimes(dice.choice("xy"), 0.7)
            steps.append(one)
        return steps

    routes = {"first": route(), "second": route()}
    groups = {}
    for name, kind in kinds.items():
        setups = sorted(
            {
                s["setup"]
                for steps in routes.values()
                for s in steps
                if s["tool_group"] == name and s.get("setup")
            }
        )
        group = {
            "tools": dice.randint(1, 3),
            "load_time": sometimes(0.25) or 0,
            "unload_time": sometimes(0.5) or 0,
        }
        group["setup_times"] = {
            old: {new: dice.randint(0, 3) for new in setups} for old in ["*", *setups[1:]]
        }
        group["minimum_runs"] = sometimes(dict.fromkeys(setups, 2), 0.5) or {}
        group["wake"] = dice.choice(["longest-idle", "least-setup"])
        if dice.random() < 0.5:
            group |= {"time_to_failure": exponential(40), "time_to_repair": time(3)}
        plans = [{"every": 50, "duration": time(3)}, {"every_wafers": 30, "first": 12, "duration": time(2)}]
        group["maintenance"] = [plan for plan in plans if dice.random() < 0.4]
        groups[name] = {"hold": True} if kind == "hold" else group
    count = sometimes(8, 0.5)
    products = {
        name: {
            "route": "first" if name != "c" else "second",
            "priority": dice.choice([0, 0, 1]),
            "wafers": dice.choice([2, 4]),
            "interarrival": time(25),
            "release_count": count,
            "lots_per_release": dice.choice([1, 1, 2]),
            "first_release": sometimes(0.0),
            "due_allowance": time(30),
        }
        for name in names
    }
    return Fab(
        tool_groups=groups,
        routes=routes,
        products=products,
        transport=sometimes(time(1), 0.5),
        initial_wip=[{"product": "c", "step": dice.randint(1, len(routes["second"])), "count": 3}],
        releases=[{"product": "a", "time": 7, "due": 20, "count": 2}],
        horizon=None if count else 250,
    )


def richer_fab(seed):
    """A random fab with a random choice of the mechanisms of engineering lots and unequal tools on top."""
    dice, data = random.Random(f"richer {seed}"), random_fab(seed).model_dump(exclude_defaults=False)

    def chance(share=0.4):
        return dice.random() < share

    def time(mean):
        return mean if seed % 2 else {"distribution": "uniform", "low": mean / 2, "high": 1.5 * mean}

    data["version"] = dice.choice([1, 2])
    for product in data["products"].values():
        if chance():
            product |= {"wafers": 25, "lot_sizes": [1, 2, 4, 4]}
    data["releases"][0].update(wafers=3, name="listed")
    if chance():
        data["initial_wip"] += ({"product": "c", "release": -9, "arrival": -2, "wafers": 1},)
    for name, group in data["tool_groups"].items():
        steps = [step for route in data["routes"].values() for step in route if step["tool_group"] == name]
        if group["hold"]:
            continue
        group |= {"setups_overlap": chance(0.6), "run_breaking_priority": 1 if chance() else None}
        group["maintenance"] += ({"maximum_run": 3, "duration": time(2)},) * chance()
        group["off_shifts"] = [
            {"start": 4, "duration": 5, "every": 24},
            {"duration": 1, "every": 7},
        ] * chance(0.3)
        for row in group["setup_times"].values():
            row.update({setup: time(2) for setup in row if chance()})
        batch = {"timeout": 6 if chance() else None, "mixed": chance(0.5)}
        batch |= {"unit": "wafers", "minimum": 6, "maximum": 9} if chance(0.5) else {}
        speeds = [dice.choice([0.5, 1, 2]) for _ in range(group["tools"])] * chance(0.3)
        dedicated = any(step["dedicates"] for step in steps)
        for step in steps:
            step["speeds"] = speeds
            if not (speeds or dedicated) and chance(0.3):
                step["tools"] = dice.sample(range(1, group["tools"] + 1), dice.randint(1, group["tools"]))
            if step["setup"]:
                step |= {
                    "setup_always": chance(0.2),
                    "setup_time": time(3) if chance(0.3) else step["setup_time"],
                }
            if step["batch"]:
                step["batch"] |= batch | {"mixed": batch["mixed"] and bool(step["batch"]["family"])}
                step["time"] = time(dice.randint(2, 6)) if step["batch"]["mixed"] else step["time"]
    return Fab(**data)


def plain_fab(seed):
    """A random fab with only those mechanisms that the plain engine keeps."""
    data = random_fab(seed).model_dump(exclude_defaults=False)
    kept = ("tools", "load_time", "unload_time", "time_to_failure", "time_to_repair")
    data["tool_groups"] = {
        name: {key: each[key] for key in kept} for name, each in data["tool_groups"].items()
    }
    data["routes"] = {
        name: [step(each["tool_group"], each["time"], per=each["per"]) for each in route]
        for name, route in data["routes"].items()
    }
    return Fab(**data | {"transport": None})


def random_network(seed):
    rng, sizes = np.random.default_rng(seed), (4, 5, 3, 1)
    layers = [
        {"weights": rng.normal(size=shape).tolist(), "biases": rng.normal(0.5, size=shape[1]).tolist()}
        for shape in itertools.pairwise(sizes)
    ]
    return IndexNetwork(
        inputs=("waited", "queue", "needs_setup", "slack"), typical=(5, 4, 0, 30), layers=layers
    )
