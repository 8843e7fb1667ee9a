"""Stage one's crude model: a neural network that learns the order of the points, not their costs."""

import warnings

import numpy as np

from .space import Costs, Floats
from .trials import Trials

_LAYERS = (64, 64)
_LEAST_DECAY, _MOST_DECAY = 0.01, 2.0  # of its weights: the fewer points a dimension has, the more
_DISTRUST = 4.0  # added at the corners of a start around the default, in deviations of the targets
_BATCH = 200
_UPDATES = 2000
_MOST_PASSES = 300
_POINTS_A_REPLICATION = 250  # the noise of a replication then averages out over the training set


def train_surrogate(trials: Trials, samples: int, runs: float) -> tuple[Costs, Floats]:
    """Fit a network to short simulations of up to `samples` random points. Give it, and them best first."""
    from scipy.stats import rankdata
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    space = trials.space
    points = space.population(trials.affordable(samples, runs))
    groups = np.array_split(points, max(1, len(points) // _POINTS_A_REPLICATION))
    costs = np.concatenate([trials.model(runs / len(points))(group) for group in groups])
    # Ranks are blind to the size of a penalty, and their logarithm spreads out the good end.
    targets = np.log(rankdata(costs))
    batch = min(_BATCH, len(points))
    network = MLPRegressor(
        hidden_layer_sizes=_LAYERS,
        alpha=min(max(10 * space.dimensions / len(points), _LEAST_DECAY), _MOST_DECAY),
        batch_size=batch,
        learning_rate_init=0.005,
        max_iter=min(_MOST_PASSES, max(1, _UPDATES * batch // len(points))),
        random_state=int(space.rng.integers(2**32)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it is meant to be crude
        network.fit(space.centred(points), (targets - targets.mean()) / (targets.std() or 1.0))

    def predicted(rows: Floats) -> Floats:
        """A few points in many dimensions show the slope at the default, but not where it turns."""
        inputs = space.centred(rows)
        return np.asarray(
            network.predict(inputs) + space.start.is_local * _DISTRUST * np.mean(inputs**2, axis=1)
        )

    return predicted, points[np.argsort(costs, kind="stable")]
