"""The testbed's tool groups, with their rankings, setups and calendars."""

from typing import Any

from fabgym.core.files.sheets import Row
from fabgym.fab.model.tools import ANY_SETUP
from fabgym.fab.readers.smt2020.folder import Folder, amount, choice, days, distribution, fill_down, reference

_OPTIONAL = (
    "RULE FWLRANK WAKERESRANK BATCHCRITF BATCHPER LTIME LTUNITS ULTIME ULTUNITS"
    " STNCAP STNGRP STNFAMLOC SETUPGRP"
)
_RANKINGS = {
    "rank_hp;rank_rsetup;rank_fifo": ("setup-fifo", "fifo"),  # with setups to rank by, and without
    "rank_hp;rank_rsetup;rank_cr": ("setup-cr", "cr"),
    "rank_hp;rank_fifo": ("fifo", "fifo"),
    "rank_hp;rank_cr": ("cr", "cr"),
}


def tool_rows(folder: Folder) -> dict[str, Row]:
    """One row for each group. The official table continues a ranking on the rows below."""
    name = "tool.txt.1l" if folder.has("tool.txt.1l") and not folder.has("tool.txt") else "tool.txt"
    groups: dict[str, Row] = {}
    for group, row in fill_down(folder.rows(name, "STNFAM STNQTY", _OPTIONAL), "STNFAM"):
        if group not in groups:
            groups[group] = row
        elif row["STNQTY"]:
            raise row.error("STNFAM", f"{group} is listed twice")
        else:
            for column in row.cells.keys() - {"STNFAM"}:
                groups[group].cells[column] = ";".join(filter(None, (groups[group][column], row[column])))
    return groups


def is_hold(row: Row) -> bool:
    return row["STNFAMLOC"].lower() == "delay"


def tool_groups(
    folder: Folder, rows: dict[str, Row], setups: dict[str, set[str]]
) -> dict[str, dict[str, Any]]:
    """`setups` holds the setups that the routes ask of each group."""
    times = folder.rows("setup.txt", "CURSETUP NEWSETUP STIME STUNITS", needed=False)
    runs = fill_down(folder.rows("setupgrp.txt", "SETUPGRP SETUP MINRUN", needed=False), "SETUPGRP")
    groups = {name: _group(folder, row, setups.get(name, set()), times, runs) for name, row in rows.items()}
    _attach_calendars(folder, rows, groups)
    return groups


def _group(
    folder: Folder, row: Row, setups: set[str], times: list[Row], runs: list[tuple[str, Row]]
) -> dict[str, Any]:
    group: dict[str, Any] = {"location": row["STNFAMLOC"] or "Fab"}
    if is_hold(row):
        if amount(row, "LTIME", 0) or amount(row, "ULTIME", 0):
            folder.leave_out(f"{row.path.name}: load and unload times at the hold {row['STNFAM']}")
        return group | {"hold": True}
    folder.expect(row, "RULE", "rule_HotLotFIRST", "rule_LSSU")
    folder.expect(row, "FWLRANK", *_RANKINGS)
    folder.expect(row, "WAKERESRANK", "wake_LeastSetupTime")
    folder.expect(row, "BATCHCRITF", "crit_sameroutestep")
    folder.expect(row, "BATCHPER", "piece")
    folder.expect(row, "PRERULERWL", "no")
    if row.integer("STNCAP", 1) not in (1, 2):
        folder.expect(row, "STNCAP")
    table: dict[str, dict[str, float]] = {}
    for change in times:
        if change["NEWSETUP"] in setups and change["CURSETUP"] in (*setups, ""):
            table.setdefault(change["CURSETUP"] or ANY_SETUP, {})[change["NEWSETUP"]] = days(
                change, "STIME", "STUNITS"
            )
    if row["RULE"].lower() == "rule_lssu":
        own = reference(row, "SETUPGRP", "setup group", dict(runs))
        minimums = {run["SETUP"]: run.integer("MINRUN", 0) for key, run in runs if key == own}
        group["minimum_runs"] = {setup: lots for setup, lots in minimums.items() if setup in setups and lots}
    return group | {
        "tools": row.integer("STNQTY"),
        "load_time": days(row, "LTIME", "LTUNITS", 0),
        "unload_time": days(row, "ULTIME", "ULTUNITS", 0),
        "setup_times": table,
        "wake": "least-setup" if row["WAKERESRANK"].lower() == "wake_leastsetuptime" else "longest-idle",
        "rule": _RANKINGS.get(row["FWLRANK"].lower(), ("fifo", "fifo"))[not table],
        "maintenance": [],
    }


