"""Making submissions, and tampering with them."""

import json
from pathlib import Path

from cli.running import fabgym

from fabgym.leaderboard.record import Record


def submit(out, task="random-mdp", agent="myopic", name="mine", *options):
    result = fabgym("submit", task, "--agent", agent, "--name", name, "--out", out, *options, "--json")
    return Path(result.json["folder"])


def edit(folder, change, file="submission.json"):
    document = json.loads((folder / file).read_text(encoding="utf-8"))
    change(document)
    (folder / file).write_text(json.dumps(document))


def scale_scores(record, factor):
    """As a careful cheat would, with the mean and interval to match."""
    for run in record["runs"]:
        run["values"] = [factor * value for value in run["values"]]
    row = Record.parse(record, "record").row()
    record.update(mean=row.mean, half_width=row.half_width)


def verify(folder, *options):
    result = fabgym("verify", folder, "--seed", 7, *options, "--json")
    [entry] = result.json["entries"]
    assert result.status == bool(entry["problems"])
    return entry
