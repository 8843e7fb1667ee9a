"""The tables of a fab's products, lot sizes and listed lots."""

import math
from typing import Any

import numpy as np

from fabgym.core.tables import Table
from fabgym.fab.engine import records
from fabgym.fab.engine.codes import NONE
from fabgym.fab.layout.numbering import Numbers, first_lot_identity, identity, listed_identities, table_of
from fabgym.fab.layout.steps import StepLayout
from fabgym.fab.model.analysis import Analysis, due_allowance, listed_lots
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import ListedRelease, WipLot


class LotLayout:
    def __init__(self, fab: Fab, analysis: Analysis, numbers: Numbers, steps: StepLayout) -> None:
        self._fab, self._analysis, self._numbers, self._steps = fab, analysis, numbers, steps
        self._forecasts: list[Table] = []
        self._sizes: list[tuple[int, int]] = []
        self._size_rows: dict[tuple[str, int], int] = {}
        self._first_sizes: dict[str, int] = {}
        rows = 0
        for product, sizes in fab.lot_sizes().items():
            for wafers in sizes:
                self._size_rows[product, wafers] = len(self._sizes)
                self._sizes.append((wafers, rows - steps.first_row(product)))
                self._forecasts.append(steps.forecasts(product, wafers))
                rows += len(self._forecasts[-1])
            # The sizes to draw from, in the model's order and with its repeats.
            self._first_sizes[product] = len(self._sizes)
            self._sizes += [
                self._sizes[self._size_rows[product, each]] for each in fab.products[product].sizes
            ]

    def tables(self) -> dict[str, Any]:
        lots = listed_lots(self._fab)
        identities = listed_identities(self._fab, (lot for _, lot in lots))
        listed = [self._listed(*lot, own) for lot, own in zip(lots, identities, strict=True)]
        return {
            "forecasts": np.concatenate(self._forecasts),
            "lot_sizes": np.array(self._sizes, records.LOT_SIZE),
            "products": self._products(),
            "listed": np.array(listed, records.LISTED),
        }

    def _listed(self, time: float, lot: WipLot | ListedRelease, own_identity: int) -> tuple[float, ...]:
        due, product = math.nan if lot.due is None else lot.due, self._numbers.products[lot.product]
        size = self._size_rows[lot.product, lot.wafers] if lot.wafers else NONE
        if isinstance(lot, ListedRelease):
            return time, due, time, time, own_identity, product, NONE, size
        release = math.nan if lot.release is None else lot.release
        return time, due, release, lot.arrival or 0.0, own_identity, product, lot.step - 1, size

    def _products(self) -> Table:
        fab, weights = self._fab, self._fab.weights()
        shares = np.cumsum([product.share for product in fab.products.values()])
        rows = (
            {
                "first_step": self._steps.first_row(name),
                "first_size": self._first_sizes[name],
                "sizes": len(product.sizes),
                "priority": product.priority,
                "weight": weights[name],
                "identity": identity(fab, index, "releases", name),
                "first_lot_identity": first_lot_identity(fab, index, name),
                "due_law": self._numbers.law(due_allowance(fab, self._analysis, name)),
                "interarrival_law": self._numbers.law(product.interarrival),
                "first_release": NONE if product.first_release is None else product.first_release,
                "lots_per_release": product.lots_per_release,
                "lots_in_all": min((product.release_count or 0) * product.lots_per_release, 2**62) or NONE,
                "share_below": shares[index] / shares[-1],
            }
            for index, (name, product) in enumerate(fab.products.items())
        )
        return table_of(records.PRODUCT, rows)
