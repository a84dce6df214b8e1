"""Arithmetic and comparison of numbers as they stand, with no regard to their types."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from qtypes._formats.conditions import INTEGER_TESTS
from qtypes._formats.qasm.values import QasmBits, Value, flag, from_int, is_integer, to_int
from qtypes._support.budget import Budget
from qtypes._support.errors import LoadError
from qtypes._types import integers

_Operator = Callable[[Any, Any], Any]
ARITHMETIC: dict[str, _Operator] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
COMPARISONS: dict[str, _Operator] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_WIDEST_INTEGER = 2**16


def has_unknown_integer(left: Value, right: Value) -> bool:
    for each in (left, right):
        if isinstance(each, QasmBits) and each.pattern is None:
            return is_integer(left) and is_integer(right)
    return False


def on_unknown_integers(sign: str, left: Value, right: Value) -> Value | None:
    """As a circuit on the measured bits, or None where each value must be taken in turn."""
    if not has_unknown_integer(left, right):
        return None
    a, b = to_int(left), to_int(right)
    if sign in COMPARISONS:
        return flag(INTEGER_TESTS[sign](a, b))
    if sign in ("+", "-"):
        return from_int(integers.add(a, b) if sign == "+" else integers.subtract(a, b))
    if sign == "*":
        return from_int(integers.multiply(a, b, None, Budget()))
    if sign in ("/", "%") and (b.fixed or 0) > 0:
        # C rounds toward zero, so divide the magnitude and put the sign back.
        def signed(value: integers.Int) -> integers.Int:
            return integers.choose(a.sign, integers.subtract(integers.Int(()), value), value)

        magnitude = integers.from_bits(signed(a).bits)
        return from_int(signed(integers.divide(magnitude, b, Budget())[sign == "%"]))
    return None


def on_numbers(sign: str, left: int | float, right: int | float) -> Value:
    if sign in COMPARISONS:
        return QasmBits("bool", 1, int(COMPARISONS[sign](left, right)))
    try:
        if isinstance(left, int) and isinstance(right, int) and (sign != "**" or right >= 0):
            return _on_integers(sign, left, right)
        if sign in ARITHMETIC:
            return float(ARITHMETIC[sign](left, right))
        if sign == "**":
            return math.pow(left, right)
        return left / right if sign == "/" else math.fmod(left, right)
    except OverflowError:
        raise LoadError("this number is too large") from None
    except (ZeroDivisionError, ValueError):
        is_root = sign == "**" and left
        raise LoadError("this power has no real value" if is_root else "division by zero") from None


def _on_integers(sign: str, left: int, right: int) -> int:
    if sign == "**":
        require_fit((abs(left).bit_length() - 1) * right)
        return int(left**right)
    if sign in ARITHMETIC:
        result: int = ARITHMETIC[sign](left, right)
        require_fit(result.bit_length())
        return result
    quotient = abs(left) // abs(right) * (-1 if (left < 0) != (right < 0) else 1)
    return quotient if sign == "/" else left - quotient * right


def require_fit(width: int) -> None:
    if width > _WIDEST_INTEGER:
        raise LoadError(f"this number is too large: it has more than {_WIDEST_INTEGER:,} bits")
