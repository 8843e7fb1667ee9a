"""Printing tables that hold names from users' files."""

from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.segment import Segment

from fabgym.core.errors import printable


@dataclass(frozen=True)
class Printable:
    """Renders its content with every control character spelt out, so that a terminal obeys none."""

    content: RenderableType

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for text, style, _ in console.render(self.content, options):
            yield Segment(printable(text), style)
