"""Finds and opens the files that a file includes."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.library import INCLUDES
from qtypes._formats.qasm.parser import QasmParser
from qtypes._formats.qasm.privacy import Unquoted, censored, leaves_folder
from qtypes._formats.text import read_source
from qtypes._support.diagnostic import Diagnostic, shorten, suggest
from qtypes._support.errors import LoadError, QtypesError, diagnostic_of, restate
from qtypes._support.limits import NESTING, Limit
from qtypes._support.source import Source

_INCLUDED_FILES = Limit("included files", "QTYPES_MAX_INCLUDES", 1000)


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
        return censored(diagnostic, self._sources)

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
            if parser.tokens.peek().kind == "end":
                break
            statement = parser.statement()
            if not isinstance(statement, syntax.Include):
                yield statement
            elif (library := Path(statement.path).name.lower()) in INCLUDES:
                self._libraries.add(library)
            else:
                yield from self.statements(*self._included(statement, parser.version))
        self._open.pop()

    def _included(self, node: syntax.Include, version: int) -> tuple[QasmParser, str]:
        beside = os.path.join(os.path.dirname(self._open[-1]), node.path)
        path = next(filter(os.path.isfile, (beside, node.path)), None)
        if path is None:
            raise LoadError(
                f"cannot find the included file `{shorten(node.path)}`",
                node.site,
                help=suggest(node.path, INCLUDES)
                or "it is looked for beside this file, and then in the working directory",
            )
        real_paths = [*map(os.path.realpath, self._open)]
        if os.path.realpath(path) in real_paths:
            cycle = [*self._open[real_paths.index(os.path.realpath(path)) :], path]
            names = " -> ".join(map(os.path.basename, cycle))
            raise LoadError(f"the includes form a cycle: {shorten(names)}", node.site)
        NESTING.enforce(len(self._open), node.site)
        _INCLUDED_FILES.enforce(len(self._sources), node.site)
        is_named_outside = isinstance(node.site.source, Unquoted)
        try:
            source = read_source(path, may_be_empty=True)
        except QtypesError as error:
            if not is_named_outside:
                raise
            raise type(error)("cannot read this file", node.site) from None
        if is_named_outside or leaves_folder(path, self._open[-1]):
            source = Unquoted(source, node.site)
        parser = QasmParser(source, version)
        if parser.version != version:
            raise LoadError(
                f"`{node.path}` is OpenQASM {parser.version}, but this is OpenQASM {version}",
                node.site,
            )
        return parser, path
