"""Places in the user's source."""

from __future__ import annotations

import linecache
import sys
from collections.abc import Iterator
from dataclasses import dataclass


class Source:
    """A file, or text that stands for one. Without `text`, lines are read when first shown."""

    __slots__ = ("_lines", "_text", "name")

    def __init__(self, name: str, text: str | None = None) -> None:
        self.name = name
        self._text = text
        self._lines: list[str] | None = None

    def lines(self) -> list[str]:
        if self._lines is None:
            text = "".join(linecache.getlines(self.name)) if self._text is None else self._text
            text = text.replace("\r\n", "\n").replace("\r", "\n")
            self._lines = text.split("\n") if text else []
        return self._lines

    def line(self, number: int) -> str:
        lines = self.lines()
        return lines[number - 1] if 0 < number <= len(lines) else ""

    def cell(self) -> str | None:
        """What a notebook calls it, such as `Cell In[3]`, if it is a cell of one."""
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        name_of = getattr(getattr(shell, "compile", None), "format_code_name", None)
        return " ".join(found) if name_of and (found := name_of(self.name)) else None

    def __repr__(self) -> str:
        return f"Source({self.name!r})"


@dataclass(slots=True, unsafe_hash=True)
class Site:
    """A line (from 1; 0 if the source has no lines), with columns (from 0) where they are known.

    Sites are shared between operations and never changed; they are not frozen only because
    frozen objects take three times as long to build.
    """

    source: Source
    line: int
    column: int | None = None
    end_column: int | None = None
    caller: Site | None = None

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}" if self.line else self.source.name

    def callers(self) -> Iterator[Site]:
        """The calls that led here, innermost first."""
        site = self.caller
        while site is not None:
            yield site
            site = site.caller


NOWHERE = Site(Source("<program>", ""), 0)
