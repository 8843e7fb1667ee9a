"""Pictures of one wafer's counts, and of what a policy did with each bin."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fabgym.core.plots import colour, literal, new_figure, tidy
from fabgym.probe.model import ProbeModel


def draw_wafer(figure: Figure, model: ProbeModel, counts: NDArray[np.int64], title: str) -> None:
    axes = _bin_axes(figure, model, title)
    axes.barh(range(len(counts)), counts, color=colour(0))
    axes.set_xlim(0, max(model.dies / 10, counts.max() + 1))
    axes.locator_params(axis="x", integer=True)
    axes.set_xlabel("failed dies")


def draw_bins(
    model: ProbeModel, failed: NDArray[np.int32], overkilled: NDArray[np.int32], retested: NDArray[np.bool_]
) -> Figure:
    """What became of each bin's dies. The arrays are by wafer and bin."""
    figure = new_figure(7.5, 1.6 + 0.25 * len(model.bins))
    axes = _bin_axes(figure, model, f"{model.name}: {len(failed):,} wafers")
    parts = (
        ("overkill, recovered", overkilled * retested, colour(2)),
        ("defect, retested in vain", (failed - overkilled) * retested, colour(1)),
        ("overkill, lost", overkilled * ~retested, colour(3)),
        ("defect, left alone", (failed - overkilled) * ~retested, colour(17)),
    )
    left = np.zeros(len(model.bins))
    for label, dies, shade in parts:
        axes.barh(range(len(left)), dies.mean(axis=0), left=left, label=label, color=shade)
        left = left + dies.mean(axis=0)
    axes.set_xlabel("mean dies a wafer")
    figure.legend(loc="outside lower center", ncols=len(parts), frameon=False, fontsize="small")
    return figure


def _bin_axes(figure: Figure, model: ProbeModel, title: str) -> Axes:
    axes = tidy(figure.subplots())
    axes.set_yticks(range(len(model.bins)), [literal(name) for name in model.bins])
    axes.invert_yaxis()
    axes.set_title(literal(title), loc="left", fontweight="bold")
    return axes
