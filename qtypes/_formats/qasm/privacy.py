"""Keeps out of messages the text of an included file that lies outside its includer's folder.

Otherwise a circuit from a stranger could have any file on the machine quoted back in an error.
"""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path

from qtypes._formats.qasm.expression_parser import KEYWORDS
from qtypes._formats.qasm.library import LIBRARY
from qtypes._formats.text import text_of
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.source import Site, Source

_WORD = re.compile(r"\w+")
_QUOTATION = re.compile("`[^`]*`")
_HELP = "it is outside this file's folder, so its text is not shown; check it alone to see why"


class Unquoted(Source):
    """It can be parsed, but has no line to show."""

    __slots__ = ("included_at", "is_nested")

    def __init__(self, source: Source, site: Site) -> None:
        outer = site.source if isinstance(site.source, Unquoted) else None
        # Even the name is text of the file that includes this one.
        super().__init__("<included file>" if outer else source.name, text_of(source))
        self.included_at: Site = outer.included_at if outer else site
        self.is_nested = outer is not None

    def line(self, number: int) -> str:
        return ""


def leaves_folder(path: str, includer: str) -> bool:
    folder = os.path.realpath(os.path.dirname(includer))
    return not Path(os.path.realpath(path)).is_relative_to(folder)


def censored(diagnostic: Diagnostic, sources: list[Source]) -> Diagnostic:
    """`sources` are all the files read so far."""
    site = diagnostic.site
    if site and isinstance(source := site.source, Unquoted):
        what = "a fault" if diagnostic.severity == "error" else "something doubtful"
        where = f" at line {site.line}" * bool(site.line)
        where += " of a file that it includes" if source.is_nested and site.line else ""
        # A limit's help names only its variable.
        notes = (diagnostic.help,) * diagnostic.help.startswith("to raise the limit")
        message = f"this included file has {what}{where}"
        return Diagnostic(diagnostic.severity, message, source.included_at, notes=notes, help=_HELP)
    hidden = _words([each for each in sources if isinstance(each, Unquoted)])
    if not hidden:
        return diagnostic
    hidden -= {*KEYWORDS[3], *LIBRARY[3]}
    hidden -= _words([each for each in sources if not isinstance(each, Unquoted)])

    def is_hidden(quotation: str) -> bool:
        return not hidden.isdisjoint(_WORD.findall(quotation))

    message = _QUOTATION.sub(lambda q: "`...`" if is_hidden(q[0]) else q[0], diagnostic.message)
    has_hidden_help = any(map(is_hidden, _QUOTATION.findall(diagnostic.help)))
    return replace(diagnostic, message=message, help="" if has_hidden_help else diagnostic.help)


def _words(sources: list[Source]) -> set[str]:
    return {word for source in sources for word in _WORD.findall(text_of(source))}
