"""The testbed's calendars of breakdowns and of maintenance."""

from typing import Any

from fabgym.core.files.sheets import Row
from fabgym.fab.readers.smt2020.cells import amount, by_key, choice, days, distribution, reference
from fabgym.fab.readers.smt2020.tables import Tables, table_of


def attach_calendars(tables: Tables, rows: dict[str, Row], groups: dict[str, dict[str, Any]]) -> None:
    down = tables.rows(
        "downcal.txt",
        "DOWNCALNAME MTTF MTTR",
        "DOWNCALTYPE MTTFDIST MTTF2 MTTFUNITS MTTRDIST MTTR2 MTTRUNITS",
        False,
    )
    upkeep = tables.rows(
        "pmcal.txt", "PMCALNAME PMCALTYPE MTBPM MTTR", "MTBPMUNITS MTTRDIST MTTR2 MTTRUNITS", False
    )
    calendars = {"down": by_key(down, "DOWNCALNAME"), "pm": by_key(upkeep, "PMCALNAME")}
    unattached = {(kind, name): row for kind, named in calendars.items() for name, row in named.items()}
    for link in tables.rows(
        "attach.txt", "CALNAME CALTYPE RESTYPE RESNAME", "FOADIST FOA FOA2 FOAUNITS", False
    ):
        kind = choice(link, "CALTYPE", calendars)
        calendar = calendars[kind][reference(link, "CALNAME", "calendar", calendars[kind])]
        unattached.pop((kind, link["CALNAME"]), None)
        column = choice(link, "RESTYPE", ("stngrp", "stnfam")).upper()
        resource = reference(link, "RESNAME", column, {row[column] for row in rows.values()})
        for name in (name for name, row in rows.items() if row[column] == resource):
            if "hold" in groups[name] or (kind == "down" and "time_to_failure" in groups[name]):
                tables.leave_out(f"{table_of(link)}: {link['CALNAME']} on {name}")
            elif kind == "down":
                groups[name] |= _failures(tables, link, calendar)
            else:
                groups[name]["maintenance"].append(_maintenance(tables, link, calendar))
    for (_, name), row in unattached.items():
        tables.unused(row, f"nothing attaches {name} to a tool")


def _failures(tables: Tables, link: Row, calendar: Row) -> dict[str, Any]:
    tables.expect(calendar, "DOWNCALTYPE", "mttf_by_cal")
    up = distribution(calendar, "MTTFDIST", "MTTF", "MTTF2", "MTTFUNITS")
    if link["FOA"] and distribution(link, "FOADIST", "FOA", "FOA2", "FOAUNITS") != up:
        tables.leave_out(
            f"{table_of(link)}: a first failure of {link['CALNAME']} that differs from the later ones"
        )
    return {
        "time_to_failure": up,
        "time_to_repair": distribution(calendar, "MTTRDIST", "MTTR", "MTTR2", "MTTRUNITS"),
    }


def _maintenance(tables: Tables, link: Row, calendar: Row) -> dict[str, Any]:
    tables.expect(link, "FOADIST", "constant")
    plan = {"duration": distribution(calendar, "MTTRDIST", "MTTR", "MTTR2", "MTTRUNITS")}
    if choice(calendar, "PMCALTYPE", ("mtbpm_by_cal", "mtbpm_by_pieces")) == "mtbpm_by_pieces":
        tables.expect(link, "FOAUNITS", "pieces")
        return plan | {
            "every_wafers": amount(calendar, "MTBPM"),
            "first": amount(link, "FOA") if link["FOA"] else None,
        }
    first = days(link, "FOA", "FOAUNITS") if link["FOA"] else None
    return plan | {"every": days(calendar, "MTBPM", "MTBPMUNITS"), "first": first}
