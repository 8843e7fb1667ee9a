"""One run of the plain floor, and its KPIs from the list of its lots."""

import math
import time

import numpy as np

from fabgym.core.errors import InputError
from fabgym.core.tables import Table
from fabgym.core.task import Outcome
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.run_records import TRACE
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.policies.ranked import RankingPolicy
from fabgym.fab.reference.floor import Floor
from fabgym.fab.reference.things import Lot
from fabgym.fab.runs.protocol import Protocol


class PlainRun:
    def __init__(self, protocol: Protocol, policy: RankingPolicy, seed: int) -> None:
        if protocol.fab.release:
            raise InputError(f"engine: simpy has no release policy, such as {protocol.fab.release.policy}")
        if protocol.objective.name not in ("cycle_time", "wip", "throughput"):
            raise InputError(f"engine: simpy does not measure {protocol.objective.name}")
        self._protocol, self._floor = protocol, Floor(protocol.fab, policy, seed, protocol.warmup)
        started = time.perf_counter()
        self._flag = self._run()
        self._seconds = time.perf_counter() - started

    def _run(self) -> str | None:
        floor, horizon = self._floor, self._protocol.horizon
        env, limit = floor.env, prepared(floor.fab).template.settings.wip_limit
        while floor.wip <= limit:
            if env.peek() > env.now and floor.dispatch():
                continue
            if horizon == math.inf and not floor.wip and not floor.releasing:
                return None
            if env.peek() >= horizon:
                env.run(horizon)
                return None
            env.step()
        return "unstable"

    def schedule(self) -> Table:
        return np.array(self._floor.log, TRACE)

    def outcome(self) -> Outcome:
        floor = self._floor
        window = floor.env.now - self._protocol.warmup
        groups = {}
        for name, group in floor.groups.items():
            for tool in group.tools:
                floor.update(tool)
            if group.tools:
                utilization = group.busy_time / (len(group.tools) * window) if window > 0 else math.nan
                groups[name] = {"utilization": utilization, "queue_time_violations": float(group.violations)}
        products = {
            name: self._kpis([lot for lot in floor.lots if lot.product == name])
            for name in floor.fab.products
        }
        metrics = self._kpis(floor.lots)
        value = math.nan if self._flag else metrics[self._protocol.objective.name]
        operations = sum(row[0] != NONE for row in floor.log)
        return Outcome(
            value,
            self._flag,
            (),
            metrics,
            {"products": products, "tool_groups": groups},
            operations,
            self._seconds,
        )

    def _kpis(self, lots: list[Lot]) -> dict[str, float]:
        start, end = self._protocol.warmup, self._floor.env.now
        present = [lot for lot in lots if lot.finish >= start]
        wip_time = sum(min(lot.finish, end) - max(lot.release, start) for lot in present)
        arrivals = sum(lot.release >= start and not lot.initial for lot in lots)
        finished = sum(lot.finish <= end for lot in present)
        counted = arrivals if self._floor.fab.endless else max(arrivals, finished)
        counts_ages = not (start or self._floor.fab.endless)
        ages = sum(-lot.release for lot in lots if lot.initial and lot.release_known and counts_ages)
        times = [lot.finish - lot.release for lot in present if lot.finish <= end and lot.release_known]
        return {
            "cycle_time": (wip_time + ages) / counted if counted else math.nan,
            "cycle_time_std": float(np.std(times, ddof=1)) if len(times) > 1 else math.nan,
            "cycle_time_p95": float(np.quantile(times, 0.95)) if times else math.nan,
            "throughput": finished / (end - start) if end > start else math.nan,
            "wip": wip_time / (end - start) if end > start else math.nan,
        }
