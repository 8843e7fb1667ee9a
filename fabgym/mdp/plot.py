"""Pictures of an MDP's state and of a policy."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from fabgym.core.plots import colour, literal, new_figure, tidy
from fabgym.mdp.bounds import Solution
from fabgym.mdp.model import MDP


def draw_state(figure: Figure, model: MDP, state: int) -> None:
    """The cost of each control of a state, and where it leads."""
    above, below = figure.subplots(2, sharex=True)
    controls = np.flatnonzero(model.mask[state])
    tidy(above).bar(controls, model.costs[state, controls], color=colour(0))
    above.set_ylabel("cost")
    above.set_title(literal(f"{model.name}: state {state}"), loc="left", fontweight="bold")
    chances = model.transitions[state].T * model.mask[state]
    image = below.imshow(chances, cmap="Blues", vmin=0, origin="lower", aspect="auto")
    below.set(xlabel="control", ylabel="next state")
    for axis in (below.xaxis, below.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(image, ax=below, label="probability")


def draw_policy(
    title: str, controls: NDArray[np.int64], values: NDArray[np.float64], optimum: Solution
) -> Figure:
    """A policy's control and cost in each state, against the optimal ones."""
    figure = new_figure(7, 5)
    above, below = figure.subplots(2, sharex=True)
    for axes, own, best in ((above, controls, optimum.policy.controls), (below, values, optimum.values)):
        tidy(axes).plot(best, "o", markerfacecolor="none", color=colour(1), label="optimal")
        axes.plot(own, ".", color=colour(0), label="this policy")
    above.set_title(literal(title), loc="left", fontweight="bold")
    above.set_ylabel("control")
    below.set(xlabel="state", ylabel="cost from this state")
    below.legend(frameon=False)
    for axis in (below.xaxis, above.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return figure
