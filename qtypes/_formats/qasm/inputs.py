"""The values that `bind` gives to a file's inputs."""

from __future__ import annotations

import numbers
import sys
from typing import Any

from qtypes._formats.qasm.values import MACHINE_WIDTH, QasmBits, QasmType, Value
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError


def input_value(name: str, given: Any, type: QasmType, rank: int) -> Value:
    """Refuses what the input cannot hold. `rank` is the number of an array's dimensions."""
    if hasattr(given, "tolist"):
        given = given.tolist()
    if rank and isinstance(given, (list, tuple)):
        return [input_value(name, item, type, rank - 1) for item in given]
    kind, size = type
    width = size or (1 if kind in ("bit", "bool") else MACHINE_WIDTH)
    value = given
    if isinstance(given, str) and given and not given.strip("01") and kind != "float":
        if len(given) == width and not rank:
            return QasmBits("bit", width, int(given, 2))
        value = int(given, 2) if kind in ("int", "uint") else None
    is_number = isinstance(value, numbers.Real)
    if rank:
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
