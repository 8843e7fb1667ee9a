"""The command line: argument parsing and printing. A command imports what it needs when it runs."""

import atexit
import gc
import io
import sys
import warnings

from fabgym.cli.commands import app
from fabgym.core.errors import FabgymError, FabgymWarning


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # names come in any script, whatever the locale
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    show_others = warnings.showwarning
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *place: object) -> None:
        if not issubclass(category, FabgymWarning):
            show_others(message, category, *place)  # type: ignore[arg-type]
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    atexit.register(gc.freeze)  # or else a last collection of numba's many objects delays the exit
    warnings.showwarning = show  # type: ignore[assignment]
    try:
        app(prog_name="fabgym")
    except FabgymError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
