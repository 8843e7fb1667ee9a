"""Gymnasium environments, baselines and bounds for semiconductor scheduling."""

import importlib
from typing import TYPE_CHECKING, Any

from fabgym.core.errors import BudgetError, FabgymError, FabgymWarning, InputError, PolicyError
from fabgym.registry import FAMILIES, register_environments
from fabgym.version import VERSION

if TYPE_CHECKING:
    from fabgym.core.agent import Agent, Simulator
    from fabgym.core.files.plot_formats import plot_formats
    from fabgym.core.maths.statistics import Estimate
    from fabgym.core.neural import NeuralPolicy
    from fabgym.core.onnx.export import export_onnx
    from fabgym.core.onnx.policy import OnnxPolicy
    from fabgym.core.references import Bounds, Reference
    from fabgym.core.search import Parameter, Search
    from fabgym.core.task import Policy, Task
    from fabgym.fab.policies.decorator import rule
    from fabgym.fab.policies.scorers import wait
    from fabgym.scoring.benchmark import benchmark
    from fabgym.scoring.catalog import load_model, load_task
    from fabgym.scoring.compare import compare, compare_models
    from fabgym.scoring.comparison import Comparison
    from fabgym.scoring.evaluation import Score, evaluate, load_policy
    from fabgym.scoring.report import Report
    from fabgym.scoring.single_run import export_run, lot_table
    from fabgym.scoring.suites.report import SuiteReport
    from fabgym.scoring.suites.running import benchmark_suite
    from fabgym.scoring.training import Training, train

__version__ = VERSION
__all__ = [
    "Agent",
    "Bounds",
    "BudgetError",
    "Comparison",
    "Estimate",
    "FabgymError",
    "FabgymWarning",
    "InputError",
    "NeuralPolicy",
    "OnnxPolicy",
    "Parameter",
    "Policy",
    "PolicyError",
    "Reference",
    "Report",
    "Score",
    "Search",
    "Simulator",
    "SuiteReport",
    "Task",
    "Training",
    "benchmark",
    "benchmark_suite",
    "compare",
    "compare_models",
    "evaluate",
    "export_onnx",
    "export_run",
    "load_model",
    "load_policy",
    "load_task",
    "lot_table",
    "plot_formats",
    "rule",
    "train",
    "wait",
]

# These load numba, so they wait until they are used.
_LAZY = {
    "core.agent": ("Agent", "Simulator"),
    "core.search": ("Parameter", "Search"),
    "core.files.plot_formats": ("plot_formats",),
    "core.neural": ("NeuralPolicy",),
    "core.onnx.export": ("export_onnx",),
    "core.onnx.policy": ("OnnxPolicy",),
    "core.references": ("Bounds", "Reference"),
    "core.maths.statistics": ("Estimate",),
    "core.task": ("Policy", "Task"),
    "fab.policies.decorator": ("rule",),
    "fab.policies.scorers": ("wait",),
    "scoring.benchmark": ("benchmark",),
    "scoring.catalog": ("load_model", "load_task"),
    "scoring.compare": ("compare", "compare_models"),
    "scoring.comparison": ("Comparison",),
    "scoring.evaluation": ("Score", "evaluate", "load_policy"),
    "scoring.report": ("Report",),
    "scoring.suites.report": ("SuiteReport",),
    "scoring.suites.running": ("benchmark_suite",),
    "scoring.single_run": ("export_run", "lot_table"),
    "scoring.training": ("Training", "train"),
}


def __getattr__(name: str) -> Any:
    if name in FAMILIES:
        return importlib.import_module(f"fabgym.{name}")
    for module, names in _LAZY.items():
        if name in names:
            return getattr(importlib.import_module(f"fabgym.{module}"), name)
    raise AttributeError(f"module 'fabgym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *FAMILIES]


register_environments()
