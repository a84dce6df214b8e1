"""Where the command line writes, and how: as text, in colour, or as one JSON object."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from qtypes._cli.failures import Failure
from qtypes._support.diagnostic import Diagnostic, printable
from qtypes._support.errors import QtypesWarning

LINE_WIDTH = 100


class Output:
    def __init__(self, as_json: bool, colour: str = "auto", is_full: bool = False) -> None:
        self.as_json = as_json
        self.is_full = is_full
        self._colour = colour
        self._results, self._errors = sys.stdout, sys.stderr
        self.script_stream = self._errors if as_json else self._results

    def text(self, text: str) -> None:
        if not self.as_json:
            print(text, file=self._results, flush=True)

    def json(self, content: Mapping[str, Any]) -> None:
        if self.as_json:
            print(json.dumps(content), file=self._results)

    def diagnostics(self, diagnostics: Iterable[Diagnostic]) -> None:
        for diagnostic in diagnostics:
            self.text(diagnostic.render(self._is_coloured(self._results)))

    def warnings(self, diagnostics: Iterable[Diagnostic]) -> None:
        for diagnostic in diagnostics:
            print(diagnostic.render(self._is_coloured(self._errors)), file=self._errors)

    def note(self, text: str) -> None:
        print(printable(text), file=self._errors)

    def failure(self, failure: Failure) -> None:
        self._errors.write(failure.traceback)
        if failure.status == "unknown":
            self.diagnostics([failure.diagnostic])
        elif not self.as_json:
            self.warnings([failure.diagnostic])

    def show_warning(
        self,
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        *_: Any,
        **__: Any,
    ) -> None:
        """Takes the place of `warnings.showwarning`. Ours say where they are in their own text."""
        if issubclass(category, QtypesWarning):
            print(message, file=sys.stderr)
        else:
            sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))

    def shortened(self, lines: Sequence[str], most: int) -> list[str]:
        """The lines, without the middle ones if there are more than `most`."""
        if self.is_full or len(lines) <= most:
            return list(lines)
        head, tail = lines[: most * 2 // 3], lines[-(most // 3) :]
        hidden = len(lines) - len(head) - len(tail)
        return [*head, f"... {hidden:,} more lines; --full shows them all", *tail]

    def _is_coloured(self, stream: TextIO) -> bool:
        if self._colour != "auto":
            return self._colour == "always"
        if os.environ.get("NO_COLOR"):
            return False
        is_terminal = stream.isatty() and os.environ.get("TERM") != "dumb"
        return is_terminal or bool(os.environ.get("FORCE_COLOR"))
