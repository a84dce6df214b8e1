"""Finds and opens the files that a file includes.

The text of one that lies outside its includer's folder is kept out of messages. Otherwise a circuit
from a stranger could have any file on the machine quoted back in an error.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.expression_parser import KEYWORDS
from qtypes._formats.qasm.library import INCLUDES, LIBRARY
from qtypes._formats.qasm.parser import QasmParser
from qtypes._formats.qasm.vendors import VENDOR_FILES
from qtypes._formats.text import read_source, text_of
from qtypes._support.diagnostic import Diagnostic, shorten, suggest
from qtypes._support.errors import LoadError, QtypesError, diagnostic_of, restate
from qtypes._support.limits import NESTING, Limit
from qtypes._support.source import Site, Source

_INCLUDED_FILES = Limit("included files", "QTYPES_MAX_INCLUDES", 1000)
_DEFINES_U = re.compile(r"^\s*gate\s+U\b", re.MULTILINE)
_WORD = re.compile(r"\w+")
_QUOTATION = re.compile("`[^`]*`")
_HELP = "it is outside this file's folder, so its text is not shown; check it alone to see why"


class _Unquoted(Source):
    """It can be parsed, but has no line to show."""

    __slots__ = ("included_at", "is_nested")

    def __init__(self, source: Source, site: Site) -> None:
        outer = site.source if isinstance(site.source, _Unquoted) else None
        # Even the name is text of the file that includes this one.
        super().__init__("<included file>" if outer else source.name, text_of(source))
        self.included_at: Site = outer.included_at if outer else site
        self.is_nested = outer is not None

    def line(self, number: int) -> str:
        return ""


class Files:
    """The top-level statements of a file, with each include replaced by what it includes."""

    def __init__(
        self, libraries: set[str], skim: Callable[[QasmParser], None] | None = None
    ) -> None:
        self._libraries = libraries
        self._skim = skim  # the fast path, which runs plain lines itself
        self._open: list[str] = []
        self._sources: list[Source] = []

    def shown(self, diagnostic: Diagnostic) -> Diagnostic:
        site = diagnostic.site
        if site and isinstance(source := site.source, _Unquoted):
            what = "a fault" if diagnostic.severity == "error" else "something doubtful"
            where = f" at line {site.line}" * bool(site.line)
            where += " of a file that it includes" if source.is_nested and site.line else ""
            # A limit's help names only its variable.
            notes = (diagnostic.help,) * diagnostic.help.startswith("to raise the limit")
            message = f"this included file has {what}{where}"
            return Diagnostic(
                diagnostic.severity, message, source.included_at, notes=notes, help=_HELP
            )
        hidden = _words([each for each in self._sources if isinstance(each, _Unquoted)])
        if not hidden:
            return diagnostic
        hidden -= {*KEYWORDS[3], *LIBRARY[3]}
        hidden -= _words([each for each in self._sources if not isinstance(each, _Unquoted)])

        def is_hidden(quotation: str) -> bool:
            return not hidden.isdisjoint(_WORD.findall(quotation))

        message = _QUOTATION.sub(lambda q: "`...`" if is_hidden(q[0]) else q[0], diagnostic.message)
        has_hidden_help = any(map(is_hidden, _QUOTATION.findall(diagnostic.help)))
        return replace(diagnostic, message=message, help="" if has_hidden_help else diagnostic.help)

    @contextmanager
    def discreet(self) -> Iterator[None]:
        """For as long as the statements are read or run."""
        try:
            yield
        except QtypesError as error:
            # In place, since a new error would keep the old one as its context.
            restate(error, self.shown(diagnostic_of(error)))
            raise

    def statements(self, parser: QasmParser, path: str = "") -> Iterator[syntax.Statement]:
        self._open.append(path or parser.tokens.source.name)
        self._sources.append(parser.tokens.source)
        while True:
            if self._skim:
                self._skim(parser)
            parser.is_extended = "quantinuum" in self._libraries
            if parser.tokens.peek().kind == "end":
                break
            statement = parser.statement()
            if not isinstance(statement, syntax.Include):
                yield statement
            elif (library := Path(statement.path).name.lower()) in INCLUDES:
                self._libraries.add(library)
            elif library in VENDOR_FILES and self._is_vendors_own(statement, parser.version):
                self._libraries.add(VENDOR_FILES[library])
            else:
                yield from self.statements(*self._included(statement, parser.version))
        self._open.pop()

    def _find(self, node: syntax.Include) -> str | None:
        beside = os.path.join(os.path.dirname(self._open[-1]), node.path)
        return next(filter(os.path.isfile, (beside, node.path)), None)

    def _is_vendors_own(self, node: syntax.Include, version: int) -> bool:
        """A user's file of the same name is read, but Quantinuum's cannot be: it defines `U`."""
        if not self._find(node):
            return True
        return bool(_DEFINES_U.search(text_of(self._included(node, version)[0].tokens.source)))

    def _included(self, node: syntax.Include, version: int) -> tuple[QasmParser, str]:
        path = self._find(node)
        if path is None:
            raise LoadError(
                f"cannot find the included file `{shorten(node.path)}`",
                node.site,
                help=suggest(node.path, [*INCLUDES, *VENDOR_FILES])
                or "it is looked for beside this file, and then in the working directory",
            )
        real_paths = [*map(os.path.realpath, self._open)]
        if os.path.realpath(path) in real_paths:
            cycle = [*self._open[real_paths.index(os.path.realpath(path)) :], path]
            names = " -> ".join(map(os.path.basename, cycle))
            raise LoadError(f"the includes form a cycle: {shorten(names)}", node.site)
        NESTING.enforce(len(self._open), node.site)
        _INCLUDED_FILES.enforce(len(self._sources), node.site)
        is_named_outside = isinstance(node.site.source, _Unquoted)
        try:
            source = read_source(path, may_be_empty=True)
        except QtypesError as error:
            if not is_named_outside:
                raise
            raise type(error)("cannot read this file", node.site) from None
        folder = os.path.realpath(os.path.dirname(self._open[-1]))
        if is_named_outside or not Path(os.path.realpath(path)).is_relative_to(folder):
            source = _Unquoted(source, node.site)
        parser = QasmParser(source, version)
        if parser.version != version:
            raise LoadError(
                f"`{node.path}` is OpenQASM {parser.version}, but this is OpenQASM {version}",
                node.site,
            )
        return parser, path


def _words(sources: list[Source]) -> set[str]:
    return {word for source in sources for word in _WORD.findall(text_of(source))}
