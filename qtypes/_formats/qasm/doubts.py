"""Warnings of expressions that are likely slips, or that other tools would read otherwise."""

from __future__ import annotations

import math
import struct

from qtypes._formats.qasm import angles, operators, syntax, values
from qtypes._formats.qasm.numerals import ARITHMETIC, COMPARISONS, on_numbers
from qtypes._formats.qasm.promotion import (
    Operand,
    common_type,
    exact,
    is_unsigned,
    may_be_negative,
    promoted,
    wrapped,
)
from qtypes._formats.qasm.values import MACHINE_WIDTH, QasmBits, QasmType, Single, Value

Doubt = tuple[str, str]  # a message and its help

STAYS_NEGATIVE = (
    "this `uint` is below 0, and is left negative",
    "cast to `int` first, since other tools may wrap it round as in C",
)
WRAPS_AS_IN_QISKIT = (
    "this is read as Qiskit means it: bits wrap round at their width, and are true unless 0",
    "cast them with `int(...)` to compute as in C",
)
PROMOTED_AS_IN_C = (
    "a narrow `uint` is widened here, as in C, but Qiskit would wrap it round at its width",
    "cast the result to `uint[n]` to wrap it, or an operand to `int` to widen it",
)
_WRAPS_AS_IN_C = (
    "a negative number may meet a `uint` here, and wraps round as in C unless it is wider",
    "cast the operands to `int` to keep the sign",
)
_ROUNDED = (
    "a narrow `float` is held as a double, and its rounding could change this result",
    "use `float[64]`",
)
_SINGLE_PRECISION = 1e-6


def of_operator(sign: str, left: Operand, right: Operand) -> Doubt | None:
    pair = (left, right)
    reads_a_sign = sign in operators.READING_A_SIGN
    if (may_be_negative(left) or may_be_negative(right)) and any(map(is_unsigned, pair)):
        if reads_a_sign:
            return _WRAPS_AS_IN_C
        if sign in ARITHMETIC and all(values.is_integer(exact(each)) for each in pair):
            type = common_type(left, right)
            return of_promotion(left, type) or of_promotion(right, type)
    if sign in COMPARISONS and any(isinstance(each, Single) for each in pair):
        return _of_rounding(values.real(exact(left)), values.real(exact(right)), *pair)
    return None


def of_promotion(operand: Operand, type: QasmType) -> Doubt | None:
    """`u - 1` may not be -1 in a wider type than its own."""
    if type.kind not in ("int", "uint") or not (may_be_negative(operand) and is_unsigned(operand)):
        return None
    return _WRAPS_AS_IN_C if (type.size or MACHINE_WIDTH) > (promoted(operand).size or 0) else None


def of_cast(value: Value, type: QasmType) -> Doubt | None:
    if isinstance(value, Single) and type.kind in ("int", "uint"):
        return _of_rounding(value, round(values.real(value)), value)
    if (
        isinstance(value, QasmBits)
        and value.kind == "uint"
        and type == QasmType("angle", value.width)
    ):
        return "an integer is taken as radians", f"cast it to `bit[{value.width}]` for its bits"
    return None


def of_real(sign: str, left: Operand, right: Operand, node: syntax.Chain) -> Doubt | None:
    """For an operator in an expression that is to give a real number."""
    is_negated = isinstance(node.first, syntax.Unary) and node.first.operator == "-"
    if sign == "/" and is_negated and values.is_angle(left) and not angles.type_of(right):
        return "the angle `-a` is 2π - a, and that is what is divided", "write `-(a / n)`"
    first, second = wrapped(left), wrapped(right)
    if sign not in ("/", "^") or not (values.is_integer(first) and values.is_integer(second)):
        return None
    if any(isinstance(each, QasmBits) and each.pattern is None for each in (first, second)):
        return None
    a, b = values.whole(first), values.whole(second)
    if max(abs(a), abs(b)) >> 64:
        return None
    if sign == "^" and isinstance(left, int):
        return f"`^` is XOR in OpenQASM 3: {a} ^ {b} is {a ^ b}", "a power is `**`"
    if sign == "/" and b and a % b:
        return (
            f"integer division: {a} / {b} is {on_numbers(sign, a, b)} in OpenQASM 3",
            f"write `{a}.0 / {b}` for {a / b:.4g}"
            if isinstance(left, int)
            else "cast one side with `float(...)`",
        )
    return None


def _of_rounding(a: float, b: float, *operands: Operand) -> Doubt | None:
    is_rounded = any(isinstance(each, Single) and not _fits_32_bits(each) for each in operands)
    return _ROUNDED if is_rounded and math.isclose(a, b, rel_tol=_SINGLE_PRECISION) else None


def _fits_32_bits(number: float) -> bool:
    return abs(number) < 2.0**127 and struct.unpack("f", struct.pack("f", number)) == (number,)
