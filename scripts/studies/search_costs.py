"""Whether a search's cost ranks policies as a full-scale task does: scripts/reproduce search-costs TASK.

The points are of the kinds that a search meets: the default, a tuned policy, points around each, and points
from anywhere in the box. Each gets one scoring replication, and one search run on other random numbers.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import rankdata, spearmanr

import fabgym
from fabgym.scoring.entrants import entrant

AROUND, ANYWHERE, STEP = 5, 4, 0.1


def points_of(search: fabgym.Search, tuned: fabgym.Policy) -> np.ndarray:
    rng, size = np.random.default_rng(0), len(search.parameters)
    centres = search.to_unit([search.default, [tuned.weights[each.name] for each in search.parameters]])
    around = [centre + STEP * rng.normal(size=size) for centre in centres for _ in range(AROUND)]
    return np.vstack([search.default, search.from_unit([centres[1], *around, *rng.random((ANYWHERE, size))])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", nargs="?", default="foundry-busy")
    parser.add_argument("--tuned", help="an index policy; by default the leaderboard's entry of es")
    options = parser.parse_args()
    task = fabgym.load_task(options.task, replications=1)
    tuned = entrant(task, options.tuned or str(Path(__file__).parents[2] / "leaderboards" / task.name / "es"))
    search = task.simulator(1).search
    points = points_of(search, tuned.policy)
    scores = [fabgym.evaluate(task, search.policy(point), seed=1) for point in points]
    costs = [search.simulate(points, length=length) for length in (1.0, search.shortest)]
    for score, *own in zip(scores, *costs, strict=True):
        print(f"{score.flag or '':8} {score.values[0]:10.4g}", *(f"{cost:10.4g}" for cost in own))
    ranks = rankdata([np.inf if score.flag else score.mean for score in scores])  # the unstable ones tie
    sound = np.array([not score.flag for score in scores])
    figures = [spearmanr(ranks[rows], cost[rows]).statistic for rows in (..., sound) for cost in costs]
    print("| Task | Stable points | All, full run | All, shortest | Stable, full run | Stable, shortest |")
    print(
        f"| `{task.name}` | {sound.sum()} of {len(sound)} |",
        " | ".join(f"{each:.2f}" for each in figures),
        "|",
    )


if __name__ == "__main__":
    main()
