"""Which baselines are entered on which task."""

from fnmatch import fnmatch

from fabgym import Agent, Task
from fabgym.scoring.entrants import installed_agents

_FAB_RULES = ("default", "fifo", "least-setup", "setup-cr")
_ES = ("es", "es-network")
_RL = ("ppo", "ppo-warm", "dqn")
_NETWORK_RULES = ("fifo", "lbfs", "fbfs", "c-mu", "max-weight", "max-pressure", "fsmct", "lu-kumar")
_SEARCHES = ("random-search", "tree-search", "ann-ga-oo", "cma-es", "tpe", "ga", "annealing", "oo")

# Where scoring is slow, only what tells a user something is entered. The first pattern that fits a task
# counts. The task's default rule and its quick baselines are entered too.
SHORT_LISTS = {
    "foundry-busy": (*_FAB_RULES, *_ES, "ppo", "tree-search", "ann-ga-oo", "random-search"),
    "foundry": (*_FAB_RULES, "es", "tree-search", "random-search"),
    "smt2020-hvlm": (*_FAB_RULES, "es", "ppo", "tree-search", "ann-ga-oo"),
    "smt2020-*": ("default", "least-setup", "es"),
    "lcd-setup-2-120": ("least-setup", "es", "ppo", *_SEARCHES),
    "lcd-*": ("ppo", "ann-ga-oo"),
    "dai-gluzman-9": (*_NETWORK_RULES, "feature-tuning", "index-tuning", "cma-es", "random-search"),
    "dai-gluzman-*": ("lbfs", "c-mu", "feature-tuning"),
    "criss-cross-*": (*_NETWORK_RULES, *_RL, "value-iteration", "index-tuning", "random-search"),
    "lu-kumar": (*_NETWORK_RULES, *_RL, "value-iteration", "index-tuning", "random-search"),
}


def our_agents() -> dict[str, Agent]:
    """The installed agents that come with fabgym."""
    agents = installed_agents().items()
    return {name: agent for name, agent in agents if type(agent).__module__.startswith("fabgym_baselines.")}


def planned(task: Task) -> list[str]:
    """The baselines that the task's board is to hold: all that apply, unless it has a short list."""
    patterns = next((names for tasks, names in SHORT_LISTS.items() if fnmatch(task.name, tasks)), ("*",))
    patterns += (next(iter(task.rules())), *(task.quick_agents or ()))

    def is_wanted(name: str) -> bool:
        return any(fnmatch(name, pattern) for pattern in patterns)

    simulator = task.simulator(0)
    agents = (name for name, agent in our_agents().items() if is_wanted(name) and agent.applies_to(simulator))
    return [*filter(is_wanted, task.rules()), *agents]
