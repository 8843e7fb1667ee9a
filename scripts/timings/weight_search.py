"""How long one search of 45 simulations takes on the LCD shop, once the engine is compiled."""

from _measure import best_seconds, report

import fabgym
from fabgym_baselines.tree_search import AGENTS

task = fabgym.load_task("lcd-setup-3")  # the case with the longest queues
for agent in AGENTS:
    seconds = best_seconds(lambda agent=agent: agent.solve(task.simulator(0)), repeats=2)
    report(f"{agent.name}: 45 simulations of the LCD shop", f"{seconds:.2f} s")
