"""The fab engine on one core, against a bare loop, against SimPy and Ciw, and against itself."""

import functools
import importlib.util
import random
import resource
import sys
import time
import tracemalloc

from _baselines import MEANS, PHASES, ROUTES, bare_rate, simpy_rate
from _measure import Rounds, report

import fabgym
from fabgym.fab import foundry


@fabgym.rule
def own_cr(lot, group, now):
    return (lot.due - now) / max(lot.remaining_time, 1e-12)


def rate(task: fabgym.Task, policy=None) -> float:
    """Lot-steps a CPU second of a whole `evaluate` call, with its set-up and its KPIs."""
    started = time.process_time()
    operations = fabgym.evaluate(task, policy).operations
    return operations / (time.process_time() - started)


def ciw_rate(hours: float = 1000) -> float:
    import ciw

    times = [
        ciw.dists.Gamma(phases, mean / phases) if phases else ciw.dists.Uniform(0, 2 * mean)
        for mean, phases in zip(MEANS.tolist(), PHASES.tolist(), strict=True)
    ]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)] + [None] * (len(times) - 1),
        service_distributions=times,
        number_of_servers=[1] * len(times),
        routing=ciw.routing.ProcessBased(lambda *_: [tool + 1 for tool in random.choice(ROUTES)[1:]]),
    )
    simulation, started = ciw.Simulation(network), time.process_time()
    simulation.simulate_until_max_time(hours)
    seconds = time.process_time() - started
    return len(simulation.get_all_records()) / seconds


def peak_megabytes(model: object, horizon: float) -> float:
    tracemalloc.start()
    fabgym.evaluate(model, horizon=horizon, replications=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    fab2 = fabgym.load_task("fab2", replications=1, horizon=200_000)
    contestants = {"bare": bare_rate} | {name: functools.partial(rate, fab2, name) for name in ("fifo", "cr")}
    contestants |= {"own cr": functools.partial(rate, fab2, own_cr), "simpy": simpy_rate}
    if importlib.util.find_spec("ciw"):
        contestants["ciw"] = ciw_rate
    for size, days in ((1, 30), (10, 4)):
        task = fabgym.load_task(foundry(size), replications=1, horizon=24 * days)
        contestants[f"foundry {size}"] = functools.partial(rate, task)
    rounds = Rounds(contestants, 7)
    for name, what in {"simpy": "SimPy", "bare": "the bare loop", "fifo": "fabgym"}.items():
        report(f"FAB2 under FIFO in {what}, lot-steps a second", f"{rounds.rate(name):,.0f}")
    for name in sorted(contestants.keys() & {"bare", "simpy", "ciw"}):
        report(f"FAB2 under FIFO / {name}", rounds.ratio("fifo", name))
    report("Time of a user's critical ratio / built-in", rounds.ratio("cr", "own cr"))
    report("Time of a lot-step, foundry at size 10 / size 1", rounds.ratio("foundry 1", "foundry 10"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    report("Peak memory of this whole process", f"{peak:.0f} MB")
    for size, days in ((1, 4), (1, 100), (10, 4)):
        megabytes = peak_megabytes(foundry(size), 24 * days)
        report(f"Memory of a foundry run, size {size}, {days} days", f"{megabytes:.1f} MB")


if __name__ == "__main__":
    main()
