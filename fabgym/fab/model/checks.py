"""The checks of a fab that look across its parts."""

from collections import Counter
from collections.abc import Iterable

from fabgym.core.errors import unknown
from fabgym.fab.model import limits
from fabgym.fab.model.steps import Step
from fabgym.fab.model.tools import ANY_SETUP
from fabgym.fab.model.unchecked import UncheckedFab


def check(fab: UncheckedFab) -> None:
    """Raise `ValueError` with the place and the cause."""
    for name, product in fab.products.items():
        if isinstance(product.route, str):
            _require(f"products.{name}.route", "route", product.route, fab.routes)
    _check_lots(fab)
    _check_sizes(fab)
    for place, route in (fab.used_routes() | {f"routes.{n}": r for n, r in fab.routes.items()}).items():
        _check_route(fab, place, route)
    _check_setups_and_batches(fab)
    _check_lots_fit_batches(fab)
    locations = {group.location for group in fab.tool_groups.values()}
    for source, targets in fab.transport_between.items():
        for location in (source, *targets):
            _require("transport_between", "location", location, locations)


def _require(place: str, what: str, name: str, valid: Iterable[str]) -> None:
    if name not in valid:
        raise ValueError(f"{place}: {unknown(what, name, valid)}")


def _check_route(fab: UncheckedFab, route_place: str, route: tuple[Step, ...]) -> None:
    for index, step in enumerate(route):
        _require(f"{route_place}[{index}].tool_group", "tool group", step.tool_group, fab.tool_groups)
    limited_until = 0
    for number, step in enumerate(route, 1):
        place = f"{route_place}[{number - 1}]"
        if fab.tool_groups[step.tool_group].hold and (
            step.batch or step.setup or step.dedicates or step.cascade_interval or step.tools or step.speeds
        ):
            raise ValueError(f"{place}: a hold has no batch, setup, dedication, cascade or tools")
        for product in step.batch.excludes if step.batch else ():
            _require(f"{place}.batch.excludes", "product", product, fab.products)
        if step.rework and step.rework.to_step > number:
            raise ValueError(f"{place}.rework: to_step should be at most this step's number, {number}")
        if step.dedicates and not (
            number < step.dedicates <= len(route) and route[step.dedicates - 1].tool_group == step.tool_group
        ):
            raise ValueError(
                f"{place}.dedicates: step {step.dedicates} is not a later step at {step.tool_group}"
            )
        _check_qualification(fab, place, route, step)
        if window := step.queue_time_limit:
            if not number < window.until_step <= len(route):
                raise ValueError(
                    f"{place}.queue_time_limit: until_step should be from {number + 1} to {len(route)}"
                )
            if number < limited_until:
                raise ValueError(
                    f"{place}.queue_time_limit: overlaps the one that runs until step {limited_until}"
                )
            limited_until = window.until_step
    if sum(step.sampling * step.time.mean for step in route) < limits.SHORTEST_TIME:
        raise ValueError(f"{route_place}: takes no time")


def _check_qualification(fab: UncheckedFab, place: str, route: tuple[Step, ...], step: Step) -> None:
    tools = fab.tool_groups[step.tool_group].tools
    if max(step.tools, default=0) > tools:
        raise ValueError(f"{place}.tools: {step.tool_group} has only {tools}")
    if step.speeds and len(step.speeds) != (len(step.tools) or tools):
        raise ValueError(f"{place}.speeds: should have one for each of its {len(step.tools) or tools} tools")
    later = route[step.dedicates - 1].tools if step.dedicates else ()
    if later and (stranded := set(step.tools or range(1, tools + 1)) - set(later)):
        raise ValueError(f"{place}.dedicates: step {step.dedicates} is not qualified on tool {min(stranded)}")


