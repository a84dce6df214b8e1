"""What the interpreter holds besides ordinary values, and how it gives up."""

from __future__ import annotations

from dataclasses import dataclass

from qtypes._support.budget import OutOfTime
from qtypes._support.diagnostic import shorten
from qtypes._support.source import Site


class Unfollowed(Exception):
    """The interpreter cannot tell what the code does. The reason is a clause."""

    def __init__(self, reason: str, site: Site | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.site = site


class Stopped(Unfollowed):
    """The code would raise an exception, or takes too long to follow."""

    @staticmethod
    def by(error: Exception, site: Site | None = None) -> Stopped:
        kind = Stopped if isinstance(error, (RecursionError, MemoryError, OutOfTime)) else Raised
        return kind(f"it raises {type(error).__name__}: {shorten(str(error), 60)}", site)


class Raised(Stopped):
    """The code would raise an exception."""


class Undetermined(Unfollowed):
    """A name of the user's that might stand for anything, even for `Qbit`."""


class OnlyForTyping(Unfollowed):
    """A name that is bound under `if TYPE_CHECKING:`, and so is missing when the code runs."""

    def __init__(self, name: str, value: object) -> None:
        super().__init__(f"`{name}` exists only for type checkers")
        self.value = value


class Opaque(Unfollowed):
    """A class of the user's, which is no qubit whatever it is called."""


@dataclass(frozen=True, slots=True)
class Unknown:
    """A variable's value that is not known. Reading the variable gives up, so none ever flows."""

    reason: str


@dataclass(frozen=True, slots=True)
class Module:
    name: str
