"""The value of an expression, as bits that depend on variables and outcomes."""

from __future__ import annotations

import contextlib
import dataclasses
import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple

from qtypes._ir.trace import Number, Value, bits_in, is_table, leaves, wires_in
from qtypes._math.bits import ONE, ZERO, BitExpr, all_of, constant, parity
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import plural, shorten, suggest
from qtypes._support.errors import LimitError, TypeSyntaxError, diagnostic_of
from qtypes._types import integers
from qtypes._types.faults import fault, site_of
from qtypes._types.integers import Int, from_bits, from_int
from qtypes._types.syntax import (
    COMPARISONS,
    INTEGER_FUNCTIONS,
    Chain,
    Expr,
    FunctionCall,
    Integer,
    Length,
    Name,
    Scalar,
    Slice,
    Span,
    Subscript,
    Unary,
)
from qtypes._types.view import View

_QUICK_POWER = 2**24  # bits of exponent times bits of modulus, which Python's `pow` takes at once
_NARROW = 2  # bits of an exponent
_BITWISE = {"^": operator.xor, "&": operator.and_, "|": operator.or_}
_KEEP_LOW_BITS = frozenset(("+", "-", "*", *_BITWISE))  # low bits depend only on low bits
_EXACT = {
    **_BITWISE,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "//": operator.floordiv,
    "%": operator.mod,
}
_COMPARE: dict[str, Callable[[Int, Int], BitExpr]] = {
    "==": integers.is_equal,
    "!=": lambda a, b: ~integers.is_equal(a, b),
    "<": integers.is_less,
    ">=": lambda a, b: ~integers.is_less(a, b),
    ">": lambda a, b: integers.is_less(b, a),
    "<=": lambda a, b: ~integers.is_less(b, a),
}


class Hazard(NamedTuple):
    """An operation that has no value where `when` is 1."""

    when: BitExpr
    message: str
    span: Span


def _is_classical(value: Value) -> bool:
    return any(not isinstance(leaf, int) for leaf in leaves(value))


