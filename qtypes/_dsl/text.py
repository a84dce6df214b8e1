"""A bit as text is "0" or "1", which splits the path. Most text is only printed, so where those
splits cannot be traced they give way: the trace starts again, with descriptions and a warning.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable

from qtypes._support import limits
from qtypes._support.diagnostic import Diagnostic, locate
from qtypes._support.errors import diagnostic_of
from qtypes._support.origins import origin_of
from qtypes._support.source import Site

_OUTPUT = re.compile(
    r"\b(p?print|log|log(ger|ging)?\.\w+|debug|info|warning|write)\(", re.IGNORECASE
)
_OTHER_LINES_SHOWN = 5


class TextSplits:
    """What one trace has learnt of the places that turn bits into text."""

    def __init__(self, warn: Callable[[Diagnostic], None]) -> None:
        self._warn = warn
        self.tried: dict[Site, None] = {}  # the places that have split a path, in order
        self._described: set[Site] = set()  # those that no longer do
        self._why_not_printed = ""  # once one line that prints has given way, they all do
        self._warned: set[str] = set()
        self.inlined: set[Site] = set()  # calls that split their caller, since no merge would do
        self._idle: Counter[Site] = Counter()  # splits whose sides did the same
        self._heeded: set[Site] = set()

    def describe(self, sites: Iterable[Site], reason: str) -> bool:
        """Stops the splits at these places. False if none of them still splits."""
        fresh = [site for site in sites if site not in self._described]
        if fresh:
            self.inlined.clear()
            self._add(fresh, reason)
        return bool(fresh)

    def describe_printing(self, sites: Iterable[Site], reason: str) -> bool:
        """The same for those that seem to print, and for any such that are met later."""
        if not self.describe(filter(seems_to_print, sites), reason):
            return False
        self._why_not_printed = reason
        return True

    def is_described(self, site: Site) -> bool:
        if self._why_not_printed and site not in self._described and seems_to_print(site):
            self._add([site], self._why_not_printed)
        return site in self._described

    def _add(self, sites: list[Site], reason: str) -> None:
        self._described.update(sites)
        lines = {locate(site): site for site in sites if locate(site) not in self._warned}
        if not lines:
            return
        self._warned.update(lines)
        first, *others = lines
        notes = [f"so it is at {line}" for line in others[:_OTHER_LINES_SHOWN]]
        if len(others) > len(notes):
            notes.append(f"and at {len(others) - len(notes)} more lines")
        self._warn(
            Diagnostic(
                "warning",
                'as text, a Bit here is a description, not "0" or "1"',
                lines[first],
                notes=(*notes, f"tracing each value in turn failed: {reason}"),
                help="that does no harm if the text is only printed; if the program reads it, the "
                "verdict is of a program that reads the description, so use the bits themselves",
            )
        )

    def note_merge(self, site: Site, is_idle: bool) -> None:
        if is_idle:
            self._idle[site] += 1
        else:
            self._heeded.add(site)

    def describe_idle(self) -> bool:
        """Text that has never changed anything shares one limit, over all calls."""
        settled = self._heeded | self._described
        idle = [site for site in self._idle if site not in settled]
        paths = sum(self._idle[site] for site in idle)
        if paths <= limits.PATHS.value:
            return False
        return self.describe(idle, diagnostic_of(limits.PATHS.error(paths)).message)


def users_site(site: Site) -> Site:
    """The line that called `logging`, `abc` or the like, rather than one inside it."""
    for each in (site, *site.callers()):
        if origin_of(each.source.name) != "library":
            return each
    return site


def seems_to_print(site: Site) -> bool:
    """Whether its statement calls `print`, a logger or the like."""
    first = site.line
    while site.source.line(first - 1).rstrip().endswith(("(", ",", '"')):
        first -= 1
    return any(_OUTPUT.search(site.source.line(line)) for line in range(first, site.line + 1))
