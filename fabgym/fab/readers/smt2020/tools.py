"""The testbed's tool groups, with their rankings and setups."""

from collections.abc import Sequence
from typing import Any

from fabgym.core.errors import nearest
from fabgym.core.files.sheets import Row
from fabgym.fab.model.tools import ANY_SETUP
from fabgym.fab.readers.smt2020.calendars import attach_calendars
from fabgym.fab.readers.smt2020.cells import amount, days, fill_down, reference, setup_time
from fabgym.fab.readers.smt2020.routes import ACROSS_ROUTES
from fabgym.fab.readers.smt2020.tables import Tables, table_of

_HOT = 20  # the priority of hot lots
_OPTIONAL = (
    "RULE FWLRANK WAKERESRANK BATCHCRITF BATCHPER LTIME LTUNITS ULTIME ULTUNITS"
    " STNCAP STNGRP STNFAMLOC SETUPGRP"
)
# The setup key has no effect in AutoSched's reports, except under the minimum-run rule.
_RANKINGS = {
    "rank_hp;rank_rsetup;rank_fifo": ("fifo", "setup-fifo"),  # under rule_HotLotFIRST, and under rule_LSSU
    "rank_hp;rank_rsetup;rank_cr": ("cr", "setup-cr"),
    "rank_hp;rank_fifo": ("fifo", "fifo"),
    "rank_hp;rank_cr": ("cr", "cr"),
}


def tool_rows(tables: Tables) -> dict[str, Row]:
    """One row for each group. The official table continues a ranking on the rows below."""
    groups: dict[str, Row] = {}
    for group, row in fill_down(tables.rows("tool.txt", "STNFAM STNQTY", _OPTIONAL), "STNFAM"):
        if group not in groups:
            groups[group] = row
        elif row["STNQTY"]:
            raise row.error("STNFAM", f"{group} is listed twice")
        else:
            for column in row.cells.keys() - {"STNFAM"}:
                groups[group].cells[column] = ";".join(filter(None, (groups[group][column], row[column])))
    return groups


def tool_groups(
    tables: Tables, rows: dict[str, Row], steps: Sequence[dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """`steps` are those of all routes."""
    groups = {name: _group(tables, row) for name, row in rows.items()}
    setups: dict[str, set[str]] = {}
    for step in (step for step in steps if "setup" in step and "hold" not in groups[step["tool_group"]]):
        setups.setdefault(step["tool_group"], set()).add(step["setup"])
        if step.get("cascade_interval"):
            groups[step["tool_group"]]["setups_overlap"] = tables.setups_overlap
    _add_setup_times(tables, groups, setups)
    _add_minimum_runs(tables, rows, groups, setups)
    attach_calendars(tables, rows, groups)
    return groups


def _has_minimum_runs(row: Row) -> bool:
    return row["RULE"].lower() == "rule_lssu"


def _group(tables: Tables, row: Row) -> dict[str, Any]:
    group: dict[str, Any] = {"location": row["STNFAMLOC"] or "Fab", "area": row["STNGRP"] or None}
    if row["STNFAMLOC"].lower() == "delay":
        if amount(row, "LTIME", 0) or amount(row, "ULTIME", 0):
            tables.leave_out(f"{table_of(row)}: load and unload times at the hold {row['STNFAM']}")
        return group | {"hold": True}
    tables.expect(row, "RULE", "rule_HotLotFIRST", "rule_LSSU")
    tables.expect(row, "FWLRANK", *_RANKINGS)
    tables.expect(row, "WAKERESRANK", "wake_LeastSetupTime")
    tables.expect(row, "BATCHCRITF", "crit_sameroutestep", *ACROSS_ROUTES)
    tables.expect(row, "BATCHPER", "piece")
    tables.expect(row, "PRERULERWL", "no")
    if row.integer("STNCAP", 1) not in (1, 2):
        tables.expect(row, "STNCAP")
    return group | {
        "tools": row.integer("STNQTY"),
        "load_time": days(row, "LTIME", "LTUNITS", 0),
        "unload_time": days(row, "ULTIME", "ULTUNITS", 0),
        "wake": "least-setup" if row["WAKERESRANK"].lower() == "wake_leastsetuptime" else "longest-idle",
        "rule": _RANKINGS.get(row["FWLRANK"].lower(), ("fifo", "fifo"))[_has_minimum_runs(row)],
        "maintenance": [],
    }


def _add_setup_times(tables: Tables, groups: dict[str, dict[str, Any]], setups: dict[str, set[str]]) -> None:
    for row in tables.rows("setup.txt", "CURSETUP NEWSETUP STIME STUNITS", "SDIST STIME2", needed=False):
        current, new = row["CURSETUP"], row.text("NEWSETUP")
        users = [name for name, own in setups.items() if new in own and current in (*own, "")]
        if not users:
            tables.unused(row, _why_unused(setups, *filter(None, (current, new))))
        for name in users:
            times = groups[name].setdefault("setup_times", {}).setdefault(current or ANY_SETUP, {})
            if times.setdefault(new, setup_time(row)) != setup_time(row):
                raise row.error("NEWSETUP", f"the change to {new} is listed twice, with different times")


def _add_minimum_runs(
    tables: Tables, rows: dict[str, Row], groups: dict[str, dict[str, Any]], setups: dict[str, set[str]]
) -> None:
    """A tool group that names no group of setups, as in the workbook, follows those of its own setups."""
    runs = fill_down(tables.rows("setupgrp.txt", "SETUPGRP SETUP MINRUN", needed=False), "SETUPGRP")
    followers = {name: row for name, row in rows.items() if _has_minimum_runs(row)}
    for row in (row for row in followers.values() if row["SETUPGRP"]):
        reference(row, "SETUPGRP", "setup group", dict(runs))
    for key, run in runs:
        setup, lots = run.text("SETUP"), run.integer("MINRUN", 0)
        users = [
            name
            for name, row in followers.items()
            if setup in setups.get(name, ()) and row["SETUPGRP"] in (key, "")
        ]
        if lots and not users:
            needed = any(setup in own for own in setups.values())
            tables.unused(
                run, f"no rule_LSSU follows it for {setup}" if needed else _why_unused(setups, setup)
            )
        for name in users if lots else ():
            groups[name].setdefault("minimum_runs", {})[setup] = lots
            groups[name]["run_breaking_priority"] = _HOT


def _why_unused(setups: dict[str, set[str]], *names: str) -> str:
    known = sorted(set().union(*setups.values()))
    for name in (name for name in names if name not in known):
        meant = nearest(name, known)
        return f"no step has the setup {name}" + (f" (did you mean {meant}?)" if meant else "")
    return f"no tool group has both {' and '.join(names)}"
