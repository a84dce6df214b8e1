"""OpenQASM's classical values, known or depending on measurements, and casts between them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from qtypes._formats.unknowns import applied
from qtypes._ir.angles import GateAngle, LinearForm, keywords_for
from qtypes._math.bits import ONE, ZERO, BitExpr, any_of, constant
from qtypes._support.errors import LoadError
from qtypes._types import integers

MACHINE_WIDTH = 64  # of an `int` or `uint` with no size
WIDEST_VARIABLE = 4096
_LONGEST_NAME = 100_000  # of an unknown, which a loop can double in each round


class NeedsCases(Exception):
    """A number is needed, and it depends on `bit`. The statement is read again for each value."""

    def __init__(self, bit: BitExpr) -> None:
        self.bit = bit


class QasmBits:
    """A machine word, lowest bit first: a `bit` register, a `uint`, an `int` or an `angle`.

    A lone `bit` is of the kind "bool": unlike a `bit[1]`, it has no width to keep.
    """

    __slots__ = ("_bits", "kind", "pattern", "width")

    def __init__(
        self, kind: str, width: int, pattern: int | None, bits: tuple[BitExpr, ...] | None = None
    ) -> None:
        self.kind = kind
        self.width = width
        self.pattern = pattern  # the bits as an unsigned number, if all are known
        self._bits = bits

    @staticmethod
    def of_bits(kind: str, bits: tuple[BitExpr, ...]) -> QasmBits:
        return QasmBits(kind, len(bits), integers.Int(bits).fixed, bits)

    @staticmethod
    def of_number(kind: str, width: int, number: int) -> QasmBits:
        return QasmBits(kind, width, number & ((1 << width) - 1))

    @property
    def bits(self) -> tuple[BitExpr, ...]:
        if self._bits is None:
            self._bits = integers.from_int(self.pattern or 0).low(self.width)
        return self._bits

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, QasmBits) or self.pattern != other.pattern:
            return False
        return self.pattern is not None or self.bits == other.bits


class Turn(float):
    """An `angle` with no size, in radians from 0 up to 2π."""


class Single(float):
    """A double that stands for a narrower `float`, which would have been rounded."""


@dataclass(frozen=True)
class Either:
    """A real number that a condition on measured bits chooses."""

    condition: BitExpr
    yes: Real | QasmBits
    no: Real | QasmBits


@dataclass(frozen=True)
class Unbound:
    """A `float` or an `angle` that depends on inputs which have no value."""

    form: LinearForm
    type: QasmType


Real: TypeAlias = float | Either | Unbound
Value: TypeAlias = "int | float | QasmBits | Either | Unbound | list[Value]"


class QasmType(NamedTuple):
    kind: str
    size: int | None = None


_FLOAT = QasmType("float")


def unknown(angle: GateAngle, type: QasmType = _FLOAT) -> float | Unbound:
    if not isinstance(angle, LinearForm):
        return angle
    if any(len(each.name) > _LONGEST_NAME for each, _ in angle.terms):
        raise LoadError("this expression grows too large without values", help="`bind` its inputs")
    return Unbound(angle, type)


def gate_angle(value: Value) -> GateAngle:
    return value.form if isinstance(value, Unbound) else real(value)


def decided(expr: BitExpr) -> BitExpr:
    """The same, where a constant is `ZERO` or `ONE` itself."""
    return expr if expr.terms else constant(expr.constant)


def flag(expr: BitExpr) -> QasmBits:
    return QasmBits("bool", 1, None if expr.terms else int(expr.constant), (expr,))


def number(value: Value) -> int | float:
    if isinstance(value, (int, float)):
        return value
    if isinstance(value, Either):
        raise NeedsCases(value.condition)
    if isinstance(value, Unbound):
        names = sorted({n for each, _ in value.form.terms for n in each.depends_on or [each.name]})
        raise LoadError(
            f"this needs a value for {', '.join(f'`{name}`' for name in names)}: "
            "an input that has none can only be a standard gate's angle",
            help=f"give it with `bind({keywords_for(names)})`",
        )
    if isinstance(value, list):
        raise LoadError("expected one value, but this is a list of them")
    if value.pattern is None:
        raise NeedsCases(next(expr for expr in value.bits if expr.terms))
    if value.kind == "angle":
        return math.tau * (value.pattern / (1 << value.width))
    is_negative = value.kind == "int" and value.pattern >> (value.width - 1)
    return value.pattern - (1 << value.width) if is_negative else value.pattern


def real(value: Value) -> float:
    try:
        result = float(number(value))
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise LoadError("this number is too large")
    return result


def whole(value: Value) -> int:
    result = number(value)
    if isinstance(result, float) and not result.is_integer():
        raise LoadError(f"expected a whole number, but this is {result:g}")
    return int(result)


def truth(value: Value) -> BitExpr:
    if isinstance(value, QasmBits) and value.pattern is None:
        return any_of(value.bits)
    return ONE if number(value) else ZERO


def is_integer(value: Value) -> bool:
    return isinstance(value, int) or (isinstance(value, QasmBits) and value.kind != "angle")


def is_angle(value: object) -> bool:
    if isinstance(value, Unbound):
        return value.type.kind == "angle"
    return isinstance(value, Turn) or (isinstance(value, QasmBits) and value.kind == "angle")


def padded(word: QasmBits, width: int) -> tuple[BitExpr, ...]:
    """An angle's bits are a fraction of a turn, so it grows at the low end."""
    padding = (ZERO,) * (width - word.width)
    return padding + word.bits if word.kind == "angle" else word.bits + padding


