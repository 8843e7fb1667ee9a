"""Running the command line in this process."""

import contextlib
import io
import json
import warnings
from dataclasses import dataclass
from unittest import mock

from fabgym.cli import main


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 1), self.err
        return json.loads(self.out)


def fabgym(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["fabgym", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        try:
            main()
        except SystemExit as stop:
            return Result(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command line always exits")


def refusal(*arguments):
    """The one message of a command that is refused."""
    result = fabgym(*arguments)
    assert (result.status, result.out, result.err.count("error: ")) == (2, "", 1), result
    return result.err.partition("error: ")[2]