class BitEvaluator:
    def __init__(self, view: View, variables: Mapping[str, Value], budget: Budget) -> None:
        self._view = view
        self._variables = variables
        self._budget = budget
        self._reached = ONE  # where `and` and `or` have not cut the evaluation short
        self.hazards: list[Hazard] = []

    def lookup(self, name: str) -> Value | None:
        if name in self._variables:
            return self._variables[name]
        found = next(filter(_is_classical, self._view.meanings(name)), None)
        # A table leaves its name free for a variable, which the input side introduces.
        return None if self._view.unborn and is_table(found) else found

    def refuse_returned(self, name: Name) -> None:
        if any(_is_classical(scope.get(name.name, ())) for scope in self._view.unborn):
            text = shorten(name.name, 40)
            message = f"`{text}` is returned by the program, so an input cannot name it"
            raise fault(message, name.span, help="give the variable another name")

    def truth(self, expr: Expr) -> BitExpr:
        return integers.is_nonzero(self.value(expr))

    def low_bits(self, expr: Expr, count: int) -> tuple[BitExpr, ...]:
        return self.value(expr, count).low(count)

    def fixed(self, expr: Expr) -> int:
        if isinstance(expr, Integer):
            return expr.value
        value = self.value(expr).fixed
        if value is None:
            raise fault("this must be a fixed number", expr.span, label="it depends on bits")
        return value

    def pick(self, items: Value, index: Expr | Slice, owner: str, noun: str) -> Value:
        """A subscript, with no silent clipping of a slice. A lone item is a register of one."""
        items = items if isinstance(items, tuple) else (items,)
        size = len(items)
        if isinstance(index, Slice):
            bounds = (index.start, index.stop, index.step)
            start, stop, step = (None if each is None else self.fixed(each) for each in bounds)
            if step == 0:
                raise fault("the step of a slice cannot be zero", index.span)
            if all(each is None or -size <= each <= size for each in (start, stop)):
                return items[start:stop:step]
        elif -size <= (position := self.fixed(index)) < size:
            return items[position]
        message = f"`{shorten(index.span.text, 40)}` is out of range: {owner} {plural(size, noun)}"
        raise fault(message, index.span, help="numbering starts at 0")

    def value(self, expr: Expr, keep: int | None = None) -> Int:
        """Exact, or with `keep`, right in that many low bits."""
        try:
            if isinstance(expr, Integer):
                return from_int(expr.value)
            if isinstance(expr, Chain):
                return self._chain(expr, keep)
            if isinstance(expr, Unary):
                return self._unary(expr, keep)
            if isinstance(expr, Length):
                return from_int(self._length(expr.value))
            if isinstance(expr, FunctionCall) and expr.function in INTEGER_FUNCTIONS:
                return self._call(expr)
            if isinstance(expr, (Scalar, FunctionCall)):
                raise fault("this must be a whole number", expr.span)
            if isinstance(expr, Subscript) and (table := self._table(expr)):
                return self._look_up(table, expr)
            return self._read(self._structure(expr), expr)
        except LimitError as error:
            if diagnostic_of(error).site:
                raise
            placed = dataclasses.replace(diagnostic_of(error), site=site_of(expr.span))
            raise LimitError(placed) from None

    def _call(self, call: FunctionCall) -> Int:
        values = list(map(self.value, call.arguments))
        if call.function != "pow":
            self._forbid(values[0].sign, f"the {call.function} of a negative number", call)
            if call.function == "parity":
                return from_bits([parity(values[0].bits)])
            return integers.popcount(values[0])
        base, exponent, modulus = values
        self._forbid(~integers.is_nonzero(modulus), "division by zero", call.arguments[2])
        is_quick = len(exponent.bits) * len(modulus.bits) <= _QUICK_POWER
        if is_quick and base.fixed is not None and exponent.fixed is not None and modulus.fixed:
            with contextlib.suppress(ValueError):  # a negative power with no inverse
                return from_int(pow(base.fixed, exponent.fixed, modulus.fixed))
        self._forbid(exponent.sign, "a negative power", call.arguments[1])
        if modulus.fixed == 0:
            return modulus
        return integers.modular_power(base, exponent, modulus, self._budget)

    def _table(self, expr: Subscript) -> tuple[Number, ...] | None:
        """The entries, if this picks one from a list of numbers."""
        if not isinstance(expr.value, (Name, Subscript)) or isinstance(expr.index, Slice):
            return None
        items = self._structure(expr.value)
        return items if is_table(items) else None

    def _look_up(self, table: tuple[Number, ...], expr: Subscript) -> Int:
        assert not isinstance(expr.index, Slice)
        place, size = self.value(expr.index), from_int(len(table))
        place = integers.choose(place.sign, integers.add(place, size), place)
        is_outside = place.sign | ~integers.is_less(place, size)
        name = shorten(expr.value.span.text, 40)
        self._forbid(is_outside, f"an index outside `{name}`, of length {len(table):,}", expr.index)
        if place.fixed is not None:
            return from_int(table[place.fixed % len(table)].value)
        entries = [from_int(each.value) for each in self._budget.paced(table, 10)]
        for each in place.low((len(table) - 1).bit_length()):
            pairs = self._budget.paced(zip(entries[::2], entries[1::2]), 100)
            odd = entries[len(entries) & ~1 :]
            entries = [integers.choose(each, high, low) for low, high in pairs] + odd
        return entries[0]

    def _structure(self, expr: Expr, of_qubits: bool = False) -> Value:
        if isinstance(expr, Name):
            found = self.lookup(expr.name)
            if found is None:
                found = next(filter(is_table, self._view.meanings(expr.name)), None)
            if of_qubits:
                found = next(filter(wires_in, self._view.meanings(expr.name)), found)
                found = next(self._view.meanings(expr.name), None) if found is None else found
            if found is None:
                self.refuse_returned(expr)
                raise self._unknown(expr)
            return found
        if not isinstance(expr, Subscript):
            raise fault("this is not a register", expr.span)
        is_named = isinstance(expr.value, (Name, Subscript))
        items = self._structure(expr.value, of_qubits) if is_named else None
        if items is not None and not isinstance(items, Number):
            if isinstance(expr.index, Slice) or self.value(expr.index).fixed is not None:
                owner = f"`{shorten(expr.value.span.text, 40)}` has"
                return self.pick(items, expr.index, owner, "qubit" if of_qubits else "bit")
        elif isinstance(expr.index, Slice):
            raise fault("only a register can be sliced", expr.span)
        return self._binary(">>", self.value(expr.value), expr.index, None).low(1)[0]

    def _length(self, expr: Expr) -> int:
        items = self._structure(expr, of_qubits=True)
        if isinstance(items, Number):
            raise fault("`len` takes a register, and this is a number", expr.span)
        return len(items) if isinstance(items, tuple) else 1

    def _read(self, value: Value, expr: Expr) -> Int:
        if isinstance(value, Number):
            return from_int(value.value)
        items = [leaf for leaf in leaves(value) if not isinstance(leaf, int)]
        if not items and wires_in(value):
            raise fault("this is a qubit, and an expression needs a bit or a number", expr.span)
        if any(isinstance(item, Number) and item.value not in (0, 1) for item in items):
            raise fault("this is a list of numbers", expr.span, help="pick one, as in `k[0]`")
        return from_bits([constant(i.value) if isinstance(i, Number) else i for i in items])

    def _unknown(self, expr: Name) -> TypeSyntaxError:
        name = shorten(expr.name, 40)
        if expr.name == "out" and self._view.results:
            return fault("`out` names no bits: the program returns none", expr.span)
        if any(map(wires_in, self._view.meanings(expr.name))):
            help = f"to name the bit that it holds, write `|x>[{name}]` before the arrow"
            return fault(f"`{name}` names a qubit, not a bit or a number", expr.span, help=help)
        known = [*self._variables, *self._view.names]
        help = suggest(expr.name, [each for each in known if self.lookup(each) is not None]) or (
            "a variable must stand alone in a ket or a sign before the arrow; "
            f"after it, `_{name.lstrip('_')}` in a ket or a sign stands for some value"
        )
        return fault(f"unknown name `{name}`", expr.span, help=help)

    def is_bit(self, expr: Expr) -> bool:
        """Whether `~` means NOT on it."""
        if isinstance(expr, Subscript) and self._table(expr):
            return False
        if isinstance(expr, (Name, Subscript)):
            return len(bits_in(self._structure(expr))) == 1
        if isinstance(expr, FunctionCall):
            return expr.function == "parity"
        if isinstance(expr, Unary):
            return expr.operator == "not" or (expr.operator == "~" and self.is_bit(expr.operand))
        if not isinstance(expr, Chain):
            return False
        if expr.operators[0] in COMPARISONS:
            return True
        others = [each for each in expr.operands if each not in (Integer(0), Integer(1))]
        is_bitwise = expr.operators[0] in (*_BITWISE, "and", "or")
        return is_bitwise and bool(others) and all(map(self.is_bit, others))

    def _unary(self, expr: Unary, keep: int | None) -> Int:
        if expr.operator == "not":
            return from_bits([~self.truth(expr.operand)])
        value = self.value(expr.operand, keep)
        if expr.operator == "~":
            is_bit = self.is_bit(expr.operand)
            return from_bits([~value.low(1)[0]]) if is_bit else integers.invert(value)
        return integers.subtract(Int(()), value, keep) if expr.operator == "-" else value

    def with_modular_powers(self, expr: Chain) -> Chain:
        """`y * a**x % N` as `y * pow(a, x, N) % N`, if `x` is too wide to write the power out."""
        *factors, modulus = expr.operands

        def reduced(part: Expr) -> Expr:
            if isinstance(part, Chain) and {*part.operators} <= {"+", "-", "*"}:
                return dataclasses.replace(part, operands=tuple(map(reduced, part.operands)))
            if isinstance(part, Chain) and part.operators == ("**",):
                bits = self.lookup(e.name) if isinstance(e := part.operands[1], Name) else None
                if isinstance(bits, tuple) and len(bits_in(bits)) > _NARROW:
                    return FunctionCall("pow", (*part.operands, modulus), span=part.span)
            return part

        if expr.operators != ("*",) * (len(factors) - 1) + ("%",):
            return expr
        return dataclasses.replace(expr, operands=(*map(reduced, factors), modulus))

    def _chain(self, expr: Chain, keep: int | None) -> Int:
        first, expr = expr.operators[0], self.with_modular_powers(expr)
        if "/" in expr.operators:
            raise fault("this must be a whole number", expr.span, help="divide with `//`")
        if first in ("and", "or"):
            return self._short_circuit(expr)
        if first in COMPARISONS:
            return self._comparison(expr)
        if first == "**":
            value = self.value(expr.operands[-1])
            for index in reversed(range(len(expr.operators))):
                self._forbid(value.sign, "a negative power", expr.operands[index + 1])
                base = self.value(expr.operands[index])
                value = integers.power(base, value, None if index else keep, self._budget)
            return value
        if not all(each in _KEEP_LOW_BITS or each == "<<" for each in expr.operators):
            keep = None
        value = self.value(expr.operands[0], keep)
        for symbol, operand in zip(expr.operators, expr.operands[1:]):
            value = self._binary(symbol, value, operand, keep)
        return value

    def _binary(self, symbol: str, left: Int, operand: Expr, keep: int | None) -> Int:
        self._budget.tick()
        right = self.value(operand, keep if symbol in _KEEP_LOW_BITS else None)
        if symbol in ("<<", ">>"):
            self._forbid(right.sign, "a negative shift", operand)
            if symbol == ">>":
                return integers.shift_right(left, right, self._budget)
            return integers.shift_left(left, right, keep, self._budget)
        if symbol in ("//", "%"):
            self._forbid(~integers.is_nonzero(right), "division by zero", operand)
            if right.fixed == 0:
                return right
        if left.fixed is not None and right.fixed is not None:
            return from_int(_EXACT[symbol](left.fixed, right.fixed))
        if symbol in _BITWISE:
            return integers.bitwise(_BITWISE[symbol], left, right)
        if symbol == "*":
            return integers.multiply(left, right, keep, self._budget)
        if symbol in ("+", "-"):
            return (integers.add if symbol == "+" else integers.subtract)(left, right, keep)
        return integers.divide(left, right, self._budget)[symbol == "%"]

    def _forbid(self, condition: BitExpr, message: str, expr: Expr) -> None:
        when = self._reached & condition
        if when == ONE:
            raise fault(message, expr.span)
        if when != ZERO:
            self.hazards.append(Hazard(when, message, expr.span))

    def _short_circuit(self, expr: Chain) -> Int:
        outer = self._reached
        value = self.value(expr.operands[0])
        for operand in expr.operands[1:]:
            truth = integers.is_nonzero(value)
            goes_on = truth if expr.operators[0] == "and" else ~truth
            self._reached = outer & goes_on
            following = self.value(operand)
            if all(len(each.bits) < 2 and each.sign == ZERO for each in (value, following)):
                symbol = "&" if expr.operators[0] == "and" else "|"
                value = integers.bitwise(_BITWISE[symbol], value, following)
            else:
                value = integers.choose(goes_on, following, value)
        self._reached = outer
        return value

    def _comparison(self, expr: Chain) -> Int:
        outer = self._reached
        holds: list[BitExpr] = []
        left = self.value(expr.operands[0])
        for symbol, operand in zip(expr.operators, expr.operands[1:]):
            right = self.value(operand)
            holds.append(_COMPARE[symbol](left, right))
            self._reached &= holds[-1]
            left = right
        self._reached = outer
        return from_bits([all_of(holds)])
