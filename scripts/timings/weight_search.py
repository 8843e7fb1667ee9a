"""How long one search of 45 simulations takes on the LCD shop, once the engine is compiled."""

import time

import fabgym
from fabgym_baselines.tree_search import AGENTS

TARGET_SECONDS = 5


def main() -> None:
    task = fabgym.load_task("lcd-setup-3")  # the case with the longest queues
    seconds = {}
    for agent in AGENTS:
        agent.solve(task.replace(budget=15).simulator(0))  # for imports and compilation
        started = time.process_time()
        agent.solve(task.simulator(1))
        seconds[agent.name] = time.process_time() - started
    for name, taken in seconds.items():
        ratio = taken / seconds["random-search"]
        target = f"target: under {TARGET_SECONDS} s"
        print(f"{name}, 45 simulations: {taken:.2f} s, {ratio:.1f} times random search ({target})")


if __name__ == "__main__":
    main()
