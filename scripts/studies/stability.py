"""How often the test of drift errs, on fabs whose load is known: scripts/reproduce stability."""

import argparse
import warnings

import fabgym
from fabgym.fab import Exponential, Fab, Product, Step, ToolGroup

LOADS = (0.9, 0.97, 0.99, 1.01, 1.03, 1.1)
LOTS = 20_000  # in a replication


def queue(load: float) -> Fab:
    route = [Step(tool_group="tool", time=Exponential(mean=load))]
    return Fab(
        tool_groups={"tool": ToolGroup()},
        products={"lot": Product(route=route, interarrival=Exponential(mean=1))},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    warnings.simplefilter("ignore", fabgym.FabgymWarning)
    verdicts = {3: [], 10: []}
    for load in LOADS:
        task = fabgym.load_task(queue(load), horizon=LOTS)
        fifo = task.rule("fifo")
        runs = [[task.score(fifo, 10 * trial + each) for each in range(10)] for trial in range(trials)]
        for replications, row in verdicts.items():
            trials_runs = [outcomes[:replications] for outcomes in runs]
            unstable = sum(task.flag(outcomes) == "unstable" for outcomes in trials_runs)
            noted = sum(not task.flag(outcomes) and bool(task.notes(outcomes)) for outcomes in trials_runs)
            row.append(f"{unstable} ({noted})")
    print(
        f"| Of {trials} trials: unstable (only noted) | "
        + " | ".join(f"Load {load}" for load in LOADS)
        + " |"
    )
    print("|---" * (1 + len(LOADS)) + "|")
    for replications, row in verdicts.items():
        print(f"| {replications} replications | " + " | ".join(map(str, row)) + " |")


if __name__ == "__main__":
    main()
