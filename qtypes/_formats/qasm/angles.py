"""Operators on angles, which wrap round at a whole turn."""

from __future__ import annotations

import math

from qtypes._formats.qasm.numerals import COMPARISONS, on_numbers
from qtypes._formats.qasm.promotion import Operand, Unwrapped, exact
from qtypes._formats.qasm.values import (
    QasmBits,
    QasmType,
    Turn,
    Unbound,
    Value,
    cast,
    is_angle,
    is_integer,
    padded,
    real,
    whole,
)
from qtypes._support.errors import LoadError

_ROUNDING = 1e-12  # angles with no size that are this near are equal


def type_of(operand: Operand) -> QasmType | None:
    """None if it is no angle."""
    if isinstance(operand, (Unwrapped, Unbound)):
        return operand.type if operand.type.kind == "angle" else None
    if not is_angle(operand):
        return None
    return QasmType("angle", operand.width if isinstance(operand, QasmBits) else None)


def common_type(left: Operand, right: Operand) -> QasmType:
    sizes = [type.size for type in map(type_of, (left, right)) if type]
    return QasmType("angle", None if None in sizes else max(filter(None, sizes)))


def binary(sign: str, left: Operand, right: Operand) -> Operand:
    """Applies an operator of which at least one operand is an angle."""
    type = common_type(left, right)
    if sign in COMPARISONS:
        return _compared(sign, left, right, type)
    a, b = exact(left), exact(right)
    if sign == "/" and is_integer(a):
        raise LoadError(
            "an integer cannot be divided by an angle", help="cast it with `float(...)`"
        )
    if is_angle(a) and is_angle(b) and sign in ("+", "-", "/", "%"):
        result = on_numbers(sign, _units(a, type), _units(b, type))
        if sign == "/":
            return Unwrapped(int(real(result) * (1 + _ROUNDING)), QasmType("uint", type.size or 64))
        return _of_units(result, type)
    if is_angle(a) and is_integer(b) and sign in ("*", "/"):
        return _of_units(on_numbers(sign, _units(a, type), whole(b)), type)
    if is_integer(a) and is_angle(b) and sign == "*":
        return binary(sign, b, a)
    # The language defines no more. The rest is a real number, which wraps if it is compared.
    mixed = real(on_numbers(sign, real(a), real(b)))
    is_ratio = sign == "**" or (sign == "/" and type_of(right))
    return mixed if is_ratio else Unwrapped(mixed, type)


def _units(angle: Value, type: QasmType) -> int | float:
    """In steps of the type's lowest bit, or in radians where it has no size."""
    if type.size and isinstance(angle, QasmBits):
        return whole(QasmBits.of_bits("uint", padded(angle, type.size)))
    return real(angle)


def _of_units(units: Value, type: QasmType) -> Value:
    return QasmBits.of_number("angle", type.size, whole(units)) if type.size else cast(units, type)


def _compared(sign: str, left: Operand, right: Operand, type: QasmType) -> Value:
    """A plain number is an angle to `==`, but `a < 2 * pi` takes it as it stands."""
    is_equality = sign in ("==", "!=")
    a, b = (
        cast(exact(each), type) if is_equality or type_of(each) else exact(each)
        for each in (left, right)
    )
    if isinstance(a, QasmBits) and isinstance(b, QasmBits) and a.kind == b.kind == "angle":
        return on_numbers(sign, _units(a, type), _units(b, type))
    x, y = (0.0 if isinstance(v, Turn) and math.tau - v < _ROUNDING else real(v) for v in (a, b))
    return on_numbers(sign, x, x if abs(x - y) < _ROUNDING else y)
