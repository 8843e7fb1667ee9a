"""The tables of a comparison."""

from collections.abc import Mapping
from typing import TypeAlias

from fabgym.scoring.differences import Attribution, Difference
from fabgym.scoring.kpi_tables import size, words
from fabgym.scoring.tables import TextTable

Members: TypeAlias = Mapping[str, Mapping[str, Difference]]

_FIGURES = ("a", "a_half_width", "b", "b_half_width", "difference", "difference_half_width")
SHEET_COLUMNS = ("table", "name", "kpi", *_FIGURES)


def tables(
    labels: tuple[str, str],
    objective: str,
    metrics: Mapping[str, Difference],
    attributions: Mapping[str, Attribution],
    breakdowns: Mapping[str, Members],
    top: int,
) -> dict[str, TextTable]:
    header = (*labels, "difference")
    found = {"metrics": TextTable(("metric", *header), [_row(*each) for each in metrics.items()])}
    for kind, attribution in attributions.items():
        found[kind] = _parts_table(kind, header, attribution, breakdowns.get(kind, {}), top)
    for kind, members in breakdowns.items():
        if kind not in found and len(members) > 1 and (kpi := _leading_kpi(members, objective)):
            own = [(name, kpis[kpi]) for name, kpis in members.items() if kpi in kpis]
            rows = [_row(*each) for each in sorted(own, key=lambda each: -size(each[1]))[:top]]
            some = f"{len(rows)} of {len(own)}" if len(rows) < len(own) else "the"
            caption = f"The {kpi} of {some} {words(kind)}, the largest difference first"
            found[kind] = TextTable((kind, *header), rows, caption=caption)
    return found


def _parts_table(
    kind: str, header: tuple[str, ...], attribution: Attribution, members: Members, top: int
) -> TextTable:
    """A last column has the change in a KPI of the member's own, which hints at the cause."""
    kpi, rows = _leading_kpi(members, attribution.kpi), []
    for name, part in (*attribution.largest(top), ("(all)", attribution.total)):
        share = attribution.share(part)
        own = [str(members.get(name, {}).get(kpi, ""))] if kpi else []
        rows.append((*_row(name, part), "" if share is None else f"{round(100 * share)}%", *own))
    caption = f"The parts of {attribution.kpi} by {words(kind)}"
    caption += f", and the difference in each one's own {kpi}" * bool(kpi)
    return TextTable((kind, *header, "share", *[f"own {kpi}"] * bool(kpi)), rows, caption=caption)


def _leading_kpi(members: Members, wanted: str) -> str | None:
    """The wanted one if the members have it, or else their first. An unstable run has no differences."""
    measured = [kpi for kpis in members.values() for kpi, each in kpis.items() if size(each) >= 0]
    return wanted if wanted in measured else next(iter(measured), None)


def _row(name: str, difference: Difference) -> tuple[str, str, str, str]:
    return name, str(difference.a), str(difference.b), str(difference)
