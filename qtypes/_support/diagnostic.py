"""The one record behind verdicts, errors and warnings, and its rendering as text."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass

from qtypes._support.source import NOWHERE, Site

_LINE_WIDTH = 100
_CALLERS_SHOWN = 4
_COLOURS = {"proved": "1;32", "refuted": "1;31", "error": "1;31"}
_OTHER_COLOUR = "1;33"
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Diagnostic:
    """Renders as::

    file:line: severity: message
       21 | the source line
          |     ^ label
      a note
      help: what to do
    """

    severity: str  # proved, refuted, unknown, error or warning
    message: str
    site: Site | None = None
    label: str = ""
    notes: tuple[str, ...] = ()
    help: str = ""
    focus: str = ""  # a name on the line, which the caret prefers to the site's columns
    kind: str = ""  # what sort of fault this is; the mypy plugin makes its error code from it

    def __str__(self) -> str:
        return self.render()

    def render(self, colour: bool = False) -> str:
        def paint(text: str, code: str) -> str:
            return f"\x1b[{code}m{text}\x1b[0m" if colour else text

        accent = _COLOURS.get(self.severity, _OTHER_COLOUR)
        place = f"{locate(self.site)}: " if self.site and str(self.site) != str(NOWHERE) else ""
        lines = [f"{place}{paint(self.severity, accent)}: {printable(self.message)}"]
        text = self.site.source.line(self.site.line) if self.site else ""
        if self.site and text.strip() and self.severity != "proved":
            text, start, end = _window(printable(text), *self.columns())
            gutter = f"{self.site.line:>5}"
            caret = f"{'^' * max(1, end - start)} {printable(self.label)}".rstrip()
            lines.append(f"{gutter} | {text}")
            lines.append(f"{' ' * len(gutter)} | {' ' * start}{paint(caret, accent)}")
        elif self.label:
            lines.append(f"  {printable(self.label)}")
        lines += [f"  {printable(note)}" for note in (*self._call_notes(), *self.notes)]
        if self.help:
            lines.append(f"  {paint('help', '1;36')}: {printable(self.help)}")
        return "\n".join(lines)

    def columns(self) -> tuple[int, int]:
        """The stretch of the site's line to underline."""
        if self.site is None:
            return 0, 1
        text = self.site.source.line(self.site.line)
        start = self.site.column
        if self.focus:
            name = re.compile(rf"(?<![\w.]){re.escape(self.focus)}(?!\w)")
            found = name.search(text, start or 0) or name.search(text)
            if found:
                return found.span()
        if start is None:
            return len(text) - len(text.lstrip()), max(1, len(text.rstrip()))
        return start, max(start + 1, min(self.site.end_column or 0, len(text)))

    def _call_notes(self) -> list[str]:
        callers = list(self.site.callers()) if self.site else []
        notes = [f"called from {locate(site)}" for site in callers]
        if len(notes) > _CALLERS_SHOWN:
            hidden = len(notes) - _CALLERS_SHOWN + 1
            notes[_CALLERS_SHOWN - 2 : -1] = [f"... {hidden} more calls"]
        return notes


def locate(site: Site) -> str:
    """`file:line`, with the file relative to the working directory if it lies below it."""
    if cell := site.source.cell():
        return f"{cell}, line {site.line}"
    try:
        return printable(str(site).removeprefix(os.getcwd() + os.sep))
    except OSError:
        return printable(str(site))


def suggest(name: str, known: Iterable[str]) -> str:
    """A "did you mean" for the nearest known name, or nothing if none is near."""
    by_lower_case = {candidate.lower(): candidate for candidate in known if candidate != name}
    near = difflib.get_close_matches(name.lower()[:80], by_lower_case, n=1)
    return f"did you mean `{by_lower_case[near[0]]}`?" if near else ""


def shorten(text: str, width: int = _LINE_WIDTH) -> str:
    """Cut the middle out of text that is too long to read."""
    if len(text) <= width:
        return text
    return f"{text[: width * 2 // 3]} ... {text[-(width // 3 - 5) :]}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Users' text must not drive the terminal. One space each keeps the columns true."""
    return _CONTROL_CHARACTERS.sub(" ", text)


def _window(text: str, start: int, end: int) -> tuple[str, int, int]:
    text = text.rstrip()
    if len(text) <= _LINE_WIDTH:
        return text, start, end
    left = max(0, start - _LINE_WIDTH // 2)
    right = left + _LINE_WIDTH
    head = "..." if left else ""
    shift = len(head) - left
    tail = "..." if right < len(text) else ""
    return head + text[left:right] + tail, start + shift, min(end, right) + shift
