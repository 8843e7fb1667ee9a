"""Solving a linear program so that Ctrl-C still works."""

import threading
from concurrent.futures import Future, wait
from typing import Any


def linprog(*arguments: Any, **options: Any) -> Any:
    """scipy's, in a thread that can be left behind, since HiGHS notices no signal."""
    import scipy.optimize

    result: Future[Any] = Future()

    def solve() -> None:
        try:
            result.set_result(scipy.optimize.linprog(*arguments, **options))
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=solve, daemon=True).start()
    while not wait([result], 0.2).done:  # a signal that reaches another thread ends no wait
        pass
    return result.result()
