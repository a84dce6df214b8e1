"""What `explain` and `draw` share: the inputs to follow, and how bits and types are written."""

from __future__ import annotations

import dataclasses
import re

from qtypes._checker.wording import BitNames
from qtypes._engine.job import declared_arrows
from qtypes._ir.trace import Trace
from qtypes._types.parser import parse_state
from qtypes._types.syntax import Arrow, State

_LONG_DECIMAL = re.compile(r"\d\.\d{5,}")


def rounded(type: str) -> str:
    return _LONG_DECIMAL.sub(lambda number: f"{float(number[0]):.4g}", type)


def with_bits_named(trace: Trace) -> Trace:
    """So that the types and the verdict call each outcome by the same name."""
    naming, names = BitNames(trace, {}), list(trace.bit_names)
    for number in naming.measurements:
        names[number] = naming(number)
    return dataclasses.replace(trace, bit_names=names)


def input_of(arrow: Arrow, trace: Trace) -> State | None:
    return arrow.precondition or (parse_state("Z[...]") if trace.inputs else None)


def declared_inputs(trace: Trace) -> list[State | None]:
    """The inputs of the declared arrows, or else what it requires, or else None for any input."""
    inputs = [input_of(arrow, trace) for arrow in declared_arrows(trace)]
    return inputs or [None if trace.requires is None else parse_state(trace.requires, trace.site)]
