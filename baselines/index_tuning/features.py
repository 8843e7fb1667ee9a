"""Features of a buffer that are affine in the buffer lengths, and mean the same in any network.

A trait is a constant of the buffer, and a signal is a sum of buffer lengths that matters to it. Products
of the two let an index say such things as "feed the next station when it has little work".
"""

import numpy as np
from numpy.typing import NDArray

from fabgym.network import NetworkModel

Floats = NDArray[np.float64]

# A blend of the rules c-mu, lbfs and max-pressure.
FIRST_WEIGHTS = {"speed": 1.0, "progress": 0.5, "own buffer": 1.0, "next buffer": -2.0}

_TRAITS_WITH_SIGNALS = ("speed", "progress", "work fed")
_BUFFER_SCALE, _STATION_SCALE = 4 / 3, 4  # in typical buffer lengths: where a signal is 1


def features_of(model: NetworkModel) -> dict[str, Floats]:
    """By name, a row for each buffer: the coefficients of the buffer lengths, and then the constant."""
    traits, signals, size = _traits(model), _signals(model), len(model.buffers)
    features = {name: np.column_stack([np.zeros((size, size)), trait]) for name, trait in traits.items()}
    for name, signal in signals.items():
        terms = np.column_stack([signal, np.zeros(size)])
        if name != "own station":  # which is the same for all the buffers that compete
            features[name] = terms
        features |= {f"{trait} × {name}": traits[trait][:, None] * terms for trait in _TRAITS_WITH_SIGNALS}
    return features


def _traits(model: NetworkModel) -> dict[str, Floats]:
    """Each has mean 0 at every station, and deviation 1 over the network."""
    layout, together = model.layout, _together(model)
    rates, times = layout.service_rates, 1 / layout.service_rates
    traits = {
        "speed": np.log(rates),
        "progress": -layout.steps_left,
        "work fed": _onward(model) @ times * rates,  # to the next station, in a unit of time
        "share of speed": rates / (together @ rates),
        "share of work": times / ((layout.visits * together) @ times),  # of what a lot still needs here
    }
    return {name: _standardised(trait, together) for name, trait in traits.items()}


def _signals(model: NetworkModel) -> dict[str, Floats]:
    layout, together, onward = model.layout, _together(model), _onward(model)
    mean_times = layout.loads[layout.stations] / (together @ layout.flows)
    work = together / layout.service_rates / mean_times[:, None]  # at a buffer's station, in mean lots
    lots = max(1.0, layout.typical_wip / layout.size)
    return {
        "own buffer": np.eye(layout.size) / (_BUFFER_SCALE * lots),
        "next buffer": onward / (_BUFFER_SCALE * lots),
        "own station": work / (_STATION_SCALE * lots),
        "next station": onward @ work / (_STATION_SCALE * lots),
    }


def _together(model: NetworkModel) -> Floats:
    """1 where two buffers are at the same station."""
    return np.asarray(np.equal.outer(model.layout.stations, model.layout.stations), float)


def _onward(model: NetworkModel) -> Floats:
    """1 where the row's buffer feeds the column's."""
    return np.asarray(np.equal.outer(model.layout.successors, np.arange(model.layout.size)), float)


def _standardised(trait: Floats, together: Floats) -> Floats:
    centred = trait - together @ trait / together.sum(axis=1)
    varies = centred.std() > 1e-9 * abs(trait).max()  # by more than rounding
    return np.asarray(centred / centred.std() if varies else np.zeros(len(trait)))
