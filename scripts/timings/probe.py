"""How long one run of `ann-ga-oo` takes."""

from _measure import best_seconds, report

import fabgym
from fabgym_baselines.ordinal import TwoStageOO

task = fabgym.load_task("wafer-probe")
fabgym.evaluate(task, replications=1)  # compiles
seconds = best_seconds(lambda: TwoStageOO().solve(task.simulator(0)), repeats=1)
report("ann-ga-oo on wafer-probe", f"{seconds:.1f} s")
