"""The environment and the tasks of the LCD TFT shop."""

from fabgym.core.family import TaskEntry

LCD_TASKS: dict[str, TaskEntry] = {}
