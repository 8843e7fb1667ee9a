"""The tasks that score policies on a fab."""

from fabgym.fab.tasks.built_in import FAMILY as FAMILY
