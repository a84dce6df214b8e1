"""A circuit that may still need values for some of its parameters."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, TypeAlias

from qtypes._ir.trace import Trace

# An ordinary value; the size of a register; or a program, which may be left out.
FreeRole: TypeAlias = Literal["value", "qubits", "oracle"]


@dataclass(frozen=True)
class Template:
    name: str
    free: tuple[str, ...]
    # From a value for each free name. It is no closure, so that programs pickle.
    build: Callable[[Mapping[str, Any]], Trace]
    # Those free names that may be left without a value, or be given a `LinearForm`.
    angles: tuple[str, ...] = ()
    roles: Mapping[str, FreeRole] = field(default_factory=dict)  # of the others; "value" if absent

    def named(self, name: str) -> Template:
        return replace(self, name=name, build=partial(_renamed, self, name))

    @staticmethod
    def of(trace: Trace) -> Template:
        """The template of a circuit that needs no values."""
        return Template(trace.name, (), partial(_fixed, trace))


def _renamed(template: Template, name: str, values: Mapping[str, Any]) -> Trace:
    trace = copy.copy(template.build(values))  # `replace` would list a folded trace's record
    trace.name = name
    return trace


def _fixed(trace: Trace, _: Mapping[str, Any]) -> Trace:
    return trace
