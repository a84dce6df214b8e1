"""What a message holds, and how many classical bits that is."""

from __future__ import annotations

from collections import deque
from collections.abc import Container, Iterator
from enum import Enum
from numbers import Complex, Integral, Rational, Real
from types import ModuleType
from typing import Any

from qtypes._dsl.handles import Bit, Qbit
from qtypes._dsl.structure import children, handles_within, leaves_of
from qtypes.protocols._actions import Chan

_FLOAT_BITS = 64


def parts_of(value: object, around: tuple[int, ...] = ()) -> Iterator[Any]:
    """The leaves, also those inside sets, arrays and instances of the user's classes."""
    for leaf in leaves_of(value):
        inside = _inside(leaf)
        if inside is None:
            yield leaf
        elif id(leaf) not in around:
            yield from parts_of(inside, (*around, id(leaf)))


def shared_parts(value: object, held: Container[int]) -> list[object]:
    """The outermost parts whose ids are `held`. One with qubits is handed over, not shared."""
    found, pending, seen = [], [value], {}
    while pending:
        part = pending.pop()
        if id(part) in seen or callable(part):
            continue
        seen[id(part)] = part
        if id(part) in held and not any(type(each) is Qbit for each in handles_within([part])):
            found.append(part)
        else:
            parts = children(part)
            inside = _inside(part) if parts is None else parts
            if inside is not None:
                pending += inside.values() if isinstance(inside, dict) else inside
    return found


def _inside(value: Any) -> list[Any] | None:
    if isinstance(value, (Qbit, Bit, Chan, Enum, str, ModuleType)) or callable(value):
        return None
    if isinstance(value, (set, frozenset, deque, range)):
        return list(value)
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        plain = value.tolist()
        return None if type(plain) is type(value) else [plain]
    if isinstance(value, Complex):
        return None
    slots = (name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()))
    fields = [getattr(value, name, None) for name in slots if not name.startswith("__")]
    return [*fields, *getattr(value, "__dict__", {}).values()] or None


def size_of(leaf: object) -> int:
    if isinstance(leaf, Enum) and not isinstance(leaf, int):
        return size_of(len(type(leaf)) - 1)
    if isinstance(leaf, Integral):
        return max(1, int(leaf).bit_length())
    if isinstance(leaf, Rational):
        return size_of(leaf.numerator) + size_of(leaf.denominator)
    if isinstance(leaf, Complex):
        return _FLOAT_BITS if isinstance(leaf, Real) else 2 * _FLOAT_BITS
    if isinstance(leaf, (str, bytes, bytearray)):
        return 8 * len(leaf.encode(errors="replace") if isinstance(leaf, str) else leaf)
    return int(isinstance(leaf, Bit))
