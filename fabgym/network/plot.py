"""Pictures of a network."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from fabgym.core.plots import colour, literal, new_figure, tidy
from fabgym.network.model import NetworkModel

_MOST_NAMED = 20


def draw_state(figure: Figure, model: NetworkModel, queues: NDArray[np.int64], now: float) -> None:
    axes = tidy(figure.subplots())
    for number, (station, members) in enumerate(zip(model.stations, model.layout.members, strict=True)):
        axes.bar(members, queues[members], color=colour(number), label=literal(station))
    if len(queues) <= _MOST_NAMED:
        axes.set_xticks(range(len(queues)), list(map(literal, model.buffers)))
        figure.legend(loc="outside right upper", frameon=False, title="station")
    axes.set(xlabel="buffer", ylabel="lots", ylim=(0, max(queues.max(), model.layout.typical_wip, 1) * 1.05))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_title(literal(f"{model.name} at time {now:.6g}"), loc="left", fontweight="bold")


def draw_queues(model: NetworkModel, times: NDArray[np.float64], queues: NDArray[np.int64]) -> Figure:
    """Buffer lengths over time, stacked up to the WIP."""
    figure = new_figure(8, 3.5)
    axes = tidy(figure.subplots())
    colours = [colour(buffer) for buffer in range(len(model.buffers))]
    layers = axes.stackplot(times, queues.T, colors=colours, step="post", linewidth=0)
    if len(layers) <= _MOST_NAMED:
        labels = [literal(f"{name} at {buffer.station}") for name, buffer in model.buffers.items()]
        figure.legend(layers[::-1], labels[::-1], loc="outside right upper", frameon=False)
    axes.set(xlabel="time", ylabel="lots")
    axes.margins(x=0)
    axes.set_title(literal(f"{model.name}: buffer lengths"), loc="left", fontweight="bold")
    return figure
