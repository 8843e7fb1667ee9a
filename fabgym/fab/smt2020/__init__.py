"""A reader for the SMT2020 testbed (Kopp, Hassoun, Kalir and Mönch 2020), in AutoSched AP's tables."""

from fabgym.fab.smt2020.folder import SOURCE, find_model
from fabgym.fab.smt2020.reader import read_smt2020

__all__ = ["SOURCE", "find_model", "read_smt2020"]
