"""The testbed's four models as the tasks and environments have them: the same from every form of the data.

The forms differ in their lists of lots and of initial WIP. So these models take the periodic orders alone,
with stand-ins of our own for the engineering lots and for the lots that are in the fab at the start.
"""

import os
import warnings
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError, look_up
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.limits import MOST_LISTED_LOTS
from fabgym.fab.readers.smt2020.lots import Lots
from fabgym.fab.readers.smt2020.package import SOURCE, Package, StoredModel
from fabgym.fab.readers.smt2020.reader import make_fab, tables_of
from fabgym.fab.readers.smt2020.routes import Routes
from fabgym.fab.readers.smt2020.tables import STREAMS

DATA_VARIABLE = "FABGYM_SMT2020"
MODELS = {
    "smt2020-hvlm": "HVLM",
    "smt2020-lvhm": "LVHM",
    "smt2020-hvlm-e": "HVLM_E",
    "smt2020-lvhm-e": "LVHM_E",
}
# Of the models that Release 1.0 gives.
CHECKSUMS = {
    "smt2020-hvlm": "2d059abc15af03c76fadd7c86bc59a966d0e6df6797b06937ff6e23553a059d7",
    "smt2020-lvhm": "9de5cdbd2b569e2faa3b06a6964e17c267f98ac0058bcf0309297e21f22f388f",
    "smt2020-hvlm-e": "802c9ad227a0169066e7958255c286a7452c399704fdc232352f37681e224ebd",
    "smt2020-lvhm-e": "d9d6e704d83a06e66d8c7ec37410093ddcaa797905c4a19c37f93e95427afcf9",
}

# Engineering lots a week, and for each part the days that a regular and a hot lot are allowed. HVLM_E's
# figures are those of its list. LVHM_E's are inferred from its results and from its youngest initial lots.
_ENGINEERING = (
    (40, {"part_E3": (47.84, 30.37)}),
    (80, {"part_E1": (49.6, 33.8), "part_E2": (52.3, 36.1), "part_E3": (56.2, 38.1)}),
)
_ENGINEERING_STREAMS = (("E_Lot", 10, 0.8), ("E_HotLot", 20, 0.2))  # with the priority and the share of lots
_RELEASES_A_WEEK = 2
_MOST_KEPT = 8

_kept: dict[object, Fab] = {}


def smt2020_model(name: str, data: str | os.PathLike[str] | None = None) -> Fab:
    """The model of a task such as `smt2020-hvlm`, from the testbed at `data` or in FABGYM_SMT2020.

    It is read once in a process, and again if its files change.
    """
    title = look_up("SMT2020 model", name, MODELS)
    if not (path := data or os.environ.get(DATA_VARIABLE)):
        raise InputError(
            f"{name} needs the SMT2020 testbed, which fabgym may not ship. Download it from {SOURCE},"
            f" then give the zip or its folder with --data (data= in Python) or in {DATA_VARIABLE}."
        )
    stored = Package(Path(path)).model(title)
    if (key := (name, stored.package.last_changes(stored.files()))) not in _kept:
        fab = _from_streams(name, stored)
        _check_against_release(fab, stored)
        if len(_kept) == _MOST_KEPT:
            del _kept[next(iter(_kept))]
        _kept[key] = fab
    return _kept[key]


def _from_streams(name: str, stored: StoredModel) -> Fab:
    tables = tables_of(stored)
    routes = Routes(tables)
    lots = Lots(tables, [STREAMS], routes)
    without_orders = routes.parts.keys() - {product["route"] for product in lots.products.values()}
    for weekly, allowances in _ENGINEERING:
        if allowances.keys() == without_orders:
            lots.products |= _engineering_streams(weekly, allowances)
    for stream, product in lots.products.items():
        lots.wip += _lots_under_way(stream, product, routes.length(product["route"]))
    return make_fab(name, tables, routes, lots)


def _engineering_streams(
    weekly: int, allowances: dict[str, tuple[float, float]]
) -> dict[str, dict[str, Any]]:
    """Lots of 1 to 10 wafers, released together about twice a week."""
    streams = {}
    for part, days in allowances.items():
        for (kind, priority, share), allowance in zip(_ENGINEERING_STREAMS, days, strict=True):
            rate = weekly * share / len(allowances)
            together = round(rate / _RELEASES_A_WEEK)
            streams[f"{kind}_{part.removeprefix('part_E')}"] = {
                "route": part,
                "priority": priority,
                "lot_sizes": list(range(1, 11)),
                "interarrival": {"distribution": "constant", "value": 7 * together / rate},
                "first_release": 8 / 24,
                "lots_per_release": together,
                "due_allowance": allowance,
            }
    return streams


def _lots_under_way(stream: str, product: dict[str, Any], steps: int) -> list[dict[str, Any]]:
    """The lots that a stream would have inside if each took its allowance, spread evenly over the route."""
    allowance, interval = product.get("due_allowance", 0), product.get("interarrival", {}).get("value")
    count = (
        int(min(allowance * product["lots_per_release"] / interval, MOST_LISTED_LOTS + 1)) if interval else 0
    )
    return [
        {"product": stream, "step": 1 + steps * place // count, "due": allowance * (count - place) / count}
        for place in reversed(range(count))
    ]


def _check_against_release(fab: Fab, stored: StoredModel) -> None:
    if fab.checksum() == CHECKSUMS[fab.name]:
        return
    for other, checksum in CHECKSUMS.items():
        if other != fab.name and fab.model_copy(update={"name": other}).checksum() == checksum:
            raise InputError(f"{stored.path}: holds {MODELS[other]}, but {fab.name} needs {MODELS[fab.name]}")
    warnings.warn(
        f"{stored.path}: differs from the tables of {MODELS[fab.name]} in Release 1.0 of SMT2020, so its"
        " scores can't be compared with the leaderboard's or verified there",
        FabgymWarning,
        stacklevel=3,
    )
