"""Search far longer than any task allows for the best known schedules of the built-in tool groups.

It anneals with exchanges of short runs of jobs, and simulates again only the two tools that a move changes.
It starts from the schedule in the package, and replaces that only with a better one.
"""

import argparse
import math

import numpy as np

import fabgym
from fabgym.cluster import PLAN, Evaluator, Schedule, Timetable, evaluate
from fabgym.cluster.best_known import best_known_path
from fabgym.cluster.engine import append, can_run, run_tool
from fabgym.cluster.state import Goal
from fabgym.core.jit import inner, kernel

# The model and objective: millions of moves, restarts, and the first and last temperature.
SEARCHES = {
    ("ts1", "makespan"): (1, 4, 1.0, 0.05),
    ("ts3", "makespan"): (8, 1, 1.0, 0.03),
    ("ts1", "max-lateness"): (0.5, 6, 5.0, 0.3),
    ("ts2", "max-lateness"): (0.5, 6, 5.0, 0.3),
    ("ts1", "weighted-tardiness"): (0.3, 6, 30.0, 1.0),
    ("ts2", "weighted-tardiness"): (0.3, 6, 30.0, 1.0),
    ("mixed-group", "makespan"): (40, 1, 1.0, 0.05),
    ("mixed-group", "weighted-tardiness"): (80, 1, 8.0, 1.0),
}
HASTE = 0.02  # the weight of completions beside tardiness, so that jobs which are on time still make room
SOFTNESS = 15.0  # a largest value is smoothed over this time, so that gains on every tool count


@inner
def energy(state, completions):
    """What the annealing minimises, and the objective. `completions` are summed by tool."""
    values = state.tools["value"]
    if state.group.goal == Goal.WEIGHTED_TARDINESS:
        return values.sum() + HASTE * completions.sum(), values.sum()
    largest, total = values.max(), 0.0
    for value in values:
        total += math.exp((value - largest) / SOFTNESS)
    return largest + SOFTNESS * math.log(total), largest


@inner
def simulate(state, tool):
    """Run a tool's sequence, and give the sum of its jobs' completions."""
    run_tool(state, tool)
    total = 0.0
    for position in range(state.tools[tool].length):
        total += state.jobs[state.sequences[tool, position]].completion
    return total


@inner
def extend(state, tool, jobs, first, end):
    for position in range(first, end):
        append(state, tool, jobs[position])


@inner
def run_length(rng):
    return 1 if rng.random() < 0.6 else int(2 + 3 * rng.random())


@inner
def exchange(state, old, lengths, one, other, rng):
    """Swap a run of one tool with a run, perhaps empty, of the other. False if that is not possible."""
    first = int(rng.random() * lengths[one])
    end = first + run_length(rng)
    begin = max(0, round(first * lengths[other] / max(1, lengths[one]) + 2.5 * rng.standard_normal()))
    stop = begin + run_length(rng) * (rng.random() < 0.7)
    if end > lengths[one] or stop > lengths[other]:
        return False
    if one == other:
        if begin < first:
            first, end, begin, stop = begin, stop, first, end
        if end > begin:
            return False
        state.tools[one].length = first
        extend(state, one, old[one], begin, stop)
        extend(state, one, old[one], end, begin)
        extend(state, one, old[one], first, end)
        extend(state, one, old[one], stop, lengths[one])
        return True
    for giver, taker, low, high in ((one, other, first, end), (other, one, begin, stop)):
        for position in range(low, high):
            if not can_run(state, taker, old[giver, position]):
                return False
    state.tools[one].length, state.tools[other].length = first, begin
    extend(state, one, old[other], begin, stop)
    extend(state, one, old[one], end, lengths[one])
    extend(state, other, old[one], first, end)
    extend(state, other, old[other], stop, lengths[other])
    return True


@kernel
def anneal(state, best_plan, moves, hottest, coldest, rng):
    """Go on from the schedule that `state` last evaluated. Every batch is as full as its sequence allows."""
    old, lengths, values = state.sequences.copy(), state.tools["length"].copy(), state.tools["value"].copy()
    completions = np.array([simulate(state, tool) for tool in range(len(old))])
    present, least = energy(state, completions)[0], math.inf
    for move in range(moves):
        one, other = int(rng.random() * len(old)), int(rng.random() * len(old))
        if not exchange(state, old, lengths, one, other, rng):
            continue
        before = completions[one], completions[other]
        completions[one] = simulate(state, one)
        if other != one:
            completions[other] = simulate(state, other)
        trial, objective = energy(state, completions)
        accepted = trial - present <= hottest * (coldest / hottest) ** (move / moves) * rng.exponential()
        if accepted:
            present = trial
        else:
            completions[one], completions[other] = before
        for tool in (one, other):
            its = state.tools[tool]
            if accepted:
                lengths[tool], values[tool] = its.length, its.value
                for position in range(its.length):
                    old[tool, position] = state.sequences[tool, position]
            else:
                its.length, its.value = 0, values[tool]
                extend(state, tool, old[tool], 0, lengths[tool])
        if accepted and objective < least:
            least, row = objective, 0
            for tool in range(len(old)):
                for job in old[tool, : lengths[tool]]:
                    best_plan[row].job, best_plan[row].tool, row = job, tool, row + 1
            if least == 0 and state.group.goal == Goal.WEIGHTED_TARDINESS:
                return


def search(model, objective, start, moves, temperatures, rng):
    state, best_plan = Evaluator(model, objective), np.zeros(len(model.jobs), PLAN)
    state.meter.evaluations_left = 1
    evaluate(state, start.replace(batch_ends=()).plan(model))
    anneal(state, best_plan, moves, *temperatures, rng)
    return Schedule.from_plan(model, best_plan)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="part of a name such as ts1-makespan")
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on the number of moves")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for (name, objective), (millions, restarts, *temperatures) in SEARCHES.items():
        if options.only not in f"{name}-{objective}":
            continue
        model, path = fabgym.load_model(name), best_known_path(name, objective)
        rng, moves = np.random.default_rng(options.seed), int(options.effort * millions * 1e6)
        start = (
            Schedule.load(path)
            if path.exists()
            else fabgym.load_task(model, objective=objective).rule("greedy")
        )
        schedules = [
            start,
            *(search(model, objective, start, moves, temperatures, rng) for _ in range(restarts)),
        ]
        values = [Timetable(model, schedule, objective).value for schedule in schedules]
        schedules[np.argmin(values)].save(path)
        print(f"{name}, {objective}: best {min(values):.3f} of", *np.round(values, 3), flush=True)


if __name__ == "__main__":
    main()
