"""A job shop's rules in plain Python, which shares no code with fabgym, and small random shops."""

import csv
import itertools
import math
import random
from pathlib import Path

import pytest

from fabgym.jobshop import JobShop, Schedule

DATA = Path(__file__).resolve().parents[3] / "shared/data/cjs"
OBJECTIVES = ("weighted-completion", "weighted-tardiness", "makespan")

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the instances of Knopp et al. are not here")


def rows_in(path):
    with path.open(encoding="utf-8") as file:
        return [
            (
                *(int(row[key]) for key in ("job", "operation", "machine")),
                float(row["start"]),
                float(row["completion"]),
            )
            for row in csv.DictReader(file)
        ]


def check(model, rows, objective):
    """Assert that rows of (job, operation, machine, start, completion) are feasible, and give the value."""
    names, batches, ends = list(model.machines), {}, []
    dates = {(job, step): rest for job, step, *rest in rows}
    assert len(rows) == len(dates) == sum(len(job.route) for job in model.jobs), "each operation once"
    for number, job in enumerate(model.jobs):
        ready = job.release
        for step, family in enumerate(job.route):
            machine, start, completion = dates[number, step]
            assert names[machine] in model.families[family].process_time, "eligibility"
            assert completion == start + model.families[family].process_time[names[machine]], "process time"
            assert start >= ready, "release and route"
            batches.setdefault((machine, start, completion), []).append(family)
            ready = completion
        ends.append(ready)
    for (machine, _, _), families in batches.items():
        assert len(set(families)) == 1, "one family in a batch"
        assert len(families) <= model.machines[names[machine]].batch_size, "batch size"
    for one, other in itertools.pairwise(sorted(batches)):
        setup = model.families[batches[one][0]].setup_time.get(batches[other][0], 0)
        assert one[0] != other[0] or other[1] >= one[2] + setup, "overlap and setup"
    return value(model, ends, objective)


def value(model, ends, objective):
    pairs = list(zip(model.jobs, ends, strict=True))
    if objective == "weighted-tardiness":
        return sum(job.weight * max(0, end - job.due) for job, end in pairs if job.due is not None)
    return max(ends) if objective == "makespan" else sum(job.weight * end for job, end in pairs)


def read_cjs(path):
    """The format as its authors describe it. Of two times for one machine, the later one holds."""
    words = path.read_text().split()
    (jobs, machines, families), numbers = map(int, words[:3]), map(int, words[4:])

    def take(count):
        return [next(numbers) for _ in range(count)]

    lots = []
    for job in range(jobs):
        release, due, weight, length = take(4)
        route = [str(family) for family in take(length)]
        lots.append({"name": str(job), "release": release, "due": due, "weight": weight, "route": route})
    sizes = take(machines)
    times = [{str(next(numbers)): next(numbers) for _ in range(next(numbers))} for _ in range(families)]
    setups = [
        {str(after): time for after, time in enumerate(take(families)) if time} for _ in range(families)
    ]
    return JobShop(
        name=path.name.partition(".")[0],
        time_unit="period",
        objective=OBJECTIVES[("TWC", "TWT", "Makespan").index(words[3])],
        jobs=lots,
        machines={str(machine): {"batch_size": size} for machine, size in enumerate(sizes)},
        families={
            str(each): {"process_time": times[each], "setup_time": setups[each]} for each in range(families)
        },
    )


def next_batches(model, done):
    """Every (machine, jobs) that could run next, when each job has done so many operations."""
    for name, family in model.families.items():
        there = [number for number, job in enumerate(model.jobs) if job.route[done[number] :][:1] == (name,)]
        for number, (machine, its) in enumerate(model.machines.items()):
            for size in range(1, its.batch_size + 1) if machine in family.process_time else ():
                yield from ((number, jobs) for jobs in itertools.combinations(there, size))


def run(model, state, machine, jobs):
    """The state after one more batch, which starts as early as it can."""
    done, ready, machines = map(list, state)
    family, (free, before) = model.jobs[jobs[0]].route[done[jobs[0]]], machines[machine]
    setup = model.families[before].setup_time.get(family, 0) if before else 0
    end = max(free + setup, *(ready[job] for job in jobs))
    end += model.families[family].process_time[list(model.machines)[machine]]
    for job in jobs:
        done[job], ready[job] = done[job] + 1, end
    machines[machine] = end, family
    return tuple(done), tuple(ready), tuple(machines)


def beginning(model):
    return (
        (0,) * len(model.jobs),
        tuple(job.release for job in model.jobs),
        ((0, None),) * len(model.machines),
    )


def optima(model):
    """Each objective's least value, by trying every order of every batch."""
    best, seen, pending = dict.fromkeys(OBJECTIVES, math.inf), set(), [beginning(model)]
    while pending:
        state = pending.pop()
        following = {run(model, state, *batch) for batch in next_batches(model, state[0])}
        if not following:
            best = {
                objective: min(least, value(model, state[1], objective)) for objective, least in best.items()
            }
        pending += following - seen
        seen |= following
    return best


def random_schedule(model, dice):
    """Any schedule, with each job's completion."""
    state, batches = beginning(model), []
    while choices := list(next_batches(model, state[0])):
        batches.append(dice.choice(choices))
        state = run(model, state, *batches[-1])
    return Schedule(batches=batches), state[1]


def random_shop(seed, jobs=3, longest=2):
    """Times are whole, fractional or very long, and releases may be far from 0."""
    dice = random.Random(seed)
    unit, origin = dice.choice([1, 1, 0.37, 1013]), dice.choice([0, 0, 1.7e9])
    machines, families = "mno"[: dice.randint(1, 3)], "abc"[: dice.randint(1, 3)]
    return JobShop(
        jobs=[
            {
                "name": f"j{number}",
                "route": dice.choices(families, k=dice.randint(1, longest)),
                "release": origin + unit * dice.choice([0, dice.randint(0, 12)]),
                "due": None if number and dice.random() < 0.2 else origin + unit * dice.randint(-3, 15),
                "weight": dice.choice([0, 1, 1, 2.5, 7]),
            }
            for number in range(dice.choice([1, jobs, jobs, jobs, jobs]))
        ],
        machines={machine: {"batch_size": dice.choice([1, 1, 2, 3])} for machine in machines},
        families={
            family: {
                "process_time": {
                    machine: unit * dice.randint(1, 9)
                    for machine in dice.sample(machines, dice.randint(1, len(machines)))
                },
                "setup_time": {other: unit * dice.randint(0, 6) for other in families if dice.random() < 0.4},
            }
            for family in families
        },
    )
