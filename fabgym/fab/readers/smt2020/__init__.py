"""A reader for the SMT2020 testbed (Kopp, Hassoun, Kalir and Mönch 2020), in AutoSched AP's tables."""

from fabgym.fab.readers.smt2020.folder import SOURCE as SOURCE
from fabgym.fab.readers.smt2020.folder import find_model as find_model
from fabgym.fab.readers.smt2020.reader import read_smt2020 as read_smt2020
