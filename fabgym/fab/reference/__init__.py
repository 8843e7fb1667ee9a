"""The fab in plain SimPy: the readable statement of what the engine does, and a place to try a mechanism.

It shares the model, the rules and the random streams with the engine, and none of its logic.
"""

from fabgym.fab.reference.run import PlainRun as PlainRun
