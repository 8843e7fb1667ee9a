"""The picture of a comparison: where the difference comes from."""

import math
import textwrap
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fabgym.core.maths.statistics import Estimate
from fabgym.core.plots import colour, literal, new_figure, tidy
from fabgym.scoring.differences import Attribution, Difference
from fabgym.scoring.kpi_tables import words

_WIDTH = 7.5
_LETTERS_A_LINE = 70  # of the title
_ROW_HEIGHT = 0.23
_ROWS_AROUND_A_PANEL = 3.3  # the room for its title and axis


def draw_parts(
    subject: str, labels: tuple[str, str], attributions: Mapping[str, Attribution], top: int
) -> Figure:
    """A panel for each attribution, with its total on top. Panels of the same KPI have the same scale."""
    bars = [[("(all)", each.total), *each.largest(top)] for each in attributions.values()]
    figure = _figure(subject, labels, sum(len(rows) + _ROWS_AROUND_A_PANEL for rows in bars))
    panels = figure.subplots(len(bars), squeeze=False, height_ratios=list(map(len, bars)))[:, 0]
    first_of: dict[str, Axes] = {}
    for axes, (kind, attribution), rows in zip(panels, attributions.items(), bars, strict=True):
        if first_of.setdefault(attribution.kpi, axes) is not axes:
            axes.sharex(first_of[attribution.kpi])
        _draw_bars(axes, rows, with_total=True)
        unit = f" ({attribution.unit})" * bool(attribution.unit)
        interval = ", with its 95% interval" * bool(attribution.total.half_width)
        axes.set_title(f"by {words(kind)}", loc="left", fontsize="medium")
        axes.set_xlabel(literal(f"difference in {attribution.kpi}{unit}{interval}"), fontsize="small")
    return figure


def draw_metrics(subject: str, labels: tuple[str, str], metrics: Mapping[str, Difference]) -> Figure:
    """Each KPI's difference as a share of A's value."""
    rows = []
    for name, change in metrics.items():
        if not math.isfinite(change.mean):
            continue
        scale = 100 / abs(change.a.mean) if change.a.mean else 0.0
        label = name if scale else f"{name}: from 0 to {change.b.mean:.4g}"
        rows.append((label, Estimate(scale * change.mean, scale * (change.half_width or 0.0))))
    figure = _figure(subject, labels, max(len(rows), 2) + _ROWS_AROUND_A_PANEL)
    axes = figure.subplots()
    _draw_bars(axes, rows, with_total=False)
    if not rows:
        axes.text(0.5, 0.5, "no KPI can be compared", transform=axes.transAxes, ha="center", color="0.4")
    axes.set_xlabel(literal(f"difference, in % of {labels[0]}"), fontsize="small")
    return figure


def _figure(subject: str, labels: tuple[str, str], rows: float) -> Figure:
    title = textwrap.wrap(f"{subject}: {labels[1]} minus {labels[0]}", _LETTERS_A_LINE)
    figure = new_figure(_WIDTH, _ROW_HEIGHT * (rows + len(title) + 0.5))
    figure.suptitle(literal("\n".join(title)), x=0.01, ha="left", fontweight="bold", fontsize="medium")
    return figure


def _draw_bars(axes: Axes, rows: Sequence[tuple[str, Estimate]], with_total: bool) -> None:
    means = [value.mean for _, value in rows]
    shades = [colour(mean > 0) for mean in means]
    widths = [value.half_width or math.nan for _, value in rows]
    tidy(axes).barh(
        range(len(rows)),
        means,
        0.7,
        color=[(0.5, 0.5, 0.5, 1.0), *shades[1:]] if with_total else shades,
        xerr=widths if any(value.half_width for _, value in rows) else None,
        error_kw={"linewidth": 0.9, "capsize": 2},
    )
    axes.axvline(0, color="0.2", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.grid(False, axis="y")
    axes.set_yticks(range(len(rows)), [literal(name) for name, _ in rows], fontsize=9)
    axes.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    axes.tick_params(axis="x", labelsize=9)
