"""OpenQASM's operators and built-in functions. Integers follow C, as the language asks."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from qtypes._formats.qasm.values import (
    Type,
    Value,
    Word,
    cast,
    flag,
    from_int,
    is_integer,
    number,
    real,
    resized,
    to_int,
    truth,
    whole,
)
from qtypes._ir.bits import ZERO, BitExpr, any_of
from qtypes._ir.budget import Budget
from qtypes._ir.diagnostic import plural
from qtypes._ir.errors import LoadError
from qtypes._types import integers

CONSTANTS = {
    2: {"pi": math.pi, "π": math.pi},
    3: {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e},
}
REAL_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{
        f"{prefix}{name}": getattr(math, f"a{name}")
        for name in ("sin", "cos", "tan")
        for prefix in ("a", "arc")
    },
    "ln": math.log,
    "ceiling": math.ceil,
}
_ARGUMENT_COUNTS = {"mod": 2, "pow": 2, "rotl": 2, "rotr": 2, "popcount": 1}
FUNCTIONS = frozenset((*REAL_FUNCTIONS, *_ARGUMENT_COUNTS, "sizeof"))

_Operator = Callable[[Any, Any], Any]
_ARITHMETIC: dict[str, _Operator] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_BITWISE: dict[str, _Operator] = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
COMPARISONS: dict[str, _Operator] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_WIDEST_INTEGER = 2**16
_PROMOTED_WIDTH = 32  # C computes in `int` when both operands are narrower


def unary(sign: str, value: Value) -> Value:
    if sign == "!":
        return flag(~truth(value))
    if sign == "~":
        if isinstance(value, Word):
            return Word.of_bits(value.kind, tuple(~expr for expr in value.bits))
        return ~_integer(value, sign)
    if sign == "+":
        return value
    if isinstance(value, Word) and value.kind == "angle":
        return Word.of_number("angle", value.width, -_fraction(value, value.width))
    return -value if isinstance(value, (int, float)) else binary("-", 0, value)


def binary(sign: str, left: Value, right: Value) -> Value:
    if isinstance(left, float) and isinstance(right, (int, float)) and sign in _ARITHMETIC:
        return _on_numbers(sign, left, right)
    if sign == "in":
        if not isinstance(right, list):
            raise LoadError("`in` takes a set, such as `{0, 3}`")
        return flag(any_of(truth(binary("==", left, item)) for item in right))
    if sign == "++":
        return _concatenated(left, right)
    if sign in _BITWISE:
        return _bitwise(sign, left, right)
    if sign in ("<<", ">>"):
        return _shifted(sign, left, whole(right))
    if (turned := _on_angles(sign, left, right)) is not None:
        return turned
    result = _on_unknown_integers(sign, left, right)
    if result is None:
        result = _on_numbers(sign, number(left), number(right))
    return result if sign in COMPARISONS else _wrapped(sign, left, right, result)


def mixes_signs(sign: str, left: Value, right: Value, result: Value) -> bool:
    """Whether a negative number may meet a wide `uint`, where C would make it a huge one."""
    words = (each for each in (left, right) if isinstance(each, Word))
    if not any(word.kind == "uint" and word.width >= _PROMOTED_WIDTH for word in words):
        return False
    if sign == "-" and isinstance(result, Word) and result.kind == "int":
        return True
    return any(isinstance(each, int) and each < 0 for each in (left, right, result))


def call(name: str, arguments: Sequence[Value]) -> Value:
    if name == "sizeof":
        return _length(arguments)
    expected = _ARGUMENT_COUNTS.get(name, 1)
    if len(arguments) != expected:
        raise LoadError(f"`{name}` takes {plural(expected, 'argument')}, not {len(arguments)}")
    first = arguments[0]
    if name in REAL_FUNCTIONS:
        try:
            return float(REAL_FUNCTIONS[name](real(first)))
        except (ValueError, OverflowError):
            raise LoadError(f"`{name}` has no real value at {real(first):g}") from None
    if name in ("mod", "pow"):
        return binary("%" if name == "mod" else "**", first, arguments[1])
    if name == "popcount":
        bits = first.bits if isinstance(first, Word) else to_int(first).bits
        ones = (integers.Int((expr,)) for expr in bits)
        return from_int(functools.reduce(integers.add, ones, integers.Int(())))
    if not isinstance(first, Word) or not first.width:
        raise LoadError(f"`{name}` takes a value with a width, such as a `bit[8]`")
    cut = whole(arguments[1]) * (1 if name == "rotr" else -1) % first.width
    return Word.of_bits(first.kind, first.bits[cut:] + first.bits[:cut])


def _length(arguments: Sequence[Value]) -> int:
    if not 1 <= len(arguments) <= 2:
        raise LoadError("`sizeof` takes an array, and may take a dimension")
    array = arguments[0]
    for _ in range(min(whole(arguments[1]), 8) if len(arguments) == 2 else 0):
        array = array[0] if isinstance(array, list) and array else 0
    if not isinstance(array, (list, Word)):
        raise LoadError("`sizeof` takes an array that has this dimension")
    return len(array) if isinstance(array, list) else array.width


def _integer(value: Value, sign: str) -> int:
    if not is_integer(value):
        help = "a power is written `**` in OpenQASM 3" if sign == "^" else ""
        raise LoadError(f"`{sign}` works on bits and integers only", help=help)
    return whole(value)


def _concatenated(left: Value, right: Value) -> Value:
    if isinstance(left, list) and isinstance(right, list):
        return left + right
    if isinstance(left, Word) and isinstance(right, Word):
        _require_fit(left.width + right.width)
        return Word.of_bits("bit", left.bits + right.bits)
    raise LoadError("`++` joins two registers or two arrays")


def _bitwise(sign: str, left: Value, right: Value) -> Value:
    combine = _BITWISE[sign]
    if isinstance(left, Word) and isinstance(right, Word) and "int" not in (left.kind, right.kind):
        width = max(left.width, right.width)
        pairs = zip(_widened(left, width), _widened(right, width))
        kind = left.kind if left.kind == right.kind else "uint"
        return Word.of_bits(kind, tuple(combine(a, b) for a, b in pairs))
    if _has_unknown_integer(left, right):
        return from_int(integers.bitwise(combine, to_int(left), to_int(right)))
    return int(combine(_integer(left, sign), _integer(right, sign)))


def _widened(word: Word, width: int) -> tuple[BitExpr, ...]:
    """An angle's bits are a fraction of a turn, so it grows at the low end."""
    padding = (ZERO,) * (width - word.width)
    return padding + word.bits if word.kind == "angle" else word.bits + padding


