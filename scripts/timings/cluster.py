"""The speed of annealing on tool groups."""

import itertools
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import fabgym
from fabgym.cluster.tasks import FAMILY
from fabgym_baselines.annealing import AGENTS, Evolution, Individual, IndividualA

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/cluster"))
import plain

TASK = fabgym.load_task("ts3-makespan-20k")
SCHEDULES = []


@dataclass
class Recorded(Individual):
    """Encoding A, keeping each schedule that the run evaluates."""

    inner: IndividualA

    @classmethod
    def random(cls, model, rng):
        return cls(IndividualA.random(model, rng))

    def phenotype(self):
        SCHEDULES.append(self.inner.phenotype())
        return SCHEDULES[-1]

    def offspring(self, rng, mate=None):
        return Recorded(self.inner.offspring(rng))


def seconds(work, repeats=1):
    """The least processor time of some repeats."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def main():
    runs = {agent.name: seconds(lambda a=agent: a.solve(TASK.simulator(0)), 3) for agent in AGENTS}
    print(f"cluster: 20,000 evaluations on ts3, sima-a: {runs['sima-a']:.3f} s (target: under 0.3 s)")
    print(f"cluster: the same, slowest annealer: {max(runs.values()):.3f} s (target: under 0.3 s)")

    # The same run's schedules. The plain side pays for its evaluations alone, and not for the moves.
    Evolution([Recorded]).solve(TASK.simulator(0))
    slow = seconds(lambda: [plain.evaluate(TASK.model, schedule, "makespan")[0] for schedule in SCHEDULES])
    print(f"cluster: sima-a against the plain evaluator: {slow / runs['sima-a']:.0f} x (target: 30 x)")

    tasks = [entry.make() for name, entry in FAMILY.tasks.items() if name.startswith("ts")]
    pairs = list(itertools.product(tasks, AGENTS))
    once = seconds(
        lambda: [fabgym.evaluate(task, agent.solve(task.simulator(0))) for task, agent in pairs], 2
    )
    print(
        f"cluster: the whole table, as 100 x one run a cell: {once * 100 / 60:.1f} min (target: under 10 min)"
    )


if __name__ == "__main__":
    main()
