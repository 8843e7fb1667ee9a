"""The one style of fabgym's figures. Import it only when something is to be drawn."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fabgym.core.files.text import writing


def new_figure(width: float, height: float, dpi: int = 130) -> Figure:
    """A figure, sized in inches, that leaves pyplot and the user's backend alone."""
    figure = Figure((width, height), dpi=dpi, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return axes


def colour(index: int) -> tuple[float, float, float, float]:
    """Ten strong colours, then their ten pale ones."""
    return colormaps["tab20"](2 * (index % 10) + index // 10 % 2)


def literal(text: str) -> str:
    """A user's name for something, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> Path:
    with writing(path) as scratch:
        figure.savefig(scratch, metadata={"Software": None} if path.suffix == ".png" else None)
    return path


def pixels(figure: Figure) -> NDArray[np.uint8]:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
