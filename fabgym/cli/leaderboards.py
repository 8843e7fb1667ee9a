"""The commands that enter, verify and publish leaderboards."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from fabgym.cli.options import TIMEOUT, Data, Jobs, Json, Scheduler, Timeout, timeout_for
from fabgym.core.errors import InputError
from fabgym.core.files.ownership import check_folder

Submissions = Annotated[Path, Argument(metavar="DIR", help="One submission, or a folder that holds many.")]


def submit(
    task: Annotated[str, Argument(metavar="TASK", help="A built-in task.")],
    agent: Annotated[
        str,
        Option(
            metavar="NAME|FILE.py:NAME|MODULE:NAME", help="Or POLICY.json, NETWORK.onnx or an entry's folder."
        ),
    ],
    name: Annotated[str, Option("--name", metavar="NAME", help="Its name on the leaderboard.")],
    out: Annotated[Path, Option(metavar="DIR", help="The entry is written to DIR/TASK/NAME.")],
    method: Annotated[str, Option(metavar="TEXT", help="One line on how it works.")] = "",
    link: Annotated[str, Option(metavar="URL", help="Its paper or repository.")] = "",
    include: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A data file that the agent's code reads.")
    ] = None,
    runs: Annotated[int | None, Option(metavar="N", help="Fewer runs of a slow search, down to 3.")] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    data: Data = None,
    json: Json = False,
) -> None:
    """Score an agent under a task's protocol, and write its leaderboard entry."""
    from fabgym.cli import output, verdicts
    from fabgym.leaderboard import submit as entering
    from fabgym.leaderboard.record import Credit
    from fabgym.scoring.parallel import Runner

    credit = Credit.parse({"name": name, "method": method, "link": link}, "submit")
    runner = Runner(jobs, scheduler, timeout_for([agent], timeout))
    with output.working("scoring") as progress:
        chosen = entering.official_task(task, data)
        entry = entering.submit(
            chosen, agent, credit, out, runner, runs=runs, include=include or (), progress=progress
        )
    document = {"folder": str(entry.folder)} | entry.record.model_dump(mode="json")
    output.show(document, verdicts.next_steps(entry, out), json)


def verify(
    folder: Submissions,
    run_code: Annotated[
        bool, Option("--run-code", help="Run the submitters' code, with your rights, and repeat searches.")
    ] = False,
    seed: Annotated[int | None, Option(metavar="S", help="For the fresh seeds; random by default.")] = None,
    tolerance: Annotated[
        float, Option(metavar="SHARE", help="How far a replication's score may be off.")
    ] = 1e-6,
    timeout: Annotated[float, Option(metavar="SECONDS", help="For each run of submitted code.")] = TIMEOUT,
    data: Data = None,
    json: Json = False,
) -> None:
    """Simulate submissions again. Exits with 1 if one is wrong, and with 2 if one is malformed."""
    from fabgym.cli import output, verdicts
    from fabgym.leaderboard.submission import Submission, find_submissions
    from fabgym.leaderboard.verify import Verifier, random_seed

    seed = random_seed() if seed is None else seed
    verifier = Verifier(seed, run_code=run_code, tolerance=tolerance, timeout=timeout, data=data)
    folders, found, refused = find_submissions(folder), [], []
    with output.working("verifying") as progress:
        for done, each in enumerate(folders, 1):
            try:
                found.append(verifier.verify(Submission.read(each)))
            except InputError as error:
                refused.append(str(error))
            progress(done, len(folders))
    if found:
        output.show(verdicts.document(found, refused, seed), verdicts.table(found, seed), json)
    if refused:
        raise InputError("\nerror: ".join(refused))
    if any(verdict.problems for verdict in found):
        raise Exit(1)


def leaderboard(
    folder: Submissions,
    out: Annotated[Path, Option(metavar="SITE", help="Where the site and the Markdown tables go.")],
    tables: Annotated[bool, Option("--tables", help="Write the Markdown tables and no site.")] = False,
    check: Annotated[
        bool, Option("--check", help="Write nothing; exit with 1 if the tables in SITE are out of date.")
    ] = False,
    data: Data = None,
) -> None:
    """Build tables and a static site from submissions."""
    from fabgym.cli import output
    from fabgym.leaderboard import pages
    from fabgym.leaderboard.boards import read_boards

    if not check:
        check_folder(out, "README.md", *(() if tables else ("index.html", "site.css", "sort.js")))
    with output.working("ranking"):
        boards = read_boards(folder, data)
        if not check:
            output.wrote([(pages.write_tables if tables else pages.write_site)(boards, out)])
        elif stale := pages.stale_tables(boards, out):
            print("\n".join(f"{path}: does not match the records" for path in stale), file=sys.stderr)
            raise Exit(1)
