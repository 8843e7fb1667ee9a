"""The command that runs an SMT2020 model as AutoSched did, and compares the results."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fabgym.cli.options import Jobs, Json, Seed
from fabgym.cli.presentation import Plots, check_forms, check_plots, writing_files
from fabgym.core.files.ownership import check_folder


def validate(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="SMT2020's zip, or any folder of it.")],
    model: Annotated[
        str | None, Option(metavar="NAME", help="HVLM, LVHM, HVLM_E or LVHM_E, where there are several.")
    ] = None,
    replications: Annotated[int, Option(metavar="N", help="Runs of the model.")] = 3,
    seed: Seed = 0,
    jobs: Jobs = 1,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write all figures and a plot of them.")] = None,
    plots: Plots = None,
    json: Json = False,
) -> None:
    """Run an SMT2020 model as AutoSched did, and print our figures beside its reports."""
    from fabgym.cli import comparison, output
    from fabgym.core.files.text import write_json
    from fabgym.fab.readers.smt2020.package import Package
    from fabgym.fab.readers.smt2020.reader import read_stored
    from fabgym.fab.readers.smt2020.reports import read_reports
    from fabgym.fab.validation.comparison import compare
    from fabgym.scoring.catalog import load_task
    from fabgym.scoring.evaluation import evaluate
    from fabgym.scoring.report import describe_task

    check_forms(out, plots)
    if out:
        check_folder(out, "results.json", "results.png")
        check_plots(out, plots, "results.png")
    with output.working("simulating") as progress:
        package = Package(folder)
        stored = package.model(model) if model else package.only_model("Choose one with --model")
        reports, fab = read_reports(stored), read_stored(stored)
        protocol = {"horizon": reports.horizon, "warmup": reports.warmup, "replications": replications}
        task = load_task(fab, objective=None, data=None, **protocol)
        score = evaluate(task, seed=seed, jobs=jobs, progress=progress)
    found = compare(fab, reports, score.metrics, score.breakdowns)
    title = f"{stored.name or fab.name}, days {reports.warmup:g} to {reports.horizon:g}"
    document = describe_task(task) | protocol | {"seed": seed, "flag": score.flag, "notes": score.notes}
    document |= dataclasses.asdict(found)
    output.show(document, comparison.tables(found, title, score.notes), json)
    if out:
        from fabgym.fab.validation.plot import plot_comparison

        write_json(out / "results.json", document)
        with writing_files(plots) as paths:
            paths += [out / "results.json", plot_comparison(found, title, out / "results.png")]
