"""The 30 instances of Knopp et al. (2017), which fabgym reads but may not ship, and their results."""

import csv
import functools
import os
from pathlib import Path
from typing import NamedTuple

from fabgym.core.errors import InputError
from fabgym.core.references import Reference
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.reader import SUFFIX, read_model

DATA_VARIABLE = "FABGYM_CJS"
SOURCE = "https://github.com/sebastian-knopp/cjs-instances"

_PAPER = "Knopp, Dauzère-Pérès and Yugma (2017), EJOR 263(1), as listed with their instances"


class Instance(NamedTuple):
    checksum: str  # of the model without its name, so that a file may be renamed or laid out anew
    published: float
    annealed: float  # our best run, of those in the manual's table and on the leaderboards


@functools.cache
def instances() -> dict[str, Instance]:
    with (Path(__file__).parent / "models/cjs-results.csv").open(encoding="utf-8") as file:
        return {
            row["instance"]: Instance(row["checksum"], float(row["published"]), float(row["annealed"]))
            for row in csv.DictReader(file)
        }


def content_checksum(model: JobShop) -> str:
    return model.model_copy(update={"name": "unnamed"}).checksum()


def reached_scores(model: JobShop, objective: str) -> list[Reference]:
    """The published result, and ours where that is better, if the model is one of the 30."""
    checksum, lines = content_checksum(model), []
    for name, instance in instances().items():
        if (checksum, objective) == (instance.checksum, model.objective):
            lines.append(Reference(f"Knopp et al., {name}", "published", instance.published, _PAPER))
            if instance.annealed < instance.published:
                method = "the best run of jobshop-sima, in scripts/reproduce jobshop or on the leaderboard"
                lines.append(Reference("fabgym's annealer", "best-known", instance.annealed, method))
    return lines


def read_instance(name: str, data: Path | None) -> JobShop:
    """One of the 30, from its file, the folder that holds it, or a clone of their repository."""
    if not (given := data or os.environ.get(DATA_VARIABLE)):
        raise InputError(
            f"cjs-{name} needs an instance that fabgym may not ship. Download it from {SOURCE}, then give its"
            f" folder with --data (data= in Python) or in {DATA_VARIABLE}."
        )
    folder, file = Path(given), name + SUFFIX
    places = (folder / file, folder / "instances" / file, folder)
    if (path := next(filter(os.path.isfile, places), None)) is None:
        raise InputError(f"{folder}: holds no {file}; download it from {SOURCE}")
    model = read_model(path)
    if content_checksum(model) != instances()[name].checksum:
        raise InputError(
            f"{path}: differs from the published {name}, so its scores wouldn't compare; download it again"
            f" from {SOURCE}, or give the file's path in place of the task's name"
        )
    return model.model_copy(update={"name": name})
