"""The LCD TFT shop."""

from collections.abc import Callable

from fabgym.fab.model import Fab

LCD_MODELS: dict[str, Callable[[], Fab]] = {}
