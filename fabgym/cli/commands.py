"""The commands and their options."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from fabgym.cli import leaderboards
from fabgym.cli.compare import compare
from fabgym.cli.options import (
    Data,
    Horizon,
    Jobs,
    Json,
    ModelName,
    ObjectiveName,
    Replications,
    Scheduler,
    Seed,
    Timeout,
    Warmup,
    timeout_for,
)
from fabgym.cli.presentation import Markup, Plots, Top, check_forms, check_plots, writing_files
from fabgym.cli.validate import validate
from fabgym.core.errors import InputError
from fabgym.core.files.ownership import check_folder
from fabgym.core.files.plot_formats import plot_formats
from fabgym.core.files.text import write_json

app = typer.Typer(
    help="Benchmark scheduling policies for semiconductor manufacturing.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command("list")
def list_all(json: Json = False) -> None:
    """List the tasks, environments and agents."""
    from fabgym.cli import output
    from fabgym.scoring.listing import listing

    entries = listing()
    output.show(entries, output.listing_tables(entries), json)


@app.command()
def simulate(
    model: ModelName,
    policy: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A rule, FILE.py:NAME, POLICY.json, NETWORK.onnx or an entry's folder; RULE,GROUP=RULE,..."
            " for a fab; SCHEDULE.csv for cluster tools.",
        ),
    ] = None,
    objective: ObjectiveName = None,
    horizon: Horizon = None,
    warmup: Warmup = None,
    replications: Replications = None,
    seed: Seed = 0,
    engine: Annotated[str | None, Option(metavar="compiled|simpy", help="simpy is the reference.")] = None,
    jobs: Jobs = 1,
    data: Data = None,
    top: Top = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the first run's schedule, lots and plots.")
    ] = None,
    whole_schedule: Annotated[
        bool, Option("--whole-schedule", help="With --out, write every lot-step of a large fab.")
    ] = False,
    plots: Plots = None,
    markup: Markup = None,
    json: Json = False,
) -> None:
    """Run one policy and print its KPIs with 95% intervals."""
    from fabgym.cli import output
    from fabgym.scoring.catalog import load_task
    from fabgym.scoring.evaluation import evaluate, fixed_policy
    from fabgym.scoring.report import describe_task
    from fabgym.scoring.single_run import export_run
    from fabgym.scoring.tables import checked_top

    check_forms(out, plots, markup, json)
    checked_top(top)
    if out:
        check_folder(out, "results.json", "schedule.csv", "gantt.png")
        check_plots(out, plots, "gantt.png")
    with output.working("simulating") as progress:
        protocol = {"horizon": horizon, "warmup": warmup, "replications": replications}
        task = load_task(model, objective=objective, data=data, engine=engine, **protocol)
        name, chosen = fixed_policy(task, policy)
        score = evaluate(task, chosen, seed=seed, jobs=jobs, progress=progress)
    document = describe_task(task) | {"policy": name, "seed": seed} | score.to_dict()
    output.show_pages(document, [output.score_page(task, name, score, top)], json, markup)
    if out:
        with writing_files(plots) as paths, output.working("exporting"):
            write_json(out / "results.json", document)
            paths.append(out / "results.json")
            paths += export_run(task, chosen, out, seed=seed, whole_schedule=whole_schedule)


@app.command()
def bounds(
    model: ModelName,
    policy: Annotated[str | None, Option(metavar="NAME", help="Add the bounds for this rule.")] = None,
    objective: ObjectiveName = None,
    data: Data = None,
    json: Json = False,
) -> None:
    """Print every reference line, with its method and the policies that it covers."""
    from fabgym.cli import output
    from fabgym.scoring.catalog import load_task
    from fabgym.scoring.entrants import entrant
    from fabgym.scoring.report import describe_task

    with output.working("solving"):
        task = load_task(model, objective=objective, data=data)
        rule = policy if policy and entrant(task, policy).is_rule else None
        found = task.bounds([rule] if rule else [])
    tightest = found.tightest(task.objective.direction, rule)
    document = describe_task(task) | {"policy": policy} | tightest | dataclasses.asdict(found)
    output.show(document, output.bounds_tables(task, rule, found, tightest), json)


@app.command()
def benchmark(
    tasks: Annotated[
        list[str],
        Argument(metavar="TASK|MODEL...", help="A suite such as core; or tasks, 'all', or any models."),
    ],
    agent: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE.py:NAME|MODULE:NAME",
            help="Or POLICY.json, NETWORK.onnx or an entry's folder. Repeat for more; 'all' adds the slow"
            " ones.",
        ),
    ] = None,
    tune: Annotated[
        str | None,
        Option(
            metavar="FILE.py:RULE", help="Have the search agents tune this rule, or an index POLICY.json."
        ),
    ] = None,
    objective: ObjectiveName = None,
    budget: Annotated[
        int | None, Option(metavar="N", help="Simulation work for each run of an agent.")
    ] = None,
    runs: Annotated[int | None, Option(metavar="N", help="Independent runs of each agent.")] = None,
    horizon: Horizon = None,
    warmup: Warmup = None,
    replications: Replications = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    data: Data = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write JSON, CSV and plots here, and resume from here.")
    ] = None,
    plots: Plots = None,
    markup: Markup = None,
    json: Json = False,
) -> None:
    """Rank agents on tasks, against the reference lines."""
    from fabgym.cli import output, suites
    from fabgym.scoring.benchmark import benchmark_all
    from fabgym.scoring.parallel import Runner
    from fabgym.scoring.selection import folder_name, select_entrants, select_tasks
    from fabgym.scoring.tuning import tuning

    check_forms(out, plots, markup, json)
    if out:
        check_plots(out, plots, "results.png")
    runner = Runner(jobs, scheduler, timeout_for([*(agent or []), tune or ""], timeout))
    protocol = {"horizon": horizon, "warmup": warmup, "replications": replications}
    if suites.names_a_suite(tasks):
        changes = {"objective": objective, "budget": budget, "tune": tune, **protocol}
        with plot_formats(*plots or ()):
            suites.show_suite(
                tasks[0], agent, changes, out, json, markup, seed=seed, runs=runs, data=data, **vars(runner)
            )
        return
    with output.working("benchmarking") as progress:
        chosen = select_tasks(tasks, data, objective=objective, budget=budget, runs=runs, **protocol)
        fields = [(task, tuning(task, rows, tune)) for task, rows in select_entrants(chosen, agent)]
        reports = benchmark_all(fields, seed, runner, out, progress)
    several = len(tasks) > 1 or tasks == ["all"]
    documents = [report.to_dict() for report in reports]
    document = {"benchmarks": documents} if several else documents[0]
    output.show_pages(document, [report._page() for report in reports], json, markup)
    if out:
        for report in reports:
            with writing_files(plots) as paths:
                paths += report.save(out / folder_name(report.task) if several else out)


@app.command()
def template(
    model: ModelName,
    out: Annotated[Path, Option(metavar="FILE.xlsx", help="The workbook to write. It must not exist yet.")],
    data: Data = None,
) -> None:
    """Write a fab as a workbook, to edit and then give to any command."""
    from fabgym.cli import output
    from fabgym.fab.model.fab import Fab
    from fabgym.fab.readers.tables.template import write_template
    from fabgym.scoring.catalog import load_task

    fab = load_task(model, data=data).model
    if not isinstance(fab, Fab):
        raise InputError(f"{model}: only a fab can be written as a workbook, and this is a {fab.kind} model")
    write_template(fab, out)
    output.wrote([out])


for command in (compare, validate, leaderboards.submit, leaderboards.verify, leaderboards.leaderboard):
    app.command()(command)
