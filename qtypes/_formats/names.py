"""Names that are safe as identifiers, in a type or in another tool's file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from qtypes._support.source import Source


def circuit_name(source: Source) -> str:
    return "circuit" if source.name.startswith("<") else Path(source.name).stem


class NameSupply:
    """Hands out identifiers that differ from each other and from those that are `reserved`."""

    def __init__(self, reserved: Iterable[str] = (), *, lower_ascii: bool = False) -> None:
        self._taken = set(reserved)
        self._lower_ascii = lower_ascii  # OpenQASM 2's rule: ASCII, with a lower-case first letter
        self._repeats: dict[str, int] = {}

    def fresh(self, wanted: str) -> str:
        stem = re.sub(r"\W+", "_", wanted.rstrip("])"), flags=re.ASCII * self._lower_ascii)
        if not (stem[:1].islower() if self._lower_ascii else stem[:1].isidentifier()):
            stem = f"r_{stem.lstrip('_')}"
        name = stem
        while name in self._taken:
            self._repeats[stem] = self._repeats.get(stem, 0) + 1
            name = f"{stem}_{self._repeats[stem]}"
        self._taken.add(name)
        return name
