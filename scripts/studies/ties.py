"""How often equally good policies are not all tied with the best: the table in docs/benchmarks.md."""

from types import SimpleNamespace

import numpy as np

from fabgym import Bounds, Score
from fabgym.core.task import Objective
from fabgym.scoring.ranking import Run, rank

TASK = SimpleNamespace(name="noise", objective=Objective("cost"), exact=False)
REPLICATIONS = (3, 5, 10, 30)
TRIALS = 1000


def all_tied(values: np.ndarray) -> bool:
    scores = (Score(row.mean(), None, None, tuple(row), (), {}, {}, 0, 0.0) for row in values)
    runs = {str(index): [Run(None, score, fixed=True)] for index, score in enumerate(scores)}
    return all(row.tied_with_best for row in rank(TASK, runs, {}, Bounds()))


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    print("| Replications |", " | ".join(map(str, REPLICATIONS)), "|")
    print("|---|" + "--:|" * len(REPLICATIONS))
    for policies in (2, 10, 30):
        samples = (rng.normal(size=(TRIALS, policies, replications)) for replications in REPLICATIONS)
        shares = (1 - np.mean([all_tied(values) for values in sample]) for sample in samples)
        print(f"| {policies} equal policies |", " | ".join(f"{share:.1%}" for share in shares), "|")
