"""The 30 complex job shops of Knopp et al. (2017): our annealer beside their published results.

It takes about half an hour of one core. Stop it at any time: it goes on where it was.
"""

import argparse
import json
import sys
import time
from pathlib import Path
from statistics import fmean

import fabgym
from fabgym.core.errors import look_up
from fabgym.core.files.text import write_json
from fabgym.jobshop.published import instances, read_instance

AGENT = "jobshop-sima"
HEADER = "Instance", "Operations", "Lower bound", "`atc`", "Published", f"`{AGENT}`", "To published", "CPU s"


def result(name: str, options: argparse.Namespace) -> dict:
    """One run on one instance, which is read back if an earlier call finished it."""
    task = fabgym.load_task(read_instance(name, options.data), budget=options.budget)
    folder = options.out / f"{name}-{task.budget}-seed{options.seed}"
    if not (folder / "run.json").exists():
        fabgym.train(task, AGENT, budget=10)  # compile before the clock starts
        began = time.process_time()
        schedule = fabgym.train(task, AGENT, seed=options.seed).policy
        seconds = time.process_time() - began
        task.export(schedule, 0, folder)
        found = {
            "operations": task.model.operations,
            "bound": task.bounds().tightest("minimize")["lower"],
            "rule": fabgym.evaluate(task, "atc").mean,
            "annealed": fabgym.evaluate(task, schedule).mean,
            "seconds": seconds,
        }
        write_json(folder / "run.json", found)
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def line(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce jobshop", description=__doc__)
    parser.add_argument("names", nargs="*", default=list(instances()), help="such as random08 (default: all)")
    parser.add_argument("--data", type=Path, help="the folder of the instances (default: $FABGYM_CJS)")
    parser.add_argument("--budget", type=int, help="evaluations (default: each model's own, about a minute)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out/jobshop"), help="delete it to start afresh")
    options = parser.parse_args()
    print(line(*HEADER), line("---", *["---:"] * (len(HEADER) - 1)), sep="\n")
    gaps = {}
    for name in options.names:
        instance = look_up("instance", name, instances())
        run = result(name, options)
        gaps[name] = run["annealed"] / instance.published - 1
        scores = (
            f"{int(each):,}" for each in (run["bound"], run["rule"], instance.published, run["annealed"])
        )
        print(
            line(name, run["operations"], *scores, f"{gaps[name]:+.1%}", f"{run['seconds']:.0f}"), flush=True
        )
    print()
    for label, prefix in (("Industrial", "industry"), ("Random", "random"), ("All", "")):
        some = [gap for name, gap in gaps.items() if name.startswith(prefix)]
        if some:
            better = f"{sum(gap < 0 for gap in some)} of {len(some)}"
            print(f"{label}: {fmean(some):+.2%} to the published results, and better on {better}.")


if __name__ == "__main__":
    try:
        main()
    except fabgym.FabgymError as error:
        sys.exit(f"error: {error}")
