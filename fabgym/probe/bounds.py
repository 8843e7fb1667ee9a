"""The Lagrangian lower bound on overkills, over every policy that keeps the retest limit.

Take a decision maker who also sees the hidden states of the lot and the wafer. Earlier wafers then tell
it nothing, and at a price on each retest it does best to retest a bin exactly when the expected share of
overkills in it is above the price. That policy's cost, less the price of the limit, bounds any feasible
policy's overkills. The best price is the one at which the limit runs out, as in a fractional knapsack.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from fabgym.core.assumptions import Considered, unconsidered
from fabgym.core.references import Bounds, Reference
from fabgym.probe.exact import ThresholdTables, chains, is_tractable
from fabgym.probe.model import MODELS, Bin, Burst, Excursion, ProbeModel
from fabgym.probe.rates import rates_of

BEST_KNOWN_SETTING = (77, 3, 8, 5, 9, 4, 2, 17, 18, 10, 5, 1, 3)  # of wafer-probe

_NEGLIGIBLE = 1e-13  # leaving a situation out can only lower the bound

# The rule that the bound is for sees each lot's excursion, so the size of a lot makes no difference to it.
_CONSIDERED: Considered = {
    ProbeModel: ("dies", "lot_size", "retest_limit", "bins", "bursts", "excursions"),
    Bin: ("defect_rate", "overkill_rate", "bursts"),
    Burst: ("probability", "overkill_rate"),
    Excursion: ("probability", "defect_factor"),
}


class Frontier:
    """The least overkills at each retest limit, for a decision maker who knows more than a policy does."""

    def __init__(self, model: ProbeModel) -> None:
        self.sees_bursts = not is_tractable(model)
        failed, overkilled = _by_state(model) if self.sees_bursts else _by_count(model)
        order = np.argsort(-overkilled / failed, kind="stable")
        self._retests = np.append(0.0, failed[order].cumsum())
        self._left = np.append(overkilled[order][::-1].cumsum()[::-1], 0.0)
        self._prices = np.append((overkilled / failed)[order], 0.0)

    def overkills(self, limit: float) -> float:
        return float(np.interp(limit, self._retests, self._left))

    def price(self, limit: float) -> float:
        """The Lagrange multiplier: the overkills that one more retest would save."""
        return float(self._prices[np.searchsorted(self._retests, limit, side="right") - 1])


def probe_bounds(model: ProbeModel) -> Bounds:
    if fields := unconsidered(model, _CONSIDERED):
        return Bounds(notes=(f"No bound is drawn: the proof doesn't allow for {', '.join(fields)}.",))
    frontier, limit = Frontier(model), model.retest_limit
    seen = "every burst" if frontier.sees_bursts else "each burst that strikes all tests"
    method = (
        f"a price of {frontier.price(limit):.4g} overkills a retest, "
        f"for a rule that sees the counts, each lot's excursion and {seen}"
    )
    covers = f"all policies with at most {limit:g} retests a wafer"
    bound = Reference("Lagrangian bound", "lower", frontier.overkills(limit), method, covers)
    built_in = model.checksum() == MODELS["wafer-probe"]().checksum()
    return Bounds((bound, _best_known()) if built_in else (bound,))


@functools.cache
def _best_known() -> Reference:
    overkills, _ = ThresholdTables(MODELS["wafer-probe"]()).means(BEST_KNOWN_SETTING)
    method = "the exact mean of thresholds that integer programming chose from the model's exact means"
    return Reference("best known thresholds", "best-known", float(overkills[0]), method)


def _by_count(model: ProbeModel) -> NDArray[np.float64]:
    """The mean failed dies and overkills of each situation that the counts tell apart."""
    return np.hstack([_kept(stage.failed, stage.overkilled) for chain in chains(model) for stage in chain])


def _by_state(model: ProbeModel) -> NDArray[np.float64]:
    """The same where each test's own bursts are seen too. It is looser, but takes no sum over counts."""
    rates = rates_of(model)
    failing = rates.test_chances * rates.failure
    passing = 1 - failing.sum(axis=3, keepdims=True)
    reaching = np.concatenate([np.ones_like(passing[:, :, :1]), passing[:, :, :-1].cumprod(axis=2)], axis=2)
    weights = np.outer(rates.lot_chances, rates.wafer_chances)[..., None, None]
    failed = model.dies * weights * reaching * failing
    return _kept(failed, failed * rates.overkill_share)


def _kept(failed: NDArray[np.float64], overkilled: NDArray[np.float64]) -> NDArray[np.float64]:
    kept = failed > _NEGLIGIBLE
    return np.array([failed[kept], overkilled[kept]])