def _attach_calendars(folder: Folder, rows: dict[str, Row], groups: dict[str, dict[str, Any]]) -> None:
    down = folder.rows(
        "downcal.txt",
        "DOWNCALNAME MTTF MTTR",
        "DOWNCALTYPE MTTFDIST MTTF2 MTTFUNITS MTTRDIST MTTR2 MTTRUNITS",
        False,
    )
    upkeep = folder.rows(
        "pmcal.txt", "PMCALNAME PMCALTYPE MTBPM MTTR", "MTBPMUNITS MTTRDIST MTTR2 MTTRUNITS", False
    )
    calendars = {
        "down": {row["DOWNCALNAME"]: row for row in down},
        "pm": {row["PMCALNAME"]: row for row in upkeep},
    }
    for link in folder.rows(
        "attach.txt", "CALNAME CALTYPE RESTYPE RESNAME", "FOADIST FOA FOA2 FOAUNITS", False
    ):
        kind = choice(link, "CALTYPE", calendars)
        calendar = calendars[kind][reference(link, "CALNAME", "calendar", calendars[kind])]
        column = choice(link, "RESTYPE", ("stngrp", "stnfam")).upper()
        resource = reference(link, "RESNAME", column, {row[column] for row in rows.values()})
        for name in (name for name, row in rows.items() if row[column] == resource):
            if is_hold(rows[name]) or (kind == "down" and "time_to_failure" in groups[name]):
                folder.leave_out(f"attach.txt: {link['CALNAME']} on {name}")
            elif kind == "down":
                groups[name] |= _failures(folder, link, calendar)
            else:
                groups[name]["maintenance"].append(_maintenance(folder, link, calendar))


def _failures(folder: Folder, link: Row, calendar: Row) -> dict[str, Any]:
    folder.expect(calendar, "DOWNCALTYPE", "mttf_by_cal")
    up = distribution(calendar, "MTTFDIST", "MTTF", "MTTF2", "MTTFUNITS")
    if link["FOA"] and distribution(link, "FOADIST", "FOA", "FOA2", "FOAUNITS") != up:
        folder.leave_out(f"attach.txt: a first failure of {link['CALNAME']} that differs from the later ones")
    return {
        "time_to_failure": up,
        "time_to_repair": distribution(calendar, "MTTRDIST", "MTTR", "MTTR2", "MTTRUNITS"),
    }


def _maintenance(folder: Folder, link: Row, calendar: Row) -> dict[str, Any]:
    folder.expect(link, "FOADIST", "constant")
    plan = {"duration": distribution(calendar, "MTTRDIST", "MTTR", "MTTR2", "MTTRUNITS")}
    if choice(calendar, "PMCALTYPE", ("mtbpm_by_cal", "mtbpm_by_pieces")) == "mtbpm_by_pieces":
        folder.expect(link, "FOAUNITS", "pieces")
        return plan | {
            "every_wafers": amount(calendar, "MTBPM"),
            "first": amount(link, "FOA") if link["FOA"] else None,
        }
    first = days(link, "FOA", "FOAUNITS") if link["FOA"] else None
    return plan | {"every": days(calendar, "MTBPM", "MTBPMUNITS"), "first": first}
