"""A cursor over the text of a type. What a symbol means depends on where it stands."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from qtypes._support.diagnostic import shorten
from qtypes._support.errors import TypeSyntaxError
from qtypes._support.limits import NESTING
from qtypes._types.faults import fault, site_of
from qtypes._types.syntax import Span

NAME = re.compile(r"[^\W\d]\w*|\$[0-9]+")
PAULI_WORD = re.compile(r"(?:[IXYZ]+|[IXYZ][0-9₀-₉]+|qu?bit)(?!\w)")
KEYWORDS = frozenset(("and", "or", "not", "implies", "forall", "exists", "in"))
_SPACE = re.compile(r"\s*")
_TOKEN = re.compile(r"\w+(?:\.\d+)?|<->|->|[=!<>]=|\S")
# The last ket in parentheses ends like this, and no comparison does.
_BRACKET_OR_KET_END = re.compile(r"[][()]|[>⟩](?=\s*(?:[)*/·[@]|for\s+\w))")


class Group(NamedTuple):
    """What stands in a pair of brackets."""

    end: int
    holds_ket: bool


class Scanner:
    """Always rests on the first character of a token, or at the end."""

    def __init__(self, text: str) -> None:
        self.source = text
        self.text = text.replace("−", "-")
        self.position = 0
        self.last_end = 0  # of the token just taken
        self.has_kets = "|" in text
        self.in_amplitude = False  # where numbers need not be whole
        self._depth = 0
        self._max_depth = NESTING.value
        self.move_to(0)

    def move_to(self, end: int) -> None:
        self.last_end = end
        spaces = _SPACE.match(self.text, end)
        self.position = spaces.end() if spaces else end

    @functools.cached_property
    def groups(self) -> dict[int, Group]:
        """By the position of the opening bracket. They let the parser look ahead in one step."""
        groups: dict[int, Group] = {}
        opened: list[int] = []
        last_ket = -1
        for found in _BRACKET_OR_KET_END.finditer(self.text):
            if found[0] in "([":
                opened.append(found.start())
            elif found[0] not in ")]":
                last_ket = found.start()
            elif opened:
                start = opened.pop()
                groups[start] = Group(found.end(), found[0] == ")" and last_ket > start)
        return groups

    @contextmanager
    def reading_amplitudes(self) -> Iterator[None]:
        outer, self.in_amplitude = self.in_amplitude, True
        try:
            yield
        finally:
            self.in_amplitude = outer

    @property
    def at_end(self) -> bool:
        return self.position == len(self.text)

    def sees(self, *symbols: str) -> bool:
        return self.text.startswith(symbols, self.position)

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.position)

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self.text, self.position)
        if found:
            self.move_to(found.end())
        return found

    def take(self, *symbols: str) -> bool:
        for symbol in symbols:
            if self.text.startswith(symbol, self.position):
                self.move_to(self.position + len(symbol))
                return True
        return False

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.unexpected(f"`{symbol}`")

    def name(self, wanted: str) -> str:
        found = self.peek(NAME)
        if found is None or found[0] in KEYWORDS:
            raise self.unexpected(wanted)
        self.move_to(found.end())
        return found[0]

    def since(self, start: int) -> Span:
        return Span(self.source, start, self.last_end)

    def next_token(self) -> Span:
        found = self.peek(_TOKEN)
        if found is None:
            return Span(self.source, self.last_end, self.last_end)
        return Span(self.source, *found.span())

    def unexpected(self, wanted: str, help: str = "") -> TypeSyntaxError:
        token = self.next_token()
        found = f"`{shorten(token.text, 40)}`" if token.text else "the end of the type"
        return fault(f"expected {wanted}, found {found}", token, help=help)

    def descend(self) -> None:
        self._depth += 1
        if self._depth > self._max_depth:
            raise NESTING.error(self._depth, site_of(self.next_token()))

    def ascend(self, levels: int = 1) -> None:
        self._depth -= levels
