"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

TIMEOUT = 3600.0

ModelName = Annotated[
    str,
    Argument(metavar="MODEL", help="A built-in name, a .toml, .xlsx, .npz or .cjs.input file, or SMT2020."),
]
ObjectiveName = Annotated[str | None, Option(metavar="NAME", help="Another objective than the task's own.")]
Seed = Annotated[int, Option(metavar="S", help="The same seed gives the same numbers.")]
Jobs = Annotated[int, Option(metavar="N", help="Cores to use; -1 is all of them.")]
Data = Annotated[Path | None, Option(metavar="DIR", help="The folder of a task's data, such as SMT2020.")]
Horizon = Annotated[float | None, Option(metavar="T", help="Length of a replication, warm-up included.")]
Warmup = Annotated[float | None, Option(metavar="T", help="Time left out of the statistics.")]
Replications = Annotated[int | None, Option(metavar="N", help="Scoring replications of each policy.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Timeout = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Give up on a run after so long. Your own code gets an hour by default."),
]


def timeout_for(agents: list[str], timeout: float | None) -> float | None:
    return TIMEOUT if timeout is None and any(":" in agent for agent in agents) else timeout
