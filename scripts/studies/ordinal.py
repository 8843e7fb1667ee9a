"""Two-stage ordinal optimisation on wafer-probe: scores, ranks, the surrogate, and the retest limit.

Settings are judged by their exact means, and the table's scores by the task's own protocol. Finished
benchmarks are kept in the output folder, so a run resumes; delete the folder after changing an agent.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.stats import rankdata, spearmanr

import fabgym
from fabgym.core.files.text import write_json
from fabgym.core.plots import colour, new_figure, save, tidy
from fabgym.probe.bounds import Frontier
from fabgym.probe.exact import ThresholdTables
from fabgym_baselines.ordinal import TwoStageOO
from fabgym_baselines.ordinal.surrogate import train_surrogate
from fabgym_baselines.ordinal.trials import Trials

AGENTS = ("ann-ga-oo", "oo", "random-search", "ga", "annealing")
SWEPT = AGENTS[:4]
LIMITS = (5, 10, 15, 20, 25, 30)
RANDOM_SETTINGS = 100_000


def searched(task, agent, runs, folder):
    """An agent's score and the setting that each run chose."""
    path = folder / "runs" / f"{agent}-{runs}-{task.model.checksum()[:12]}.json"
    if not path.exists():
        row = fabgym.benchmark(task, [agent], runs=runs)[agent]
        settings = [run.policy.setting(len(task.model.bins)).tolist() for run in row.runs]
        flagged = sum(run.score.flag is not None for run in row.runs)
        write_json(path, {"score": [row.mean, row.half_width], "infeasible": flagged, "settings": settings})
    return json.loads(path.read_text())


def best_setting(tables, limit):
    """The overkills of a very good setting, and a Lagrangian bound on those of any, from the exact means."""
    duals = np.max(
        [
            (tables.overkills + price * tables.retests).min(axis=2).sum(axis=0) - price * limit
            for price in np.linspace(0, 1, 101)
        ],
        axis=0,
    )
    overkills, retests = tables.overkills[:, duals.argmin()], tables.retests[:, duals.argmin()]
    one_a_bin = LinearConstraint(np.kron(np.eye(len(overkills)), np.ones(overkills.shape[1])), 1, 1)
    within_limit = LinearConstraint(retests.ravel(), ub=limit)
    return milp(overkills.ravel(), integrality=1, constraints=[one_a_bin, within_limit]).fun, duals.min()


def compare(axes, task, tables, random_costs, runs, folder):
    print("| agent | overkills | infeasible runs | median rank | worst rank |\n|---|---|---|---|---|")
    ordered, jitter = np.sort(random_costs), np.random.default_rng(0).uniform(-0.2, 0.2, runs)
    for place, agent in enumerate(AGENTS):
        result = searched(task, agent, runs, folder)
        ranks = 1 + np.searchsorted(ordered, task.cost(*tables.means(result["settings"])))
        score = fabgym.Estimate(*result["score"])
        print(f"| {agent} | {score} | {result['infeasible']} | {np.median(ranks):g} | {ranks.max()} |")
        axes.plot(ranks, place + jitter, "o", color=colour(place), markersize=4, alpha=0.6)
    axes.axvline(RANDOM_SETTINGS / 1000, color="0.3", linestyle="--", label="best 0.1%")
    axes.set_yticks(range(len(AGENTS)), AGENTS)
    axes.invert_yaxis()
    axes.set(
        xscale="log", xlabel=f"rank among {RANDOM_SETTINGS:,} random settings", title="Each run's choice"
    )
    axes.legend(frameon=False, loc="lower right")
    for size in (200, 1000, 10_000, RANDOM_SETTINGS):
        best = random_costs.reshape(-1, size).min(axis=1).mean()
        print(f"The best of {size:,} random settings, picked without noise, costs {best:.2f}.")


def check_surrogate(axes, task, tables, settings, random_costs):
    agent, trials = TwoStageOO(), Trials(task.simulator(0), "ann-ga-oo")
    surrogate, trained_on = train_surrogate(trials, agent.samples, trials.runs_left / 2)
    candidates = agent._breed(trials.space, surrogate, trained_on)
    predicted, costs = surrogate(settings), task.cost(*tables.means(candidates))
    overall, within = spearmanr(predicted, random_costs)[0], spearmanr(surrogate(candidates), costs)[0]
    good = np.mean(costs < np.quantile(random_costs, 0.001))
    print(f"Rank correlation: {overall:.2f} on the random settings, {within:.2f} on the GA's candidates.")
    print(f"{good:.0%} of the {len(candidates):,} candidates are in the best 0.1% of the random settings.")
    shown = [100 * rankdata(values)[:4000] / len(values) for values in (random_costs, predicted)]
    axes.plot(*shown, ".", color=colour(0), markersize=2, alpha=0.5)
    axes.set(xlabel="true percentile", ylabel="network's percentile", title=f"Rank correlation {overall:.2f}")


def sweep(axes, task, tables, runs, folder):
    frontier, limits = Frontier(task.model), np.linspace(0, max(LIMITS), 100)
    axes.plot(limits, [frontier.overkills(limit) for limit in limits], "k--", label="Lagrangian bound")
    best = [best_setting(tables, limit) for limit in LIMITS]
    axes.plot(LIMITS, [found for found, _ in best], "x", color="0.3", label="best known setting")
    columns = ("limit", "bound", "settings' bound", "best known", *SWEPT)
    print(f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    medians, over = np.zeros((len(LIMITS), len(SWEPT))), []
    for row, (limit, (found, dual)) in enumerate(zip(LIMITS, best, strict=True)):
        limited = task.replace(model=task.model.replace(retest_limit=limit))
        for column, agent in enumerate(SWEPT):
            overkills, retests = tables.means(searched(limited, agent, runs, folder)["settings"])
            medians[row, column] = np.median(np.where(retests > limit, np.inf, overkills))
            over += [f"{agent} at {limit}"] * int((retests > limit).sum())
        figures = (frontier.overkills(limit), dual, found, *medians[row])
        print(f"| {limit} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")
    print(f"Runs over the limit, which count as the worst: {', '.join(over) or 'none'}.")
    for column, agent in enumerate(SWEPT):
        axes.plot(
            LIMITS, medians[:, column], "o-", color=colour(column), markersize=3, linewidth=1, label=agent
        )
    axes.set(xlabel="retest limit (dies a wafer)", ylabel="overkills (dies a wafer)", title="Median run")
    axes.legend(frameon=False, fontsize="small")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="of each agent, at the task's own limit")
    parser.add_argument("--sweep-runs", type=int, default=3, help="of each agent, at each limit")
    parser.add_argument("--out", type=Path, default=Path("out/ordinal"))
    options = parser.parse_args()

    task = fabgym.load_task("wafer-probe")
    tables = ThresholdTables(task.model)
    shape = RANDOM_SETTINGS, 1 + len(task.model.bins)
    settings = task.simulator(0).search.from_unit(np.random.default_rng(0).random(shape)).astype(int)
    random_costs = task.cost(*tables.means(settings))

    figure = new_figure(12, 3.8, dpi=100)
    limit_axes, surrogate_axes, rank_axes = map(tidy, figure.subplots(1, 3))
    compare(rank_axes, task, tables, random_costs, options.runs, options.out)
    check_surrogate(surrogate_axes, task, tables, settings, random_costs)
    sweep(limit_axes, task, tables, options.sweep_runs, options.out)
    print(f"Wrote {save(figure, options.out / 'ordinal.png')}")


if __name__ == "__main__":
    main()
