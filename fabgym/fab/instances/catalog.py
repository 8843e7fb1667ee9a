"""The built-in fabs by name."""

import functools
from collections.abc import Callable
from typing import Any

from fabgym.core.family import find_model
from fabgym.fab.instances import papers
from fabgym.fab.instances.busy_foundry import busy_foundry
from fabgym.fab.instances.foundry import foundry
from fabgym.fab.instances.lcd_shop import LCD_MODELS
from fabgym.fab.model.fab import Fab
from fabgym.fab.readers.model_file import read_model

_MAKERS: dict[str, Callable[[], Fab]] = {
    "fab1": papers.fab1,
    "fab2": papers.fab2,
    "fab2-exponential": papers.fab2_exponential,
    "fab2-priority": papers.fab2_priority,
    "minifab": papers.minifab,
    "foundry": foundry,
    "foundry-busy": busy_foundry,
    **LCD_MODELS,
}
MODELS: dict[str, Callable[[], Fab]] = {name: functools.cache(make) for name, make in _MAKERS.items()}


def load_fab(model: Any) -> Fab:
    return find_model(model, "fab", MODELS, read_model)
