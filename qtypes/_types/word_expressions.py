"""The value of an expression as a word. Names, subscripts and constants are `BitEvaluator`'s."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

from qtypes._ir.trace import bits_in
from qtypes._math import words
from qtypes._math.bits import ZERO, BitExpr, Product, products_in
from qtypes._math.word_arithmetic import Arithmetic, Digit
from qtypes._math.words import ONE, NotShown, Word, constant, total
from qtypes._types.expressions import BitEvaluator
from qtypes._types.integers import INTEGER_BITS
from qtypes._types.ket_factors import names_read
from qtypes._types.syntax import COMPARISONS, Chain, Expr, FunctionCall, Unary

LONGEST_BIT = 64  # terms; a longer polynomial of single bits is better left to SAT
_BITWISE: dict[str, Callable[[Word, Word], Word]] = {
    "^": operator.xor,
    "&": operator.mul,
    "|": lambda a, b: a + b - a * b,
}
_RING = {"+": operator.add, "-": operator.sub, "*": operator.mul}


class Values(NamedTuple):
    arithmetic: Arithmetic
    digit: Callable[[int], Digit]  # of each numbered bit

    def of_bit(self, expr: BitExpr) -> Word:
        known: dict[Product, Word] = {}

        def xor(part: BitExpr) -> Word:
            word = constant(int(part.constant))
            for term in part.terms:
                word ^= (
                    self.arithmetic.bit(self.digit(term)) if isinstance(term, int) else known[term]
                )
                if len(word.terms) > LONGEST_BIT:
                    raise NotShown
            return word

        for each in products_in([expr]):
            known[each] = reduce(operator.mul, map(xor, each.factors))
        return xor(expr)


WordExpr: TypeAlias = Callable[[Values], Word]


def from_bits(bits: Sequence[BitExpr]) -> WordExpr:
    lone = (each for each in bits if len(each.terms) == 1 and not each.constant)
    numbers = [term for each in lone for term in each.terms if isinstance(term, int)]
    if len(numbers) == len(bits):
        return lambda values: values.arithmetic.number(list(map(values.digit, numbers)))
    return lambda values: values.arithmetic.number(list(map(values.of_bit, bits)))


def truth_of(expr: Expr, evaluator: BitEvaluator) -> WordExpr:
    value = word_of(expr, evaluator)
    return lambda values: ONE - values.arithmetic.is_zero(value(values))


def word_of(expr: Expr, evaluator: BitEvaluator) -> WordExpr:
    """Where an operation may have no value, this or its result raises `NotShown`."""
    meanings = map(evaluator.lookup, names_read(expr))
    varies = any(each is not None and bits_in(each) for each in meanings)
    if varies and isinstance(expr, Unary):
        inner = word_of(expr.operand, evaluator)
        if expr.operator == "not":
            return lambda values: values.arithmetic.is_zero(inner(values))
        offset = (1 if evaluator.is_bit(expr.operand) else -1) if expr.operator == "~" else 0
        return inner if expr.operator == "+" else lambda values: constant(offset) - inner(values)
    if varies and isinstance(expr, Chain):
        parts = [word_of(each, evaluator) for each in evaluator.with_modular_powers(expr).operands]
        return lambda v: _chain(v.arithmetic, expr.operators, [part(v) for part in parts])
    if varies and isinstance(expr, FunctionCall):
        parts = [word_of(each, evaluator) for each in expr.arguments]
        return lambda v: _call(v.arithmetic, expr.function, [part(v) for part in parts])
    value = evaluator.value(expr)
    if (fixed := value.fixed) is not None and not evaluator.hazards:
        return lambda _: constant(fixed)
    if evaluator.hazards or value.sign != ZERO:
        raise NotShown
    return from_bits(value.bits)


def _call(arithmetic: Arithmetic, function: str, arguments: list[Word]) -> Word:
    if function == "pow":
        return arithmetic.power(*arguments)
    if function not in ("popcount", "parity"):
        raise NotShown
    count = total((1, each) for each in arithmetic.bits(*arguments)[0])
    return count if function == "popcount" else arithmetic.remainder(count, constant(2))


def _chain(arithmetic: Arithmetic, symbols: Sequence[str], operands: list[Word]) -> Word:
    if symbols[0] == "**":
        return reduce(lambda exponent, base: arithmetic.power(base, exponent), reversed(operands))
    if symbols[0] in COMPARISONS:
        steps = zip(symbols, operands, operands[1:])
        return reduce(operator.mul, (_compared(arithmetic, s, a - b) for s, a, b in steps))
    value = operands[0]
    for symbol, operand in zip(symbols, operands[1:]):
        value = _binary(arithmetic, symbol, value, operand)
    return value


def _compared(arithmetic: Arithmetic, symbol: str, difference: Word) -> Word:
    if symbol in ("==", "!="):
        holds = arithmetic.is_zero(difference)
    else:
        holds = arithmetic.is_negative(difference - 1 if symbol in ("<=", ">") else difference)
    return ONE - holds if symbol in ("!=", ">", ">=") else holds


def _binary(arithmetic: Arithmetic, symbol: str, left: Word, right: Word) -> Word:
    if symbol in _RING:
        word: Word = _RING[symbol](left, right)
        return word
    if symbol == "%":
        return arithmetic.remainder(left, right)
    if symbol in ("and", "or"):
        is_false = arithmetic.is_zero(left)
        return arithmetic.choose(
            is_false, *((words.ZERO, right) if symbol == "and" else (right, left))
        )
    if symbol in _BITWISE:
        return arithmetic.number(list(map(_BITWISE[symbol], *arithmetic.bits(left, right))))
    size = right.fixed
    if symbol == "//" and size is not None and size > 0 and size.bit_count() == 1:
        symbol, size = ">>", size.bit_length() - 1
    if symbol not in ("<<", ">>") or size is None or not 0 <= size <= INTEGER_BITS.value:
        raise NotShown
    return (
        left * (1 << size) if symbol == "<<" else arithmetic.number(arithmetic.bits(left)[0][size:])
    )
