"""Splits OpenQASM into tokens, one at a time, so that whole lines can go by the fast path."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LoadError
from qtypes._support.source import Site, Source

_DIGITS = r"[0-9](?:_?[0-9])*"
_DECIMAL = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<name>[^\W\d]\w*)
      | (?P<blank>//.*|$)
      | (?P<comment>/\*)
      | (?P<duration>{_DECIMAL}[ \t]*(?:dt|ns|us|µs|μs|ms|s)\b)
      | (?P<number>0[xX][0-9a-fA-F_]+|0[bB][01_]+|0o[0-7_]+|{_DECIMAL})
      | (?P<string>"[^"]*"|'[^']*')
      | (?P<physical>\$[0-9]+)
      | (?P<symbol>->|\+\+|&&|\|\||(?:\*\*|<<|>>|[-+*/%&|^<>=!])=?|[][(){{}};,:~@\#])
      | (?P<stray>.)
    )""",
    re.VERBOSE,
)
_MEANT = {
    **dict.fromkeys("“”„", '"'),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("−–—", "-"),
    "；": ";",
    "，": ",",
    "→": "->",
    "×": "*",
}


class QasmToken(NamedTuple):
    kind: str  # a group of the pattern above, or "end"
    text: str
    site: Site

    def __str__(self) -> str:
        if self.kind == "end":
            return f"the end of the {'line' if self.text else 'file'}"
        return f"`{shorten(self.text, 40)}`"


class QasmTokens:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.lines = source.lines()
        self.row = 0  # of the next character to read, from 0
        self.column = 0
        self._end_row = len(self.lines)
        self._ahead: QasmToken | None = None
        self.last = QasmToken("end", "", Site(source, 1, 0, 1))  # the token most recently taken

    @property
    def is_between_statements(self) -> bool:
        """Whether, a statement having ended, nothing after it has been looked at."""
        return self._ahead is None

    def peek(self) -> QasmToken:
        if self._ahead is None:
            self._ahead = self._scan()
        return self._ahead

    def take(self) -> QasmToken:
        token = self.last = self._ahead or self._scan()
        self._ahead = None
        return token

    def accept(self, text: str) -> bool:
        if self.peek().text != text:
            return False
        self.take()
        return True

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"`{text}`")

    def rest_of_line(self) -> str:
        """Takes what follows the last token on its line."""
        text = self.lines[self.row][self.column :]
        self.next_line()
        return text.strip()

    @contextmanager
    def within_line(self) -> Iterator[None]:
        """For a pragma, which must end where its line does."""
        self._end_row = self.row + 1
        yield
        if self.peek().kind != "end":
            raise self.unexpected("the end of the line")
        self._end_row, self._ahead = len(self.lines), None

    def span(self, start: Site) -> Site:
        """From `start` to the last token, or to the end of the line that `start` is on."""
        end = self.last.site
        stop = end.end_column if end.line == start.line else len(self.lines[start.line - 1])
        return Site(self.source, start.line, start.column, stop)

    def unexpected(self, wanted: str, help: str = "") -> LoadError:
        found, last = self.peek(), self.last.site
        site = found.site
        # What is missing at the end of a line is the fault of that line, not of the next.
        if found.kind == "end" or (site.line > last.line and wanted in ("`;`", "`)`", "`]`")):
            site = Site(self.source, last.line, last.end_column, last.end_column)
        if not found.text and wanted != "`;`":
            help = "the file may have been cut off"
        return LoadError(f"expected {wanted}, but found {found}", site, help=help)

    def next_line(self) -> None:
        self.row += 1
        self.column = 0

    def _scan(self) -> QasmToken:
        while self.row < self._end_row:
            found = _TOKEN.match(self.lines[self.row], self.column)
            assert found and found.lastgroup
            kind = found.lastgroup
            if kind == "blank":
                self.next_line()
                continue
            start, self.column = found.span(kind)
            token = QasmToken(
                kind, found[kind], Site(self.source, self.row + 1, start, self.column)
            )
            if kind == "stray":
                raise _stray(token)
            if kind != "comment":
                return token
            self._skip_comment(token.site)
        return QasmToken("end", "\n" * (self._end_row < len(self.lines)), self.last.site)

    def _skip_comment(self, opening: Site) -> None:
        while self.row < len(self.lines):
            end = self.lines[self.row].find("*/", self.column)
            if end >= 0:
                self.column = end + 2
                return
            self.next_line()
        raise LoadError("this comment is never closed", opening, help="end it with `*/`")


def _stray(token: QasmToken) -> LoadError:
    if token.text in "\"'":
        return LoadError("this string is never closed", token.site)
    if token.text in _MEANT:
        help = f"write `{_MEANT[token.text]}`"
    elif token.text == "\x1b":
        help = "the file holds a terminal's colour codes; take them out"
    else:
        help = "" if token.text.isascii() else "if this was meant for a letter, save it as UTF-8"
    shown = f"`{token.text}`" if token.text.isprintable() else f"U+{ord(token.text):04X}"
    return LoadError(f"{shown} has no meaning in OpenQASM", token.site, help=help)
