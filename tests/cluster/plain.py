"""A plain Python evaluator that shares no code with the compiled one, and random cases to compare them on."""

import itertools
import math
import random

from fabgym.cluster import Schedule, ToolGroup

OBJECTIVES = ("makespan", "max-lateness", "weighted-tardiness")


def slow_down(tool, job, inside):
    for mix in tool.mixes:
        if sorted(mix.recipes) == sorted(lot.recipe for lot in inside):
            return mix.slow_down[job.recipe]
    pairs = tool.slow_down.get(job.recipe, {})
    return 1 + sum(pairs.get(other.recipe, 1) - 1 for other in inside if other is not job)


def cluster_dates(tool, jobs):
    now, waiting, inside, work_left, starts, dates = 0.0, list(jobs), [], {}, {}, {}
    while waiting or inside:
        while waiting and len(inside) < tool.load_ports and waiting[0].release <= now:
            job = waiting.pop(0)
            inside.append(job)
            starts[job.name], work_left[job.name] = now, tool.process_time[job.recipe]
        factors = {job.name: slow_down(tool, job, inside) for job in inside}
        ends = {name: now + work_left[name] * factor for name, factor in factors.items()}
        entry = waiting[0].release if waiting and len(inside) < tool.load_ports else math.inf
        then = min([entry, *ends.values()])
        for name, factor in factors.items():
            work_left[name] -= (then - now) / factor
            if ends[name] <= then + 1e-9:
                dates[name] = starts[name], then
        inside, now = [job for job in inside if job.name not in dates], then
    return dates


def batch_dates(tool, jobs, batch_ends):
    size, batches = getattr(tool, "batch_size", 1), []
    for job in jobs:
        last = batches[-1] if batches else []
        if last and len(last) < size and last[-1].recipe == job.recipe and last[-1].name not in batch_ends:
            last.append(job)
        else:
            batches.append([job])
    now, previous, dates = 0.0, None, {}
    for batch in batches:
        recipe = batch[0].recipe
        start = max(now + tool.setup_time.get(previous, {}).get(recipe, 0), *(job.release for job in batch))
        now, previous = start + tool.process_time[recipe], recipe
        dates |= {job.name: (start, now) for job in batch}
    return dates


def evaluate(model, schedule, objective):
    """The objective, whether the schedule is feasible, and each job's start and completion."""
    by_name, dates, feasible = {job.name: job for job in model.jobs}, {}, True
    for name, sequence in schedule.sequences.items():
        tool, jobs = model.tools[name], [by_name[job] for job in sequence]
        if any(job.recipe not in tool.process_time for job in jobs):
            return math.nan, False, {}
        is_cluster = tool.type == "cluster"
        dates |= cluster_dates(tool, jobs) if is_cluster else batch_dates(tool, jobs, schedule.batch_ends)
        if model.queue_limit is not None:
            for arrival in jobs:
                queue = sum(job.release <= arrival.release < dates[job.name][0] - 1e-9 for job in jobs)
                feasible &= queue <= model.queue_limit
    feasible &= all(job.deadline is None or dates[job.name][1] <= job.deadline + 1e-9 for job in model.jobs)
    if objective == "makespan":
        return max(end for _, end in dates.values()), feasible, dates
    late = [(job.weight, dates[job.name][1] - job.due) for job in model.jobs if job.due is not None]
    if objective == "max-lateness":
        return max(lateness for _, lateness in late), feasible, dates
    return sum(weight * max(0, lateness) for weight, lateness in late), feasible, dates


def brute_force(model, objective):
    """The optimum over every order, assignment and set of batch ends. Infinite if none is feasible."""
    names, best = [job.name for job in model.jobs], math.inf
    for order in itertools.permutations(names):
        for tools in itertools.combinations_with_replacement(model.tools, len(names)):
            pairs = list(zip(order, tools, strict=True))
            sequences = {name: [job for job, tool in pairs if tool == name] for name in model.tools}
            batched = [job for job, tool in pairs if model.tools[tool].type == "batch"]
            for ends in itertools.product((False, True), repeat=len(batched)):
                schedule = Schedule(sequences=sequences, batch_ends=list(itertools.compress(batched, ends)))
                value, feasible, _ = evaluate(model, schedule, objective)
                best = min(best, value) if feasible else best
    return best


def random_model(seed, jobs, tools, constrained=True):
    """Every feature at once, with small whole numbers so that events coincide."""
    rng, recipes = random.Random(seed), "ABC"

    def tool(qualified):
        def pairs(values):
            return {a: {b: rng.choice(values) for b in qualified if rng.random() < 0.8} for a in qualified}

        fields = {"type": rng.choice(["simple", "batch", "cluster", "cluster"])}
        fields["process_time"] = {recipe: rng.randint(2, 9) for recipe in qualified}
        if fields["type"] != "cluster":
            size = {"batch_size": rng.randint(2, 3)} if fields["type"] == "batch" else {}
            return fields | size | {"setup_time": pairs([0, 1, 4])}
        ports = rng.randint(1, 4)
        mixes = {tuple(sorted(rng.choices(qualified, k=rng.randint(2, ports)))) for _ in range(2 * ports - 2)}
        listed = [
            {"recipes": mix, "slow_down": {r: rng.choice([1, 4]) for r in mix}} for mix in sorted(mixes)
        ]
        return fields | {"load_ports": ports, "slow_down": pairs([1, 1.25, 1.5, 2, 3]), "mixes": listed}

    def job(number):
        release = rng.choice([0, 0, 3, rng.randint(0, 3 * jobs)])
        due = release + rng.randint(2, 20) if not number or rng.random() < 0.8 else None
        deadline = release + rng.randint(3, 5 * jobs) if constrained and rng.random() < 0.2 else None
        dates = {"release": release, "due": due, "deadline": deadline}
        return {"name": f"j{number}", "recipe": rng.choice(recipes), "weight": rng.randint(0, 3)} | dates

    return ToolGroup(
        jobs=[job(number) for number in range(jobs)],
        tools={f"t{n}": tool(rng.sample(recipes, rng.randint(1, 3) if n else 3)) for n in range(tools)},
        queue_limit=rng.randint(0, jobs) if constrained and rng.random() < 0.4 else None,
    )


def random_schedule(seed, model, dedicated=True):
    rng, sequences = random.Random(seed), {name: [] for name in model.tools}
    for job in rng.sample(model.jobs, len(model.jobs)):
        able = [
            name for name, tool in model.tools.items() if job.recipe in tool.process_time or not dedicated
        ]
        sequences[rng.choice(able)].append(job.name)
    return Schedule(sequences=sequences, batch_ends=[job.name for job in model.jobs if rng.random() < 0.25])
