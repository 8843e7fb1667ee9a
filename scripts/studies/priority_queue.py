"""The GI/G/1 priority-queue approximation against simulation, as a Markdown table."""

import itertools

import fabgym
from fabgym.fab import Fab, Gamma, Product, Step, ToolGroup, approximate_waits

SCVS = ((1, 1), (1, 0.25), (0.25, 0.25), (0.25, 1), (2, 1), (2, 2))  # of interarrival and process times


def two_priorities(load: float, arrival_scv: float, service_scv: float) -> Fab:
    route = (Step(tool_group="tool", time=Gamma(mean=1, shape=1 / service_scv)),)
    gap = Gamma(mean=2 / load, shape=1 / arrival_scv)
    products = {
        name: Product(route=route, interarrival=gap, priority=level)
        for name, level in (("high", 1), ("low", 0))
    }
    return Fab(tool_groups={"tool": ToolGroup()}, products=products)


def main() -> None:
    columns = [
        f"{name}: {column}" for name in ("High", "Low") for column in ("formula", "simulated", "error")
    ]
    print("| Load | Arrival SCV | Process SCV |", " | ".join(columns), "|")
    print("|---" * 9 + "|")
    for load, scvs in itertools.product((0.6, 0.9), SCVS):
        fab = two_priorities(load, *scvs)
        products = fabgym.evaluate(fab).breakdowns["products"]
        cells = [f"{number:g}" for number in (load, *scvs)]
        for name, wait in approximate_waits(fab).items():
            cycle_time = products[name]["cycle_time"]
            simulated = fabgym.Estimate(cycle_time.mean - 1, cycle_time.half_width)
            cells += [f"{wait:.3f}", str(simulated), f"{wait / simulated.mean - 1:+.0%}"]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
