"""OpenQASM's operators and built-in functions. Integers follow C, as the language asks."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from qtypes._formats.qasm import angles, unknowns
from qtypes._formats.qasm.numerals import (
    ARITHMETIC,
    COMPARISONS,
    has_unknown_integer,
    on_numbers,
    on_unknown_integers,
    require_fit,
)
from qtypes._formats.qasm.promotion import (
    PROMOTED_WIDTH,
    Operand,
    Unwrapped,
    common_type,
    converted,
    exact,
    promoted,
    signed_type,
    wrapped,
)
from qtypes._formats.qasm.values import (
    Either,
    NeedsCases,
    QasmBits,
    QasmType,
    Single,
    Unbound,
    Value,
    flag,
    from_int,
    is_integer,
    number,
    padded,
    real,
    to_int,
    truth,
    whole,
)
from qtypes._math.bits import ZERO, any_of
from qtypes._support.diagnostic import plural
from qtypes._support.errors import LoadError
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
OPERATOR_FUNCTIONS = {"mod": "%", "pow": "**"}
FUNCTIONS = frozenset((*REAL_FUNCTIONS, *_ARGUMENT_COUNTS, "sizeof"))

_BITWISE: dict[str, Callable[[Any, Any], Any]] = {
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
READING_A_SIGN = frozenset((*COMPARISONS, "/", "%", ">>"))


def unary(sign: str, operand: Operand) -> Operand:
    if sign == "+":
        return operand
    if sign == "-":
        if type(operand) in (int, float):
            return -number(wrapped(operand))
        return (
            binary("*", operand, -1) if not is_integer(exact(operand)) else binary("-", 0, operand)
        )
    value = wrapped(operand)
    if sign == "!":
        return flag(~truth(value))
    if not isinstance(value, QasmBits):
        return ~_integer(value, sign)
    inverted = QasmBits.of_bits(value.kind, tuple(~expr for expr in value.bits))
    return Unwrapped(inverted, operand.type) if isinstance(operand, Unwrapped) else inverted


def binary(sign: str, left: Operand, right: Operand) -> Operand:
    if type(left) is float and type(right) in (int, float) and sign in ARITHMETIC:
        return on_numbers(sign, left, number(wrapped(right)))
    if sign == "in":
        if not isinstance(right, list):
            raise LoadError("`in` takes a set, such as `{0, 3}`")
        return flag(any_of(truth(wrapped(binary("==", left, item))) for item in right))
    if sign == "++":
        return _concatenated(wrapped(left), wrapped(right))
    for each in (left, right):
        if isinstance(each, Either):
            raise NeedsCases(each.condition)
    if isinstance(left, Unbound) or isinstance(right, Unbound):
        return unknowns.binary(sign, left, right)
    if sign in _BITWISE:
        return _bitwise(sign, left, right)
    if sign in ("<<", ">>"):
        shifted = _shifted(sign, left, whole(wrapped(right)))
        is_literal = isinstance(left, int) and isinstance(right, int)
        return exact(shifted) if is_literal else shifted
    if angles.type_of(left) or angles.type_of(right):
        return angles.binary(sign, left, right)
    if is_integer(exact(left)) and is_integer(exact(right)):
        return _on_integers(sign, left, right)
    result = on_numbers(sign, real(wrapped(left)), real(wrapped(right)))
    is_single = isinstance(left, Single) or isinstance(right, Single)
    return Single(result) if is_single and isinstance(result, float) else result


def _on_integers(sign: str, left: Operand, right: Operand) -> Operand:
    if isinstance(left, int) and isinstance(right, int):
        return on_numbers(sign, left, right)
    if sign == "**":
        return _grown(on_numbers(sign, whole(wrapped(left)), whole(wrapped(right))), left)
    type = common_type(left, right)
    if sign in READING_A_SIGN:
        a, b = converted(left, type), converted(right, type)
    else:
        # A sum or a product is the same whether its operands wrap now or it wraps later.
        a = exact(left) if promoted(left) == type else wrapped(left)
        b = exact(right) if promoted(right) == type else wrapped(right)
    result = on_unknown_integers(sign, a, b)
    if result is None:
        result = on_numbers(sign, number(a), number(b))
    assert isinstance(result, (int, QasmBits))
    return result if sign in COMPARISONS else Unwrapped(result, type)


def _grown(result: Value, base: Operand) -> Operand:
    """A power or a shift has the type of its base, or a wider one where that is signed."""
    if not isinstance(result, (int, QasmBits)):
        return result
    type = promoted(base)
    if type.kind == "int":
        type = max(type, signed_type(result))
    return Unwrapped(result, type)


def call(name: str, arguments: Sequence[Value]) -> Operand:
    if name == "sizeof":
        return _length(arguments)
    expected = _ARGUMENT_COUNTS.get(name, 1)
    if len(arguments) != expected:
        raise LoadError(f"`{name}` takes {plural(expected, 'argument')}, not {len(arguments)}")
    first = arguments[0]
    if isinstance(first, Unbound):
        return unknowns.call(name, first) if name in REAL_FUNCTIONS else number(first)
    if name in REAL_FUNCTIONS:
        try:
            return float(REAL_FUNCTIONS[name](real(first)))
        except (ValueError, OverflowError):
            raise LoadError(f"`{name}` has no real value at {real(first):g}") from None
    if name == "popcount":
        if not isinstance(first, QasmBits) and _integer(first, name) < 0:
            raise LoadError(
                "a negative number has no width to count in", help="cast it to `uint[n]`"
            )
        bits = first.bits if isinstance(first, QasmBits) else to_int(first).bits
        ones = (integers.Int((expr,)) for expr in bits)
        count = functools.reduce(integers.add, ones, integers.Int(()))
        return Unwrapped(from_int(count), QasmType("int", PROMOTED_WIDTH))
    if not isinstance(first, QasmBits) or not first.width:
        raise LoadError(f"`{name}` takes a value with a width, such as a `bit[8]`")
    cut = whole(arguments[1]) * (1 if name == "rotr" else -1) % first.width
    return QasmBits.of_bits(first.kind, first.bits[cut:] + first.bits[:cut])


def _length(arguments: Sequence[Value]) -> int:
    if not 1 <= len(arguments) <= 2:
        raise LoadError("`sizeof` takes an array, and may take a dimension")
    array = arguments[0]
    for _ in range(min(whole(arguments[1]), 8) if len(arguments) == 2 else 0):
        array = array[0] if isinstance(array, list) and array else 0
    if not isinstance(array, (list, QasmBits)):
        raise LoadError("`sizeof` takes an array that has this dimension")
    return len(array) if isinstance(array, list) else array.width


def _integer(value: Value, sign: str) -> int:
    if not (is_integer(value) or isinstance(value, Unbound)):
        help = "a power is written `**` in OpenQASM 3" if sign == "^" else ""
        raise LoadError(f"`{sign}` works on bits and integers only", help=help)
    return whole(value)


def _concatenated(left: Value, right: Value) -> Value:
    if isinstance(left, list) and isinstance(right, list):
        return left + right
    if isinstance(left, QasmBits) and isinstance(right, QasmBits):
        require_fit(left.width + right.width)
        return QasmBits.of_bits("bit", left.bits + right.bits)
    raise LoadError("`++` joins two registers or two arrays")


def _bitwise(sign: str, left: Operand, right: Operand) -> Operand:
    combine = _BITWISE[sign]
    left, right = _as_mask(sign, left, right), _as_mask(sign, right, left)
    if (
        isinstance(left, QasmBits)
        and isinstance(right, QasmBits)
        and "int" not in (left.kind, right.kind)
    ):
        if (left.kind == "angle") != (right.kind == "angle") and left.width != right.width:
            raise LoadError(f"`{sign}` joins an angle only to as many bits as it has")
        width = max(left.width, right.width)
        kind = left.kind if left.kind == right.kind else "uint"
        if {left.kind, right.kind} == {"bit", "bool"} and width == 1:
            kind = "bool"
        is_aligned = left.width == right.width or "angle" not in (left.kind, right.kind)
        if is_aligned and left.pattern is not None and right.pattern is not None:
            return QasmBits(kind, width, combine(left.pattern, right.pattern))
        pairs = zip(padded(left, width), padded(right, width))
        return QasmBits.of_bits(kind, tuple(combine(a, b) for a, b in pairs))
    a, b = wrapped(left), wrapped(right)
    result: int | QasmBits
    if has_unknown_integer(a, b):
        result = from_int(integers.bitwise(combine, to_int(a), to_int(b)))
    else:
        result = int(combine(_integer(a, sign), _integer(b, sign)))
    if isinstance(left, int) and isinstance(right, int):
        return result
    type = common_type(left, right)
    return converted(result, type) if type.kind == "uint" else Unwrapped(result, type)


def _as_mask(sign: str, operand: Operand, other: Operand) -> Operand:
    """A literal takes the type of the unsigned bits beside it, if the result is sure to fit."""
    if not (isinstance(operand, int) and isinstance(other, QasmBits)):
        return operand
    is_negative_mask = sign == "&" and operand < 0
    fits = is_negative_mask or 0 <= operand < 1 << other.width
    if fits and other.kind in ("bool", "bit", "uint"):
        return QasmBits.of_number(other.kind, other.width, operand)
    return operand


def _shifted(sign: str, operand: Operand, count: int) -> Operand:
    if count < 0:
        raise LoadError("a shift cannot be by a negative number")
    value = wrapped(operand)
    if isinstance(value, QasmBits) and _keeps_its_width(operand):
        count = min(count, value.width)
        if value.pattern is not None and value.kind != "int":
            pattern = value.pattern << count if sign == "<<" else value.pattern >> count
            return QasmBits.of_number(value.kind, value.width, pattern)
        if sign == "<<":
            return QasmBits.of_bits(value.kind, ((ZERO,) * count + value.bits)[: value.width])
        fill = value.bits[-1] if value.kind == "int" else ZERO
        return QasmBits.of_bits(value.kind, value.bits[count:] + (fill,) * count)
    if isinstance(value, QasmBits) and value.pattern is None:
        bits, top = to_int(value)
        require_fit(len(bits) + count * (sign == "<<"))
        moved = (ZERO,) * count + bits if sign == "<<" else bits[count:]
        return _grown(from_int(integers.Int(moved, top)), operand)
    known = _integer(value, sign)
    require_fit(known.bit_length() + count * (sign == "<<"))
    return _grown(known << count if sign == "<<" else known >> count, operand)


def _keeps_its_width(operand: Operand) -> bool:
    """In a shift. C promotes the rest: a `bool`, a lone `bit` and a narrow `int`."""
    if not isinstance(operand, QasmBits):
        return promoted(operand).kind == "uint"
    return operand.width >= PROMOTED_WIDTH or operand.kind not in ("bool", "int")
