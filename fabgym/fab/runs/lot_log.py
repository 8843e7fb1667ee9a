"""A run's lots as a table, one row a lot."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fabgym.core.files.sheets import write_sheet
from fabgym.core.tables import Table
from fabgym.core.task import Objective
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.state import FabState
from fabgym.fab.model.analysis import listed_lots
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.runs import driver
from fabgym.fab.runs.protocol import Protocol

_AN_INSTANT = 1e-12


class LotLog:
    """Follows the trace of a run that starts at time 0."""

    def __init__(self, fab: Fab, seed: int) -> None:
        self._fab, self._seed = fab, seed
        self._spans = np.zeros((2, 0))  # by lot number: when it reached its first step, and last ended one

    def see(self, rows: Table) -> Table:
        is_step = rows["lot"] != NONE
        numbers = rows["lot"][is_step]
        self._make_room(numbers.max(initial=0))
        np.fmin.at(self._spans[0], numbers, rows["arrival"][is_step])
        np.fmax.at(self._spans[1], numbers, rows["end"][is_step])
        return rows

    def columns(self, end: FabState) -> dict[str, Any]:
        """A lot that skips all its steps ends as it enters. Under a release policy it has no row."""
        self._make_room(end.clock.lots_made)
        (entries, exits), unfinished = self._spans.copy(), end.lots[end.lots["step"] != NONE]
        entries[unfinished["number"]] = unfinished["release"]
        lots = self._as_made(end)
        if self._fab.release:
            lots = lots[~np.isnan(entries[lots["number"]])]
        numbers = lots["number"]
        if self._fab.closed:  # it makes a lot when there is room, and that depends on the policy
            delays = np.where(lots["listed"] == NONE, entries[numbers], 0.0)
            lots["release"] += delays
            lots["due"] += delays
        release = np.where(lots["release_known"], lots["release"], np.nan)
        completion = np.where(
            np.isin(numbers, unfinished["number"]), np.nan, np.fmax(exits[numbers], release)
        )
        names, products = [lot.name for _, lot in listed_lots(self._fab)], list(self._fab.products)
        return {
            "lot": numbers.tolist(),
            "lot_name": [None if row == NONE else names[row] for row in lots["listed"].tolist()],
            "product": [products[index] for index in lots["product"].tolist()],
            "priority": lots["priority"].tolist(),
            "wafers": lots["wafers"].tolist(),
            "release": release.tolist(),
            "due": lots["due"].tolist(),
            "completion": completion.tolist(),
            "cycle_time": (completion - release).tolist(),
            "lateness": (completion - lots["due"]).tolist(),
        }

    def _make_room(self, number: int) -> None:
        if number >= self._spans.shape[1]:
            self._spans = np.pad(self._spans, ((0, 0), (0, number + 1)), constant_values=np.nan)

    def _as_made(self, end: FabState) -> Table:
        """The engine's record of every lot, in order of number.

        The engine reuses the record of a finished lot. But no policy has a say in a lot's product, size and
        due date, so the lots are made again, in a run in which they can't finish. The initial WIP would, so
        it is read in the first instant.
        """
        horizons = [_AN_INSTANT] if self._fab.closed else [_AN_INSTANT, end.clock.now + _AN_INSTANT]
        lots = np.concatenate([self._made_by(math.nextafter(each, math.inf), end) for each in horizons])
        lots = lots[np.unique(lots["number"], return_index=True)[1]]
        made: Table = lots[(lots["number"] > 0) & (lots["number"] <= end.clock.lots_made)]
        return made

    def _made_by(self, horizon: float, end: FabState) -> Table:
        """An open fab runs with its gate shut. A closed one has no gate, and makes all its lots at time 0."""
        protocol = Protocol(self._fab, horizon, 0.0, Objective("wip"))
        state = driver.state_for(protocol, Dispatch("fifo"))
        settings = state.settings
        settings.gated, settings.gate_limit, settings.wip_limit = (
            not settings.closed,
            0.0,
            end.clock.lots_made,
        )
        driver.run(protocol, state, self._seed)
        return state.lots


def write_lots(path: Path, columns: Mapping[str, Any]) -> None:
    rows = zip(*columns.values(), strict=True)
    write_sheet(path, list(columns), ([None if cell != cell else cell for cell in row] for row in rows))
