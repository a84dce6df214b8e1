"""An expression as Qiskit would mean it, had Qiskit written it.

Qiskit's integers are unsigned, each operator has operands of one width, and every result wraps
round at that width. Its exports leave all this unsaid, and C would promote the operands instead.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from qtypes._formats.qasm import operators, syntax, values
from qtypes._formats.qasm.numerals import COMPARISONS
from qtypes._formats.qasm.promotion import Operand, wrapped
from qtypes._formats.qasm.syntax import Expression
from qtypes._formats.qasm.values import Either, QasmBits, QasmType, Value
from qtypes._math.bits import ONE, ZERO
from qtypes._support.errors import LoadError

_ARITHMETIC = ("+", "-", "*", "/")
_SHIFTS = ("<<", ">>")
# What is made of literals is a function of its width, which comes from what stands beside it.
_Part: TypeAlias = QasmBits | int | float | Callable[[int | None], Value]


class Reading(NamedTuple):
    value: Value
    is_only_one: bool  # the language itself gives the expression no meaning


class _Foreign(Exception):
    """Qiskit cannot have written this."""


def qiskit_reading(
    node: Expression,
    type: QasmType | None,
    read: Callable[[Expression], Value],
    settled: Callable[[Value], Value],
) -> Reading | None:
    """Of an expression that is stored in `type`. None where there is no second reading."""
    is_one_bit = type == QasmType("bit")
    if not (is_one_bit or any(map(_can_overflow, syntax.parts(node)))):
        return None
    reader = _QiskitSemantics(read, settled)
    try:
        part = reader.part(node)
        if type and type.size:
            word = _at(part, type.size)
            is_only_one = reader.computes_on_bits or (type.kind == "bit" and callable(part))
            return Reading(word, is_only_one)
    except (_Foreign, LoadError):
        return None
    if not isinstance(part, QasmBits):
        return None
    value = values.flag(values.truth(part)) if type else part
    return Reading(value, reader.computes_on_bits or is_one_bit)


def _can_overflow(node: Expression) -> bool:
    if isinstance(node, syntax.Chain):
        return any(sign in ("+", "-", "*", "<<") for sign, _ in node.rest)
    return isinstance(node, syntax.Unary) and node.operator == "~"


def _is_cast_to_float(node: Expression) -> bool:
    if not (isinstance(node, syntax.Cast) and node.type.kind == "float"):
        return False
    return not any(isinstance(x, (syntax.Call, syntax.Measurement)) for x in syntax.parts(node))


class _QiskitSemantics:
    def __init__(
        self, read: Callable[[Expression], Value], settled: Callable[[Value], Value]
    ) -> None:
        self._read = read
        self._settled = settled
        self.computes_on_bits = False

    def part(self, node: Expression) -> _Part:
        if isinstance(node, syntax.Number):
            return node.value
        if isinstance(node, syntax.BitString) and node.kind == "bool":
            return QasmBits("bool", 1, int(node.digits))
        if isinstance(node, syntax.Name) or _is_cast_to_float(node):
            value = self._read(node)
            is_float = isinstance(value, (float, Either)) and not values.is_angle(value)
            return values.real(value) if is_float else _unsigned(value)
        if isinstance(node, syntax.Chain):
            left = self.part(node.first)
            for sign, operand in node.rest:
                decided = {"&&": ZERO, "||": ONE}.get(sign)
                if decided is not None and values.truth(_at(left, None)) == decided:
                    left = values.flag(decided)
                else:
                    left = self._binary(sign, left, self.part(operand))
            return left
        if isinstance(node, syntax.Unary) and node.operator != "+":
            inner = self.part(node.operand)
            if node.operator == "-":
                if not isinstance(inner, float):
                    raise _Foreign
                return -inner
            if node.operator == "~" and not isinstance(inner, QasmBits):
                return lambda width: _fitted(operators.unary("~", _at(inner, width)), width)
            return self._word(wrapped(operators.unary(node.operator, _at(inner, None))))
        if isinstance(node, syntax.Cast) and node.type.kind in ("bool", "uint"):
            size, value = node.type.size, _at(self.part(node.operand), None)
            if node.type.kind == "bool":
                return self._word(values.flag(values.truth(value)))
            if isinstance(size, syntax.Number) and 0 < size.value <= values.WIDEST_VARIABLE:
                return values.resized(value, "uint", int(size.value))
        if isinstance(node, syntax.Index) and len(node.selectors) == 1:
            base, index = self.part(node.base), _at(self.part(node.selectors[0]), None)
            if isinstance(base, QasmBits) and 0 <= (place := values.whole(index)) < base.width:
                return values.flag(base.bits[place])
        raise _Foreign

    def _word(self, value: Value) -> QasmBits:
        return _unsigned(self._settled(value))

    def _binary(self, sign: str, left: _Part, right: _Part) -> _Part:
        if sign in ("&&", "||"):
            a, b = (values.truth(_at(each, None)) for each in (left, right))
            return self._word(values.flag(a & b if sign == "&&" else a | b))
        if sign not in (*_ARITHMETIC, *_SHIFTS, *COMPARISONS, "&", "|", "^"):
            raise _Foreign
        if isinstance(left, float) or isinstance(right, float):
            if not (isinstance(left, float) and isinstance(right, float)):
                raise _Foreign
            result = wrapped(operators.binary(sign, left, right))
            return result if isinstance(result, float) else _unsigned(result)

        def at(width: int | None) -> Value:
            second = _at(right, None if sign in _SHIFTS else width)
            result = wrapped(operators.binary(sign, _at(left, width), second))
            return self._settled(result if sign in COMPARISONS else _fitted(result, width))

        sized = (left,) if sign in _SHIFTS else (left, right)
        words = [each for each in sized if isinstance(each, QasmBits)]
        if not words:
            return self._word(at(None)) if sign in COMPARISONS else at
        if all(word.kind == "bool" for word in words):
            if len(words) < 2 or sign in _ARITHMETIC:
                raise _Foreign
            return self._word(wrapped(operators.binary(sign, *words)))
        has_bits = any(word.kind == "bit" for word in words)
        self.computes_on_bits |= has_bits and (sign in _ARITHMETIC or any(map(callable, sized)))
        word = _unsigned(at(words[0].width))
        return QasmBits.of_bits("bit", word.bits) if has_bits and word.kind == "uint" else word


def _unsigned(value: Value) -> QasmBits:
    if isinstance(value, QasmBits) and value.kind in ("bool", "bit", "uint"):
        return value
    raise _Foreign


def _at(part: _Part, width: int | None) -> Value:
    """With no width, literals are taken as they stand."""
    if callable(part):
        return part(width)
    if width is None:
        return part
    if isinstance(part, int) and part.bit_length() <= width:
        return QasmBits.of_number("uint", width, part)
    if isinstance(part, QasmBits) and part.kind != "bool" and part.width == width:
        return part
    raise _Foreign


def _fitted(result: Operand, width: int | None) -> Value:
    value = wrapped(result)
    return values.resized(value, "uint", width) if width else value
