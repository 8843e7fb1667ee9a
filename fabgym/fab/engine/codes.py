"""The numbers that stand for events, random streams, objectives and the like in the engine's tables."""

from enum import IntEnum

NONE = -1


class Event(IntEnum):
    """In the order in which they happen within one instant. Dispatching follows them all.

    A restored snapshot draws by these numbers, so a new event goes at the end.
    """

    HORIZON = 0
    WARMUP = 1
    MAINTENANCE_DUE = 2
    JOB_END = 3
    INTAKE_FREE = 4
    TOOL_UP = 5
    FAILURE = 6
    HOLD_END = 7
    ARRIVAL = 8
    LISTED_LOT = 9
    RELEASE = 10
    PERIOD = 11
    TIMER = 12  # a wait, a batch's time-out or an off shift has run out
    CHECKPOINT = 13  # for the test of drift
    SETUP_END = 14  # only where setups overlap


class Stream(IntEnum):
    INTERARRIVAL = 0
    LOT = 1
    FAILURE = 2
    MAINTENANCE = 3
    MIX = 4
    REDRAW = 5


class Draw(IntEnum):
    """A lot's stream has one draw of each kind for each step that it comes to."""

    SAMPLING = 0
    TRANSPORT = 1
    PROCESS = 2
    REWORK = 3
    RANDOM_RULE = 4
    DUE_DATE = 5


DRAWS_PER_VISIT = len(Draw)
# A further kind would renumber the draws of every stored model, so these count backwards from 0.
LOT_SIZE_DRAW = -1
FIRST_SETUP_DRAW = -2


class Control(IntEnum):
    NOBODY = 0
    LOT = 1
    RULE = 2
    VALUES = 3  # the weights of sums, or the parameters of a rule


class Goal(IntEnum):
    """The KPIs that the engine can pay for as they build up."""

    CYCLE_TIME = 0
    WIP = 1
    TARDINESS = 2
    ON_TIME = 3
    THROUGHPUT = 4
    SETUP_TIME = 5
    MOVES = 6
    WEIGHTED_TARDINESS = 7
    QUEUE_TIME_VIOLATIONS = 8
    QUEUE_TIME_VIOLATION_SHARE = 9


class Outage(IntEnum):
    UP = 0
    REPAIR = 1
    MAINTENANCE = 2


class Trigger(IntEnum):
    """What makes a maintenance plan due."""

    CALENDAR = 0
    WAFERS = 1
    RUN = 2


class Need(IntEnum):
    """What the engine has paused for Python to provide."""

    NOTHING = 0
    WARM_STATE = 1
    FINAL_COST = 2


class Column(IntEnum):
    """Of the table in which rules write their values for the candidates."""

    TERM = 0  # one term of a weighted sum
    WAIT = 1
    FIRST_KEY = 2
