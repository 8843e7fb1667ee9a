"""A whole fab, checked."""

from typing import Self

from pydantic import model_validator

from fabgym.fab.model.checks import check
from fabgym.fab.model.unchecked import UncheckedFab


class Fab(UncheckedFab):
    """Products with their routes, the tool groups that they visit, and how lots are released."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check(self)
        return self
