"""What the command line makes of an exception."""

from __future__ import annotations

import traceback
from typing import Any

from qtypes._support.diagnostic import Diagnostic
from qtypes._support.errors import OwnershipError, QtypesError, QuantumTypeError, diagnostic_of
from qtypes._support.origins import origin_of
from qtypes._support.source import Site, Source

EXIT_CODES = {"proved": 0, "refuted": 1, "error": 2, "unknown": 3}


class Failure:
    def __init__(self, error: BaseException) -> None:
        """Takes whatever a script may raise, such as `SystemExit`, but lets the user stop us."""
        if isinstance(error, (KeyboardInterrupt, BrokenPipeError)):
            raise error
        self.name = type(error).__name__
        is_refutation = isinstance(error, (OwnershipError, QuantumTypeError))
        self.status = "refuted" if is_refutation else "error"
        self.traceback = ""
        if isinstance(error, QtypesError):
            self.diagnostic = diagnostic_of(error)
            if self.diagnostic.severity == "unknown":
                self.status = "unknown"
        elif isinstance(error, MemoryError):
            self.diagnostic = Diagnostic("error", "there is not enough memory for this job")
        elif isinstance(error, SyntaxError) and error.filename:
            site = Site(Source(error.filename), error.lineno or 0, (error.offset or 1) - 1)
            self.diagnostic = Diagnostic("error", f"{self.name}: {error.msg}", site)
        else:
            self._explain(error)
        self.exit_code = EXIT_CODES[self.status]

    def as_json(self) -> dict[str, Any]:
        return {"status": self.status, "error": {"name": self.name, **as_json(self.diagnostic)}}

    def _explain(self, error: BaseException) -> None:
        """An exception in a user's code keeps its traceback, without our frames."""
        frames = traceback.extract_tb(error.__traceback__)
        message = traceback.format_exception_only(error)[-1].strip()
        in_files = [each for each in frames if not each.filename.startswith("<")]
        own = [each for each in in_files if origin_of(each.filename) == "user"]
        if not own:
            help = "this is a fault in qtypes; please report it, with the input"
            self.diagnostic = Diagnostic("error", message, help=help)
        else:
            frames = traceback.StackSummary.from_list(
                frame
                for frame in frames[frames.index(own[0]) :]
                if origin_of(frame.filename) != "qtypes"
                and not frame.filename.startswith("<frozen ")
            )
            site = Site(Source(own[-1].filename), own[-1].lineno or 0)
            guard = 'put what the script itself does under `if __name__ == "__main__":`'
            self.diagnostic = Diagnostic(
                "error", message, site, help=guard if isinstance(error, SystemExit) else ""
            )
        if not isinstance(error, SystemExit):
            self.traceback = "Traceback (most recent call last):\n" + "".join(frames.format())


def as_json(diagnostic: Diagnostic) -> dict[str, Any]:
    site = diagnostic.site
    has_line = site is not None and site.line > 0
    return {
        "severity": diagnostic.severity,
        "message": diagnostic.message,
        "file": site.source.name if site else None,
        "line": site.line if site and has_line else None,
        "column": diagnostic.columns()[0] + 1 if has_line else None,
        "help": diagnostic.help or None,
        "text": str(diagnostic),
    }
