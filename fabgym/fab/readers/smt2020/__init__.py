"""A reader for the SMT2020 testbed (Kopp, Hassoun, Kalir and Mönch 2020), in every form that it comes in."""

from fabgym.fab.readers.smt2020.reader import read_smt2020 as read_smt2020
from fabgym.fab.readers.smt2020.testbed import smt2020_model as smt2020_model
