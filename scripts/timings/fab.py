"""The fab engine on one core, against the yardstick and against itself."""

import functools
import random
import resource
import runpy
import sys
import time
import tracemalloc
from collections.abc import Callable

from _measure import SHARED, report

import fabgym
from fabgym.fab import foundry

ROUNDS = 7


@fabgym.rule
def own_fifo(lot, group, now):
    return lot.arrival


@fabgym.rule
def own_cr(lot, group, now):
    return (lot.due - now) / max(lot.remaining_time, 1e-12)


def rate(task: fabgym.Task, policy=None) -> float:
    """Lot-steps a CPU second of a whole `evaluate` call, with its set-up and its KPIs."""
    started = time.process_time()
    operations = fabgym.evaluate(task, policy).operations
    return operations / (time.process_time() - started)


def ciw_rate(yardstick: dict, hours: float = 2000) -> float:
    import ciw

    means, orders = yardstick["MEAN_HOURS"], yardstick["ERLANG_ORDER"]
    times = [
        ciw.dists.Gamma(order, mean / order) if order else ciw.dists.Uniform(0, 2 * mean)
        for mean, order in zip(means, orders, strict=True)
    ]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)] + [None] * (len(means) - 1),
        service_distributions=times,
        number_of_servers=[1] * len(means),
        routing=ciw.routing.ProcessBased(lambda lot, simulation: random.choice(yardstick["ROUTES"])[1:]),
    )
    simulation, started = ciw.Simulation(network), time.process_time()
    simulation.simulate_until_max_time(hours)
    seconds = time.process_time() - started
    return len(simulation.get_all_records()) / seconds


def best_rates(measures: dict[str, Callable[[], float]]) -> dict[str, float]:
    """In turns, so that a slow spell of the machine hits them all."""
    rounds = [{name: measure() for name, measure in measures.items()} for _ in range(ROUNDS)]
    return {name: max(rates[name] for rates in rounds) for name in measures}


def peak_megabytes(model: object, horizon: float) -> float:
    tracemalloc.start()
    fabgym.evaluate(model, horizon=horizon, replications=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    fab2 = fabgym.load_task("fab2", replications=1, horizon=200_000)
    measures = {name: functools.partial(rate, fab2, name) for name in ("fifo", "cr")}
    measures |= {rule.name: functools.partial(rate, fab2, rule) for rule in (own_fifo, own_cr)}
    for size, days in ((1, 30), (10, 4)):
        task = fabgym.load_task(foundry(size), replications=1, horizon=24 * days)
        measures[f"foundry {size}"] = functools.partial(rate, task)
    if (SHARED / "yardstick.py").exists():
        yardstick = runpy.run_path(str(SHARED / "yardstick.py"))
        measures["yardstick"] = functools.partial(yardstick["lot_steps_per_second"], 5000)
        measures["ciw"] = functools.partial(ciw_rate, yardstick)
    if (SHARED / "data/smt2020").exists():
        task = fabgym.load_task("smt2020-hvlm", data=SHARED / "data/smt2020", replications=1, horizon=60)
        measures["hvlm"] = functools.partial(rate, task)
    rates = best_rates(measures)

    def ratio(what: str, over: str, under: str, target: str = "") -> None:
        report(
            what,
            f"{rates[over] / rates[under]:.2f} x" if {over, under} <= rates.keys() else "no data",
            target,
        )

    for name in filter(rates.__contains__, ("yardstick", "fifo", "hvlm")):
        report(f"Lot-steps a second: {name}", f"{rates[name]:,.0f}")
    ratio("FAB2 under FIFO / yardstick", "fifo", "yardstick", "150")
    ratio("FAB2 under FIFO / Ciw", "fifo", "ciw")
    ratio("SMT2020 HVLM / yardstick", "hvlm", "yardstick", "35")
    ratio("Time of a user's FIFO / built-in", "fifo", "own_fifo", "1.5 at most")
    ratio("Time of a user's critical ratio / built-in", "cr", "own_cr", "1.5 at most")
    ratio("Time of a lot-step, foundry at size 10 / size 1", "foundry 1", "foundry 10", "2 at most")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    report("Peak memory of this whole process", f"{peak:.0f} MB", "500 at most")
    for size, days in ((1, 4), (1, 100), (10, 4)):
        report(
            f"Memory of a foundry run, size {size}, {days} days",
            f"{peak_megabytes(foundry(size), 24 * days):.1f} MB",
        )


if __name__ == "__main__":
    main()
