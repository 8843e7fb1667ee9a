"""Groups of simple, batch and cluster tools, with a fixed set of jobs to schedule."""

from fabgym.cluster.engine import evaluate
from fabgym.cluster.env import ClusterToolsEnv
from fabgym.cluster.instances import generate, instance
from fabgym.cluster.model import BatchTool, ClusterTool, Job, Mix, SimpleTool, ToolGroup
from fabgym.cluster.policies import Schedule
from fabgym.cluster.state import PLAN, Evaluator
from fabgym.cluster.tasks import ClusterSimulator
from fabgym.cluster.timetable import Timetable

__all__ = [
    "PLAN",
    "BatchTool",
    "ClusterSimulator",
    "ClusterTool",
    "ClusterToolsEnv",
    "Evaluator",
    "Job",
    "Mix",
    "Schedule",
    "SimpleTool",
    "Timetable",
    "ToolGroup",
    "evaluate",
    "generate",
    "instance",
]
