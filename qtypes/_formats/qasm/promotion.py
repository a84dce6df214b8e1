"""The type in which C computes an integer expression, and where its value wraps round."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from qtypes._formats.qasm import values
from qtypes._formats.qasm.values import MACHINE_WIDTH, QasmBits, QasmType, Value
from qtypes._math.bits import ZERO

PROMOTED_WIDTH = 32  # C computes in `int` where the operands are narrower
_PLAIN_INT = QasmType("int", PROMOTED_WIDTH)


class Unwrapped(NamedTuple):
    """An operator's result before it wraps round, so that `rz(-u * pi)` can still be negative.

    A plain `int` is made of literals alone, and takes the type of what stands beside it.
    """

    exact: int | float | QasmBits
    type: QasmType


Operand: TypeAlias = "Value | Unwrapped"


def exact(operand: Operand) -> Value:
    return operand.exact if isinstance(operand, Unwrapped) else operand


def wrapped(operand: Operand) -> Value:
    """The value in its type. A signed one has no bound, since C leaves its overflow undefined."""
    if not isinstance(operand, Unwrapped):
        return operand
    value, (kind, width) = operand
    if kind == "uint" and width:
        return values.resized(value, kind, width)
    if isinstance(value, int):
        return QasmBits.of_number("int", max(MACHINE_WIDTH, value.bit_length() + 1), value)
    return value


def promoted(operand: Operand) -> QasmType:
    if isinstance(operand, Unwrapped):
        return operand.type
    if not isinstance(operand, QasmBits):
        return signed_type(operand)
    if operand.width < PROMOTED_WIDTH:
        return _PLAIN_INT
    if operand.kind == "bit":
        return QasmType("int", operand.width + 1)
    return QasmType(operand.kind, operand.width)


def signed_type(value: Value) -> QasmType:
    """The narrowest that C would give to a literal of this size."""
    length = value.bit_length() if isinstance(value, int) else len(values.to_int(value).bits)
    if length < PROMOTED_WIDTH:
        return _PLAIN_INT
    return QasmType("int", max(MACHINE_WIDTH, length + 1))


def common_type(left: Operand, right: Operand) -> QasmType:
    """C's usual arithmetic conversions: the wider type, and of two as wide, the unsigned."""
    first, second = promoted(left), promoted(right)
    if first == second:
        return first
    for literal, (kind, width) in ((left, second), (right, first)):
        if isinstance(literal, int) and kind == "uint" and literal.bit_length() <= (width or 0):
            return QasmType(kind, width)
    return max(first, second, key=lambda type: (type.size, type.kind == "uint"))


def converted(operand: Operand, type: QasmType) -> Value:
    value = wrapped(operand)
    return values.resized(value, "uint", type.size) if type.kind == "uint" and type.size else value


def is_unsigned(operand: Operand) -> bool:
    return values.is_integer(exact(operand)) and promoted(operand).kind == "uint"


def may_be_negative(operand: Operand) -> bool:
    value = exact(operand)
    if isinstance(value, QasmBits):
        return value.kind == "int" and value.bits[-1] != ZERO
    return isinstance(value, int) and value < 0
