"""The command that says why one policy, or one variant of a model, beats another."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fabgym.cli.options import Data, Horizon, Jobs, Json, ObjectiveName, Replications, Seed, Warmup
from fabgym.cli.presentation import Markup, Plots, Top, check_forms, check_plots, writing_files
from fabgym.core.errors import InputError
from fabgym.core.files.ownership import check_folder


def compare(
    sides: Annotated[
        list[str],
        Argument(metavar="TASK A B | MODEL VARIANT", help="A and B are what simulate takes as --policy."),
    ],
    policy: Annotated[
        str | None, Option(metavar="NAME", help="The policy under which two variants of a model run.")
    ] = None,
    objective: ObjectiveName = None,
    horizon: Horizon = None,
    warmup: Warmup = None,
    replications: Replications = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    data: Data = None,
    top: Top = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write JSON, CSV and a plot here.")] = None,
    plots: Plots = None,
    markup: Markup = None,
    json: Json = False,
) -> None:
    """Say why one policy, or one variant of a model, beats another."""
    from fabgym.cli import output
    from fabgym.scoring import compare as comparing
    from fabgym.scoring.tables import checked_top

    if len(sides) not in (2, 3):
        raise InputError("compare: give a task and two policies, or two variants of a model")
    if policy and len(sides) == 3:
        raise InputError("--policy: is for two variants of a model, and A and B are policies already")
    check_forms(out, plots, markup, json)
    checked_top(top)
    if out:
        check_folder(out, "results.json", "results.png")
        check_plots(out, plots, "results.png")
    with output.working("simulating") as progress:
        options: dict[str, Any] = {"horizon": horizon, "warmup": warmup, "replications": replications}
        options |= {"objective": objective, "data": data, "seed": seed, "jobs": jobs, "progress": progress}
        if len(sides) == 3:
            found = comparing.compare(sides[0], sides[1], sides[2], **options)
        else:
            found = comparing.compare_models(sides[0], sides[1], policy, **options)
    output.show_pages(found.to_dict(), [found._page(top)], json, markup)
    if out:
        with writing_files(plots) as paths:
            paths += found.save(out, top)
