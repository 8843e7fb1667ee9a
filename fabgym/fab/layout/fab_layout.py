"""A whole fab as the engine's state, ready to be copied for each run."""

import math
from typing import NamedTuple

import numpy as np

from fabgym.core.maths.distributions import LAW
from fabgym.fab.engine.codes import NONE, Event, Outage
from fabgym.fab.engine.plain import is_plain
from fabgym.fab.engine.run_records import HISTOGRAM_BINS
from fabgym.fab.engine.state import FabState
from fabgym.fab.layout.look_ahead import look_ahead_tables
from fabgym.fab.layout.lots import LotLayout
from fabgym.fab.layout.numbering import Numbers
from fabgym.fab.layout.steps import StepLayout
from fabgym.fab.layout.tools import ToolLayout
from fabgym.fab.model.analysis import Analysis, analyse
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import Conwip
from fabgym.fab.model.selectors import GroupLabels, group_labels

_SMALLEST_BIN = math.exp(-7)  # of the mean raw process time
_MOST_KEPT = 8


class Prepared(NamedTuple):
    fab: Fab
    analysis: Analysis
    template: FabState
    labels: list[GroupLabels]


_kept: dict[int, Prepared] = {}


def prepared(fab: Fab) -> Prepared:
    """A model's analysis, and a state to make copies of. Those of the last few models are kept."""
    if id(fab) not in _kept:
        if len(_kept) == _MOST_KEPT:
            del _kept[next(iter(_kept))]
        analysis = analyse(fab)
        _kept[id(fab)] = Prepared(fab, analysis, _lay_out(fab, analysis), group_labels(fab, analysis))
    return _kept[id(fab)]


def _lay_out(fab: Fab, analysis: Analysis) -> FabState:
    numbers, groups, products = Numbers(fab), len(fab.tool_groups), len(fab.products)
    steps = StepLayout(fab, analysis, numbers)
    state = FabState(
        steps=steps.steps,
        step_details=steps.details,
        speeds=steps.speeds,
        exclusions=steps.exclusions(),
        **ToolLayout(fab, analysis, numbers, steps).tables(),
        **LotLayout(fab, analysis, numbers, steps).tables(),
        **look_ahead_tables(fab, analysis, steps),
        job_types=len(numbers.job_types),
        passes=len(steps.steps),
        dedications=(1, steps.most_dedications),
        histograms=(products, HISTOGRAM_BINS),
        down=(groups, len(Outage)),
        **dict.fromkeys(("lots", "candidates", "members"), 1),
        **dict.fromkeys(("queued", "busy", "group_tallies"), groups),
        **dict.fromkeys(("product_wip", "product_tallies"), products),
    )
    state.laws = np.array(list(numbers.laws), LAW)
    _fill_settings(fab, analysis, state)
    _plan_calendar(fab, analysis, state)
    while len(state.lots) < min(2 * state.settings.typical_wip + 64, 50_000):
        state.make_room()
    state.plain = is_plain(state)
    return state


def _plan_calendar(fab: Fab, analysis: Analysis, state: FabState) -> None:
    # A lot has at most one event, and a tool six beside its plans. One turn of the loop can set a timer
    # for each lot of a batch or for each tool, beyond the `most_timers` that make it pause.
    tools, settings = len(state.tools), state.settings
    settings.most_timers = 64
    timers = settings.most_timers + settings.largest_batch + tools
    state.reserve_events(1 + 6 * tools + len(state.plans) + len(state.products) + len(Event) + timers)
    travels = bool(fab.transport or fab.transport_between)
    under_way = travels or any(group.hold for group in fab.tool_groups.values())
    near_events = tools + under_way * (100 + min(int(settings.typical_wip), 1_000_000))
    state.plan_calendar(near_events, (1 + travels) * analysis.step_rate)


def _fill_settings(fab: Fab, analysis: Analysis, state: FabState) -> None:
    settings = state.settings
    settings.closed, settings.endless, settings.gated = fab.closed, fab.endless, fab.release is not None
    if fab.release:
        settings.gate_limit = fab.release.wip if isinstance(fab.release, Conwip) else fab.release.limit
    settings.largest_batch = state.steps["batch_maximum"].max()
    settings.initial_lots = sum(lot.count for lot in fab.initial_wip)
    settings.mean_interarrival = 1 / analysis.rate
    settings.typical_time = analysis.raw_process_time
    settings.typical_step = analysis.raw_process_time * analysis.rate / analysis.step_rate
    settings.typical_wip = max(3 * analysis.rate * analysis.raw_process_time, settings.initial_lots, 1)
    settings.bottleneck = list(fab.tool_groups).index(analysis.bottleneck)
    settings.smallest_bin = _SMALLEST_BIN * analysis.raw_process_time
    planned = len(state.listed) + (fab.release.wip if isinstance(fab.release, Conwip) else 0)
    usual_limit = min(2_000 + 5 * settings.typical_wip + planned, 20_000_000)
    settings.wip_limit = fab.wip_limit or (usual_limit if fab.endless else 20_000_000)
    settings.observer, settings.lister, settings.max_wait = NONE, NONE, math.inf
