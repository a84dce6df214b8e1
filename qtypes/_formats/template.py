"""A circuit that may still need values for some of its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from qtypes._ir.trace import Trace


@dataclass(frozen=True)
class Template:
    name: str
    free: tuple[str, ...]
    build: Callable[[Mapping[str, Any]], Trace]  # from a value for each free name

    def named(self, name: str) -> Template:
        return Template(name, self.free, lambda values: replace(self.build(values), name=name))

    @staticmethod
    def of(trace: Trace) -> Template:
        """The template of a circuit that needs no values."""
        return Template(trace.name, (), lambda _: trace)
