"""Where in its box a search begins."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fabgym import Search

Floats = NDArray[np.float64]


class Start(NamedTuple):
    """A smaller cube within a box's unit cube, or the whole of it."""

    centre: Floats
    width: float

    @property
    def is_local(self) -> bool:
        return self.width < 1

    def positions(self, shares: Floats) -> Floats:
        """In the unit cube, of what has these positions within the start."""
        return self.centre + self.width * (shares - 0.5)


def start_of(search: Search) -> Start:
    """Around the default, since in many dimensions nearly all of a box is far worse than that.

    The width keeps a point of the start as near to its centre as one of a whole box of four dimensions is.
    A default in a corner, such as one rule of a weighted sum, says little of where to look, so the start
    is then the whole box.
    """
    size, default = len(search.parameters), search.default
    width = 2 / math.sqrt(size)
    if default is not None and width < 1:
        at_edge = [
            value in (each.low, each.high) for each, value in zip(search.parameters, default, strict=True)
        ]
        if np.mean(at_edge) <= 0.5:
            return Start(search.to_unit(default), width)
    return Start(np.full(size, 0.5), 1.0)
