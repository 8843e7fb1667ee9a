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

    def checksum(self) -> str:
        """Version 1 leaves out the names of lots, since its files had a `lot` column before it was read."""
        if self.version > 1 or not any(lot.name for lot in self.listed()):
            return super().checksum()
        unnamed = {
            key: tuple(lot.model_copy(update={"name": None}) for lot in getattr(self, key))
            for key in ("initial_wip", "releases")
        }
        return self.model_copy(update=unnamed).checksum()
