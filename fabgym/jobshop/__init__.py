"""Complex job shops: work areas with multi-step jobs, batching, setups and machine-dependent times."""

from fabgym.jobshop.engine import evaluate
from fabgym.jobshop.env import JobShopEnv
from fabgym.jobshop.instances import generate
from fabgym.jobshop.model import Job, JobShop, Machine, OperationFamily
from fabgym.jobshop.policies import Schedule
from fabgym.jobshop.state import PLAN, Evaluator
from fabgym.jobshop.tasks import JobShopSimulator
from fabgym.jobshop.timetable import Timetable

__all__ = [
    "PLAN",
    "Evaluator",
    "Job",
    "JobShop",
    "JobShopEnv",
    "JobShopSimulator",
    "Machine",
    "OperationFamily",
    "Schedule",
    "Timetable",
    "evaluate",
    "generate",
]
