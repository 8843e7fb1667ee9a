"""The speed of annealing on tool groups."""

import itertools
import sys
from dataclasses import dataclass
from pathlib import Path

from _measure import best_seconds, report

import fabgym
from fabgym.cluster.tasks import FAMILY
from fabgym_baselines.annealing import AGENTS, Evolution, Individual, IndividualA

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/cluster"))
import plain

TASK = fabgym.load_task("ts3-makespan-20k")
ANNEALERS = [agent for agent in AGENTS if agent.applies_to(TASK.simulator(0))]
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


def main():
    runs = {agent.name: best_seconds(lambda a=agent: a.solve(TASK.simulator(0))) for agent in ANNEALERS}
    report("20,000 evaluations on ts3 by sima-a", f"{runs['sima-a']:.3f} s")
    report("The same by the slowest annealer", f"{max(runs.values()):.3f} s")

    # The same run's schedules. The plain side pays for its evaluations alone, and not for the moves.
    Evolution([Recorded]).solve(TASK.simulator(0))
    slow = best_seconds(lambda: [plain.evaluate(TASK.model, each, "makespan") for each in SCHEDULES], 1)
    report("sima-a / the plain evaluator", f"{slow / runs['sima-a']:.0f} x")

    tasks = [entry.make() for name, entry in FAMILY.tasks.items() if name.startswith("ts")]
    pairs = list(itertools.product(tasks, ANNEALERS))
    once = best_seconds(
        lambda: [fabgym.evaluate(task, agent.solve(task.simulator(0))) for task, agent in pairs], 2
    )
    report("The annealing table, as 100 x one run a cell", f"{once * 100 / 60:.1f} min")


if __name__ == "__main__":
    main()
