"""SMT2020 beside its reference results, as Markdown tables: scripts/reproduce smt2020 FOLDER.

FOLDER holds HVLM, LVHM and, for the table by tool group, HVLM-tool-group-results.txt.
"""

import argparse
from pathlib import Path

import fabgym
from fabgym.fab.model.analysis import analyse

# Kopp et al. (2020), Table II, in days.
RAW_PROCESS_TIMES = (23.76, 25.46, 27.18, 15.96, 10.99, 14.16, 16.85, 17.47, 18.27, 18.98)
# AutoSched AP: the official run's WIP, and the cycle times and on-time shares published with PySCFabSim.
WIP = 2265
STREAMS = {
    "Lot_3": (51.21, 0.912),
    "Lot_4": (28.38, 0.902),
    "HotLot_3": (31.73, 0.908),
    "HotLot_4": (18.46, 0.895),
}


def table(*columns: str) -> None:
    print("\n|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")


def compare(what: str, ours: fabgym.Estimate, reference: float) -> None:
    print(f"| {what} | {ours} | {reference:g} | {ours.mean / reference - 1:+.1%} |")


def compare_groups(score: fabgym.Score, path: Path) -> None:
    lines = (line.split() for line in path.read_text().splitlines()[1:])
    reference = {name: list(map(float, cells)) for name, *cells in lines}
    groups = score.breakdowns["tool_groups"]
    ours = {name: {kpi: 100 * value.mean for kpi, value in kpis.items()} for name, kpis in groups.items()}
    table("Over the tool groups, in points", "Mean absolute difference", "Largest")
    for what, column, kpi in (
        ("Availability", 0, lambda kpis: kpis["availability"]),
        (
            "Utilisation of the available time",
            1,
            lambda kpis: 100 * kpis["utilization"] / kpis["availability"],
        ),
    ):
        gaps = {name: kpi(ours[name]) - cells[column] for name, cells in reference.items()}
        worst = max(gaps, key=lambda name: abs(gaps[name]))
        print(f"| {what} | {sum(map(abs, gaps.values())) / len(gaps):.2f} | {gaps[worst]:+.2f} ({worst}) |")
    table("Setup share, %", "fabgym", "Reference")
    for name, cells in reference.items():
        if cells[4]:
            print(f"| {name} | {ours[name]['setup_share']:.1f} | {cells[4]:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    high_volume = fabgym.evaluate(
        "smt2020-hvlm", data=options.folder, horizon=1460, warmup=365, jobs=options.jobs
    )
    table("HVLM", "fabgym", "Reference", "Difference")
    compare("WIP, lots", high_volume.metrics["wip"], WIP)
    for kpi, column in (("cycle_time", 0), ("on_time", 1)):
        for name, figures in STREAMS.items():
            compare(f"{name}, {kpi}", high_volume.breakdowns["products"][name][kpi], figures[column])
    if (results := options.folder / "HVLM-tool-group-results.txt").exists():
        compare_groups(high_volume, results)
    task = fabgym.load_task("smt2020-lvhm", data=options.folder)
    table("Raw process time, days", "fabgym", "Reference", "Difference")
    times = analyse(task.model).raw_process_times
    for part, reference in enumerate(RAW_PROCESS_TIMES, 1):
        compare(f"part_{part}", fabgym.Estimate(round(times[f"Lot_{part}"], 2), None), reference)
    high_mix = fabgym.evaluate(task, jobs=options.jobs)
    print(
        "\nLVHM:", ", ".join(f"{name} {high_mix.metrics[name]}" for name in ("wip", "cycle_time", "on_time"))
    )


if __name__ == "__main__":
    main()
