"""Which tasks make each suite."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Suite:
    """Built-in tasks on a common scale. A change to the tasks or to an anchor needs a new version.

    Attributes:
        name: What `fabgym benchmark` calls it.
        version: Scores of different versions can't be compared.
        description: One line on what it holds.
        tasks: Each task's name, with a sentence that says what is to be done in it.
        selective: Whether its tasks must pass the whole test of `leaderboard.admission`.
    """

    name: str
    version: int
    description: str
    tasks: Mapping[str, str]
    selective: bool


_CORE = Suite(
    name="core",
    version=1,
    description="Tasks from every family that need no download and tell agents apart",
    selective=True,
    tasks={
        "foundry-busy": "Dispatch lots in our generated, congested full-scale fab, for the least cycle time.",
        "dai-gluzman-9": "Keep WIP low in a re-entrant network of nine classes at 90% load.",
        "ts3-makespan-1k": "Finish 40 jobs on cluster tools early, with only 1,000 evaluations.",
        "mixed-group-weighted-tardiness": "Meet the due dates of 200 jobs on a group of cluster tools.",
        "work-area": "Batch and sequence 40 jobs in our generated cleaning and diffusion area.",
        "replacement": "Learn from simulation when to trade in a car, in Howard's replacement problem.",
        "wafer-probe": "Choose which failed dies to retest, within a limit, to lose the fewest good ones.",
    },
)

_INDUSTRIAL = Suite(
    name="industrial",
    version=1,
    description="The SMT2020 fabs and three industrial job shops, whose data you download",
    selective=False,
    tasks={
        "smt2020-hvlm": "Cut the cycle time of SMT2020's fab with high volume and a low mix.",
        "smt2020-lvhm": "Cut the cycle time of SMT2020's fab with low volume and a high mix.",
        "smt2020-hvlm-e": "Cut the cycle time of the high-volume fab, with our stand-in engineering lots.",
        "smt2020-lvhm-e": "Cut the cycle time of the high-mix fab, with our stand-in engineering lots.",
        "smt2020-lvhm-queue-time": "Break fewer queue-time limits in the high-mix fab, without slowing it.",
        "cjs-industry01": "Batch and sequence 119 jobs on the 24 machines of an industrial work area.",
        "cjs-industry08": "Batch and sequence 310 jobs on the 17 machines of an industrial work area.",
        "cjs-industry15": "Batch and sequence 346 jobs on the 94 machines of an industrial work area.",
    },
)

SUITES = {suite.name: suite for suite in (_CORE, _INDUSTRIAL)}