def to_int(value: Value) -> integers.Int:
    if not isinstance(value, QasmBits):
        return integers.from_int(whole(value))
    return integers.from_bits(value.bits, value.bits[-1] if value.kind == "int" else ZERO)


def from_int(value: integers.Int) -> int | QasmBits:
    fixed = value.fixed
    if fixed is not None:
        return fixed
    return QasmBits.of_bits("int", value.low(max(MACHINE_WIDTH, len(value.bits) + 1)))


def resized(value: Value, kind: str, width: int) -> QasmBits:
    """An integer in `width` bits, wrapping round if it does not fit."""
    if isinstance(value, QasmBits) and value.pattern is None and value.kind != "angle":
        return QasmBits.of_bits(kind, to_int(value).low(width))
    known = number(value)
    return QasmBits.of_number(kind, width, known if isinstance(known, int) else int(real(known)))


def cast(value: Value, type: QasmType) -> QasmBits | Real:
    kind, size = type
    if kind == "bool":
        return flag(truth(value))
    if isinstance(value, Either) and kind == "float":
        return Either(value.condition, cast(value.yes, type), cast(value.no, type))
    if isinstance(value, Either):
        raise NeedsCases(value.condition)
    if isinstance(value, Unbound):
        return _cast_unknown(value, type)
    if kind == "float":
        return Single(real(value)) if size and size < 64 else real(value)
    if kind == "angle":
        return _angle(value, size)
    if kind != "bit":
        if is_angle(value):
            raise LoadError(
                "an angle cannot be cast to an integer",
                help="cast it to `bit[n]` first for its bits, or to `float` for its radians",
            )
        return resized(value, kind, size or MACHINE_WIDTH)
    kind, width = ("bool", 1) if size is None else (kind, size)
    if isinstance(value, QasmBits) and value.kind not in ("int", "uint"):
        if value.width != width:
            raise LoadError(f"the widths differ: {value.width} bits cannot be stored in {width}")
        return QasmBits(kind, width, value.pattern, value.bits)
    if not is_integer(value):
        raise LoadError("a real number cannot be stored in bits")
    if isinstance(value, int) and value.bit_length() > width:
        raise LoadError(f"this number does not fit in `bit[{width}]`")
    return resized(value, kind, width)


def _cast_unknown(value: Unbound, type: QasmType) -> QasmBits | Real:
    if type.kind == "float":
        return Unbound(value.form, _FLOAT)
    if type.kind != "angle":
        return cast(number(value), type)
    if is_angle(value) and (value.type.size or math.inf) <= (type.size or math.inf):
        return Unbound(value.form, type)
    return unknown(applied(f"angle[{type.size}]" if type.size else "angle", value.form), type)


def _angle(value: Value, width: int | None) -> QasmBits | Turn:
    if isinstance(value, QasmBits) and value.kind in ("bit", "bool"):
        if value.width != width:
            raise LoadError(
                f"these bits can be cast only to an `angle[{value.width}]`",
                help="for a number of radians, cast them to `uint` and then to `float`",
            )
        return QasmBits("angle", value.width, value.pattern, value.bits)
    if width is None:
        return Turn(real(value) % math.tau % math.tau)  # the first can round up to a whole turn
    if isinstance(value, QasmBits) and value.kind == "angle":
        if value.width <= width:
            return QasmBits.of_bits("angle", padded(value, width))
        turns = Fraction(whole(QasmBits.of_bits("uint", value.bits)), 1 << value.width)
    else:
        turns = Fraction(real(value) / math.tau)
    return QasmBits.of_number("angle", width, round(turns * (1 << width)))
