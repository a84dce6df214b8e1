"""The values of `input` declarations: those that `bind` gives, and angles that are unknown."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from qtypes._formats.qasm.values import MACHINE_WIDTH, QasmBits, QasmType, Unbound, Value
from qtypes._formats.unknowns import symbols_in
from qtypes._ir.angles import AngleSymbol, LinearForm
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError

ANGLE_KINDS = ("float", "angle")
NO_VALUE = object()  # given for an input that is to stay unknown


class UnboundInput(Exception):
    """An `input` has no value yet."""


class InputValues:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given
        self.angles: list[AngleSymbol] = []

    def value(self, name: str, type: QasmType, dimensions: Sequence[int]) -> Value:
        if name not in self._given:
            raise UnboundInput
        return self._checked(name, self._given[name], type, dimensions)

    def _checked(self, name: str, given: Any, type: QasmType, dimensions: Sequence[int]) -> Value:
        if hasattr(given, "tolist"):
            given = given.tolist()
        inner = dimensions[1:]
        if dimensions and isinstance(given, (list, tuple)):
            return [self._checked(name, item, type, inner) for item in given]
        if dimensions and given is NO_VALUE:
            names = (f"{name}[{place}]" for place in range(dimensions[0]))
            return [self._checked(n, self._given.get(n, NO_VALUE), type, inner) for n in names]
        if given is NO_VALUE:
            bits = (type.size or MACHINE_WIDTH) * (type.kind == "angle")
            self.angles.append(AngleSymbol(name, bits))
            return Unbound(LinearForm.of(self.angles[-1]), type)
        if isinstance(given, LinearForm) and type.kind in ANGLE_KINDS and not dimensions:
            self.angles += symbols_in([given])
            return Unbound(given, QasmType("float"))
        return _known(name, given, type, bool(dimensions))


def _known(name: str, given: Any, type: QasmType, is_array: bool) -> Value:
    """Refuses what the input cannot hold."""
    kind, size = type
    width = size or (1 if kind in ("bit", "bool") else MACHINE_WIDTH)
    value = given
    if isinstance(given, str) and given and not given.strip("01") and kind != "float":
        if len(given) == width and not is_array:
            return QasmBits("bit", width, int(given, 2))
        value = int(given, 2) if kind in ("int", "uint") else None
    is_number = isinstance(value, numbers.Real)
    if is_array:
        wanted = "a list"
    elif kind in ("float", "angle"):
        if is_number and abs(value) <= sys.float_info.max:
            return float(value)
        wanted = "a number"
    else:
        least = -(1 << width - 1) if kind == "int" else 0
        most = least + (1 << width) - 1
        if is_number and least <= value <= most and value == int(value):
            return int(value)
        span = f"from {least} to {most}" if width <= MACHINE_WIDTH else f"of {width} bits"
        wanted = f"a number that is whole and {span}"
    raise UsageError(f"the input `{name}` takes {wanted}, not {shorten(repr(given), 60)}")
