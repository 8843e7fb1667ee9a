"""The best known schedules of the built-in tool groups. Each is simulated again when its line is drawn."""

from pathlib import Path

from fabgym.cluster.instances import MODELS
from fabgym.cluster.model import ToolGroup
from fabgym.cluster.policies import Schedule
from fabgym.cluster.timetable import Timetable
from fabgym.core.references import Reference

_METHOD = "a schedule that comes with fabgym, from annealing for far longer than the task allows"


def best_known_path(model: str, objective: str) -> Path:
    return Path(__file__).parent / "models" / f"{model}-{objective}.csv"


def best_known(model: ToolGroup, objective: str) -> list[Reference]:
    """The line, if the model is a built-in one that has such a schedule."""
    if model.name not in MODELS or model.checksum() != MODELS[model.name]().checksum():
        return []
    if not (path := best_known_path(model.name, objective)).exists():
        return []
    value = Timetable(model, Schedule.load(path), objective).value
    return [Reference("best known schedule", "best-known", value, _METHOD)]
