"""Review the changed files of leaderboards/, whose names come on standard input as `git diff -z` has them."""

import os
import sys
from pathlib import Path

from fabgym import FabgymError
from fabgym.core.errors import printable
from fabgym.leaderboard.review import review

if __name__ == "__main__":
    changed = [Path(os.fsdecode(name)) for name in sys.stdin.buffer.read().split(b"\0") if name]
    try:
        found = review(Path("leaderboards"), changed)
    except FabgymError as error:
        sys.exit(f"error: {error}")
    for kind, lines in (("warning", found.notices), ("error", found.problems)):
        for line in lines:
            print(
                f"::{kind}::{printable(' '.join(line.split()))}"
            )  # the form that GitHub shows on the request
    sys.exit(1 if found.problems else 0)
