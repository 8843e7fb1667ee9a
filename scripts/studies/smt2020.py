"""SMT2020 beside its published results, as Markdown tables: scripts/reproduce smt2020 PACKAGE.

PACKAGE is the folder of the official download.
"""

import argparse
import functools
import statistics
from pathlib import Path

import fabgym
from fabgym.cli.comparison import cells
from fabgym.fab.model.analysis import analyse
from fabgym.fab.readers.smt2020.package import Package
from fabgym.fab.readers.smt2020.reader import read_stored
from fabgym.fab.readers.smt2020.reports import read_reports
from fabgym.fab.validation.comparison import Pair, compare
from fabgym.fab.validation.plot import plot_comparison

# Kopp et al. (2020), Table II, in days.
RAW_PROCESS_TIMES = (23.76, 25.46, 27.18, 15.96, 10.99, 14.16, 16.85, 17.47, 18.27, 18.98)
# AutoSched's WIP, cycle time in days and on-time share, over years 2 to 4.
TOTALS = {
    "smt2020-lvhm": (2140, 37.41, 0.917),
    "smt2020-hvlm-e": (2420, 38.47, 0.922),
    "smt2020-lvhm-e": (2734, 39.83, 0.942),
}
# Kopp et al. (WSC 2020): the share of broken limits, and the cycle time in days.
QUEUE_TIMES = {"default": "17.5% | 37.7", "qtcr": "9.4% | 37.5"}
KPIS = ("wip", "finished_cycle_time", "on_time")
OFFICIAL_RUN = {"horizon": 1460, "warmup": 365}


def table(*columns: str) -> None:
    print("\n|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")


def row(*entries: object) -> None:
    print("|", " | ".join(map(str, entries)), "|", flush=True)


def against_reports(name: str, options: argparse.Namespace) -> None:
    stored = Package(options.package).model(name)
    fab, reports = read_stored(stored), read_reports(stored)
    score = fabgym.evaluate(fab, jobs=options.jobs, **OFFICIAL_RUN)
    found = compare(fab, reports, score.metrics, score.breakdowns)
    table(name, "Cycle time, days", "AutoSched", "Difference", "On time, %", "AutoSched", "Points")
    for stream, pairs in ({"All lots": found.fab} | found.streams).items():
        row(stream, *(cell for kpi in KPIS[1:] for cell in cells(kpi, pairs[kpi])))
    print("\nWIP:", *cells("wip", found.fab["wip"]))
    table(name, "Queue, lots", "AutoSched", "Difference")
    for group in (group for group in found.tool_groups if group.startswith("Implant")):
        row(group, *cells("queue", found.tool_groups[group]["queue"]))
    table(name, "Mean absolute difference", "Largest")
    for kpi, scale in (("queue", 1), ("availability", 100), ("utilization", 100), ("setup_share", 100)):
        pairs = {group: kpis[kpi] for group, kpis in found.tool_groups.items() if kpis[kpi].like_for_like}
        gaps = {group: scale * pair.gap for group, pair in pairs.items() if pair.autosched or pair.ours.mean}
        worst = max(gaps, key=lambda group: abs(gaps[group]))
        row(kpi, f"{statistics.fmean(map(abs, gaps.values())):.2f}", f"{gaps[worst]:+.2f} ({worst})")
    if options.out:
        plot_comparison(found, f"{name}, years 2 to 4", options.out / f"smt2020-{name.lower()}.png")


def tasks(options: argparse.Namespace) -> None:
    table("Task", *(cell for kpi in KPIS for cell in (kpi, "AutoSched", "Difference")))
    for name, published in TOTALS.items():
        score = fabgym.evaluate(name, data=options.package, jobs=options.jobs, **OFFICIAL_RUN)
        pairs = {kpi: Pair(score.metrics[kpi], value) for kpi, value in zip(KPIS, published, strict=True)}
        row(name, *(cell for kpi, pair in pairs.items() for cell in cells(kpi, pair)))


def queue_times(options: argparse.Namespace) -> None:
    task = fabgym.load_task("smt2020-lvhm-queue-time", data=options.package)
    table("Rule", "Broken limits", "Cycle time, days", "Published share", "Published cycle time")
    for name, published in QUEUE_TIMES.items():
        score = fabgym.evaluate(task, name, jobs=options.jobs)
        measured = (score.metrics[kpi] for kpi in ("queue_time_violation_share", "cycle_time"))
        row(name, *measured, published)


def raw_times(options: argparse.Namespace) -> None:
    times = analyse(fabgym.load_task("smt2020-lvhm", data=options.package).model).raw_process_times
    table("Raw process time, days", "fabgym", "Paper", "Difference")
    for part, published in enumerate(RAW_PROCESS_TIMES, 1):
        ours = times[f"Lot_{part}"]
        row(f"part_{part}", f"{ours:.2f}", published, f"{ours / published - 1:+.1%}")


PARTS = {
    "hvlm": functools.partial(against_reports, "HVLM"),
    "hvlm-e": functools.partial(against_reports, "HVLM_E"),
    "tasks": tasks,
    "queue-times": queue_times,
    "raw-times": raw_times,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, help="a folder for the plots")
    options = parser.parse_args()
    for part in options.only:
        PARTS[part](options)


if __name__ == "__main__":
    main()
