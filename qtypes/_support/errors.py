"""The errors and the warning that qtypes raises."""

from __future__ import annotations

import traceback

from qtypes._support.diagnostic import Diagnostic, locate
from qtypes._support.origins import origin_of
from qtypes._support.source import Site, Source


class QtypesError(Exception):
    """The base of every error that qtypes raises. Its text is a full diagnostic."""

    def __init__(
        self,
        message: str | Diagnostic,
        site: Site | None = None,
        *,
        label: str = "",
        notes: tuple[str, ...] = (),
        help: str = "",
        focus: str = "",
        kind: str = "",
    ) -> None:
        if isinstance(message, str):
            message = Diagnostic("error", message, site, label, notes, help, focus, kind)
        super().__init__(message)
        self._diagnostic = message

    @property
    def line(self) -> int | None:
        """The line at fault, from 1."""
        site = self._diagnostic.site
        return site.line or None if site else None

    @property
    def column(self) -> int | None:
        """The column at fault, from 1."""
        site = self._diagnostic.site
        return None if site is None or site.column is None else site.column + 1

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback: the diagnostic, and the user's own calls."""
        site = self._diagnostic.site
        said = {str(each) for each in (site, *site.callers())} if site else set()
        calls = [
            Site(Source(frame.f_code.co_filename), line)
            for frame, line in traceback.walk_tb(self.__traceback__)
            if origin_of(frame.f_code.co_filename) == "user"
        ]
        places = dict.fromkeys(locate(call) for call in calls[::-1] if str(call) not in said)
        return [
            f"{type(self).__name__}: {self._diagnostic.render(colour=True)}",
            *(f"  called from {place}" for place in places),
            *getattr(self, "__notes__", ()),
        ]


def diagnostic_of(error: QtypesError) -> Diagnostic:
    return error._diagnostic


def restate(error: QtypesError, diagnostic: Diagnostic) -> None:
    """Changes an error that is on its way up."""
    error._diagnostic, error.args = diagnostic, (diagnostic,)


class OwnershipError(QtypesError):
    """A qubit was cloned, or used after it was discarded or handed over."""


class TypeSyntaxError(QtypesError):
    """A type is malformed, has the wrong width or an unknown name, or admits no input."""


class QuantumTypeError(QtypesError):
    """A program whose type is refuted was run."""


class LoadError(QtypesError):
    """A circuit cannot be read, or cannot be written in the format asked for."""


class LimitError(QtypesError):
    """The job is larger than a limit allows. The message says how to raise the limit."""


class UsageError(QtypesError, TypeError, ValueError):
    """A gate, qubit, bit or function was used in a way that has no meaning."""


class QtypesWarning(UserWarning):
    """Something was accepted that may not mean what its author intended."""


# Tracebacks and pickles name them as users import them.
for _public in (QtypesError, *QtypesError.__subclasses__(), QtypesWarning):
    _public.__module__ = "qtypes"