def _check_sizes(fab: UncheckedFab) -> None:
    groups = fab.tool_groups.values()
    steps = sum(len(fab.route(product)) * len(sizes) for product, sizes in fab.lot_sizes().items())
    qualified = (fab.tool_groups.get(step.tool_group) for step in fab.steps() if step.tools or step.speeds)
    dedications = (sum(bool(step.dedicates) for step in route) for route in fab.used_routes().values())
    setups = Counter(
        group for group, setup in {(step.tool_group, step.setup) for step in fab.steps()} if setup
    )
    for what, size, most in (
        ("tool groups", len(groups), limits.MOST_TOOL_GROUPS),
        ("tools", sum(group.tools for group in groups), limits.MOST_TOOLS),
        ("locations", len({group.location for group in groups}), limits.MOST_LOCATIONS),
        (
            "maintenance plans",
            sum(group.tools * len(group.maintenance) for group in groups),
            limits.MOST_PLANS,
        ),
        ("steps over all products and lot sizes", steps, limits.MOST_STEPS),
        ("qualifications", sum(group.tools for group in qualified if group), limits.MOST_QUALIFICATIONS),
        ("dedications in one route", max(dedications), limits.MOST_DEDICATIONS),
        ("pairs of setups", sum(count**2 for count in setups.values()), limits.MOST_CHANGEOVERS),
        ("listed lots", sum(lots.count for lots in fab.listed()), limits.MOST_LISTED_LOTS),
    ):
        if size > most:
            raise ValueError(f"it has {size:,} {what}, and the limit is {most:,}")


def _check_setups_and_batches(fab: UncheckedFab) -> None:
    setups: dict[str, set[str]] = {name: set() for name in fab.tool_groups}
    families: dict[tuple[str, str], object] = {}
    for step in fab.steps():
        if step.setup:
            setups[step.tool_group].add(step.setup)
        if step.batch and step.batch.family:
            batch = step.batch
            speeds = step.speeds and (step.tools, step.speeds)
            terms = batch.mixed or step.time, speeds, step.setup, batch.minimum, batch.maximum, batch.unit
            if families.setdefault((step.tool_group, step.batch.family), terms) != terms:
                raise ValueError(
                    f"the steps of batch family {step.batch.family!r} differ in time, speeds, setup or limits"
                )
    for name, group in fab.tool_groups.items():
        targets = [target for row in group.setup_times.values() for target in row]
        for setup in (*(group.setup_times.keys() - {ANY_SETUP}), *targets, *group.minimum_runs):
            _require(f"tool_groups.{name}", "setup (no step here has it)", setup, setups[name])


def _check_lots_fit_batches(fab: UncheckedFab) -> None:
    for product, sizes in fab.lot_sizes().items():
        for index, step in enumerate(fab.route(product)):
            if step.batch and step.batch.size_of(sizes[-1]) > step.batch.maximum:
                raise ValueError(
                    f"{fab.route_place(product)}[{index}].batch: holds {step.batch.maximum} wafers,"
                    f" but a lot of {product} has {sizes[-1]}"
                )


def _check_lots(fab: UncheckedFab) -> None:
    for index, release in enumerate(fab.releases):
        _require(f"releases[{index}].product", "product", release.product, fab.products)
    for index, lot in enumerate(fab.initial_wip):
        _require(f"initial_wip[{index}].product", "product", lot.product, fab.products)
        if lot.step > len(fab.route(lot.product)):
            raise ValueError(
                f"initial_wip[{index}].step: {lot.product} has only {len(fab.route(lot.product))} steps"
            )
    if fab.release and fab.release.policy == "workload":
        _require(
            "release.tool_group",
            "tool group",
            fab.release.tool_group,
            {step.tool_group for step in fab.steps()},
        )
    if not (
        fab.release or fab.releases or fab.initial_wip or any(p.interarrival for p in fab.products.values())
    ):
        raise ValueError("no lot ever enters: give interarrival, release, releases or initial_wip")
    if fab.horizon is not None and fab.warmup is not None and fab.warmup >= fab.horizon:
        raise ValueError(f"warmup: should be below the horizon, {fab.horizon:g}, which includes it")