def _fraction(angle: Word, width: int) -> int:
    """In 2**-width of a turn."""
    return whole(Word.of_bits("uint", _widened(angle, width)))


def _on_angles(sign: str, left: Value, right: Value) -> Value | None:
    """Exactly, on their bits. None where there is no angle, or it counts as a real number."""
    angles = [each for each in (left, right) if isinstance(each, Word) and each.kind == "angle"]
    if not angles:
        return None
    width = max(angle.width for angle in angles)
    first, other = _fraction(angles[0], width), right if angles[0] is left else left
    if len(angles) == 2 and (sign in ("+", "-", "/", "%") or sign in COMPARISONS):
        result = _on_numbers(sign, first, _fraction(angles[1], width))
        return Word.of_number("angle", width, whole(result)) if sign in ("+", "-", "%") else result
    if sign in ("==", "!="):
        return _on_angles(sign, angles[0], cast(other, Type("angle", width)))
    if is_integer(other) and (sign == "*" or (sign == "/" and other is right)):
        return Word.of_number("angle", width, whole(_on_numbers(sign, first, whole(other))))
    return None


def _shifted(sign: str, value: Value, count: int) -> Value:
    if count < 0:
        raise LoadError("a shift cannot be by a negative number")
    if not isinstance(value, Word):
        known = _integer(value, sign)
        if sign == ">>":
            return known >> count
        _require_fit(known.bit_length() + count)
        return known << count
    count = min(count, value.width)
    if sign == "<<":
        return Word.of_bits(value.kind, ((ZERO,) * count + value.bits)[: value.width])
    fill = value.bits[-1] if value.kind == "int" else ZERO
    return Word.of_bits(value.kind, value.bits[count:] + (fill,) * count)


def _has_unknown_integer(left: Value, right: Value) -> bool:
    is_unknown = (isinstance(each, Word) and each.pattern is None for each in (left, right))
    return any(is_unknown) and is_integer(left) and is_integer(right)


def _on_unknown_integers(sign: str, left: Value, right: Value) -> Value | None:
    """As a circuit on the measured bits, or None where each value must be taken in turn."""
    if not _has_unknown_integer(left, right):
        return None
    a, b = to_int(left), to_int(right)
    if sign in ("==", "!="):
        equal = integers.is_equal(a, b)
        return flag(equal if sign == "==" else ~equal)
    if sign in COMPARISONS:
        less = integers.is_less(a, b) if sign in ("<", ">=") else integers.is_less(b, a)
        return flag(less if sign in ("<", ">") else ~less)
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


def _on_numbers(sign: str, left: int | float, right: int | float) -> Value:
    if sign in COMPARISONS:
        return Word("bit", 1, int(COMPARISONS[sign](left, right)))
    try:
        if isinstance(left, int) and isinstance(right, int) and (sign != "**" or right >= 0):
            return _on_integers(sign, left, right)
        if sign in _ARITHMETIC:
            return float(_ARITHMETIC[sign](left, right))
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
        _require_fit((abs(left).bit_length() - 1) * right)
        return int(left**right)
    if sign in _ARITHMETIC:
        result: int = _ARITHMETIC[sign](left, right)
        _require_fit(result.bit_length())
        return result
    quotient = abs(left) // abs(right) * (-1 if (left < 0) != (right < 0) else 1)
    return quotient if sign == "/" else left - quotient * right


def _require_fit(width: int) -> None:
    if width > _WIDEST_INTEGER:
        raise LoadError(f"this number is too large: it has more than {_WIDEST_INTEGER:,} bits")


def _wrapped(sign: str, left: Value, right: Value, result: Value) -> Value:
    """The result in the type that its operands share, where that type wraps round."""
    words = [each for each in (left, right) if isinstance(each, Word)]
    angles = [word for word in words if word.kind == "angle"]
    if angles and not (isinstance(left, float) or isinstance(right, float)):
        return cast(result, Type("angle", max(word.width for word in angles)))
    if len(words) == 2 and all(word.kind == "uint" for word in words):
        width = max(word.width for word in words)
        if width >= _PROMOTED_WIDTH:
            return resized(result, "uint", width)
    return result
