"""Splits the text of a term or simple type into tokens, with the papers' symbols made ASCII."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice, tee
from typing import NamedTuple

from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LoadError
from qtypes._support.source import Site, Source

KEYWORDS = {"let", "in", "if", "then", "else", "def", "type", "requires", "qubits"}
_SPELLINGS = {
    **dict.fromkeys(("λ", "fun", "lambda"), "\\"),
    **dict.fromkeys("⟨〈", "<"),
    **dict.fromkeys("⟩〉", ">"),
    **dict.fromkeys("⋄⬦◇◊", "|"),
    "→": "->",
    "⊸": "-o",
    "⊗": "*",
    "×": ",",
    "−": "-",
    "**": "^",
}
_TOKEN = re.compile(
    r"""(?P<skip>\s+|--.*|//.*|\#(?![0-9]).*)
      | (?P<numeral>\#[0-9]+)
      | (?P<number>[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\dλ][^\Wλ]*['′°]*)
      | (?P<string>"[^"]*")
      | (?P<symbol>->|-o\b|\*\*|[-+^\\λ.,;:=!|()\[\]<>*/⟨〈⟩〉⋄⬦◇◊→⊸⊗×−])
      | (?P<stray>.)""",
    re.VERBOSE,
)


class TermToken(NamedTuple):
    kind: str  # name, number, numeral, string, end, or the keyword or symbol itself
    text: str
    site: Site


def _scan(source: Source) -> Iterator[TermToken]:
    end = Site(source, 1, 0, 1)
    for number, line in enumerate(source.lines(), 1):
        for match in _TOKEN.finditer(line):
            kind, text = match.lastgroup or "", match.group()
            if kind == "skip":
                continue
            site = Site(source, number, *match.span())
            if kind == "stray":
                problem = "this string does not end" if text == '"' else f"unexpected {text!r}"
                raise LoadError(problem, site)
            if kind == "symbol" or text in _SPELLINGS or text in KEYWORDS:
                kind = _SPELLINGS.get(text, text)
            yield TermToken(kind, text, site)
            end = Site(source, number, match.end(), match.end() + 1)
    yield TermToken("end", "", end)


class TermTokens:
    def __init__(self, source: Source) -> None:
        self._rest = _scan(source)
        self.next = next(self._rest)

    def take(self) -> TermToken:
        token = self.next
        self.next = next(self._rest, token)
        return token

    def ahead(self, count: int) -> list[str]:
        """The kinds of the tokens after the next."""
        self._rest, copy = tee(self._rest)
        return [token.kind for token in islice(copy, count)]

    def accept(self, *kinds: str) -> TermToken | None:
        return self.take() if self.next.kind in kinds else None

    def expect(self, kind: str, wanted: str = "") -> TermToken:
        if self.next.kind != kind:
            raise self.unexpected(wanted or f"`{kind}`")
        return self.take()

    def unexpected(self, wanted: str) -> LoadError:
        found = f"`{shorten(self.next.text)}`" if self.next.text else "the end of the text"
        return LoadError(f"expected {wanted}, but found {found}", self.next.site)
