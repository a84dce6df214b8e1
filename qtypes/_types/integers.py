"""Python's integer operators as circuits over bit expressions.

Where a function takes `keep`, only that many low bits of its result are asked for, and are right.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qtypes._math.bits import ONE, ZERO, BitExpr, all_of, any_of, constant, select
from qtypes._support.budget import Budget
from qtypes._support.limits import Limit

INTEGER_BITS = Limit("bits in one integer of a type", "QTYPES_MAX_INTEGER_BITS", 2**17)
_ARITHMETIC = Limit("one-bit steps in one operation of a type", "QTYPES_MAX_ARITHMETIC", 2**18)


class Int(NamedTuple):
    """Two's complement: `bits`, lowest first, and then `sign` for ever."""

    bits: tuple[BitExpr, ...]
    sign: BitExpr = ZERO

    def low(self, count: int) -> tuple[BitExpr, ...]:
        return self.bits[:count] + (self.sign,) * (count - len(self.bits))

    @property
    def fixed(self) -> int | None:
        """The value, if it is a constant."""
        if self.sign.terms or any(each.terms for each in self.bits):
            return None
        digits = "".join("01"[each.constant] for each in reversed(self.bits))
        return int(digits or "0", 2) - (self.sign.constant << len(self.bits))


def from_bits(bits: Sequence[BitExpr], sign: BitExpr = ZERO) -> Int:
    length = len(bits)
    while length and bits[length - 1] == sign:
        length -= 1
    return Int(tuple(bits[:length]), sign)


def from_int(value: int) -> Int:
    length = value.bit_length()
    INTEGER_BITS.enforce(length)
    digits = bin(value % (1 << length))[:1:-1].ljust(length, "0")[:length]
    return from_bits([constant(digit == "1") for digit in digits], constant(value < 0))


def is_nonzero(value: Int) -> BitExpr:
    return any_of((*value.bits, value.sign))


def bitwise(combine: Callable[[BitExpr, BitExpr], BitExpr], left: Int, right: Int) -> Int:
    width = max(len(left.bits), len(right.bits))
    bits = list(map(combine, left.low(width), right.low(width)))
    return from_bits(bits, combine(left.sign, right.sign))


def invert(value: Int) -> Int:
    return Int(tuple(~each for each in value.bits), ~value.sign)


def choose(condition: BitExpr, then: Int, otherwise: Int) -> Int:
    return bitwise(lambda first, second: select(condition, first, second), then, otherwise)


def _majority(a: BitExpr, b: BitExpr, c: BitExpr) -> BitExpr:
    for fixed, first, second in ((c, a, b), (b, a, c), (a, b, c)):
        if fixed.is_constant:
            return first | second if fixed.constant else first & second
    # The form that a ripple adder computes. It has two terms, however long the chain of carries.
    return a ^ ((a ^ b) & (a ^ c))


def add(left: Int, right: Int, keep: int | None = None, carry: BitExpr = ZERO) -> Int:
    width = max(len(left.bits), len(right.bits)) + 1
    width = width if keep is None else min(width, keep)
    bits = []
    for a, b in zip(left.low(width), right.low(width)):
        bits.append(a ^ b ^ carry)
        carry = _majority(a, b, carry)
    return from_bits(bits, ZERO if width == keep else left.sign ^ right.sign ^ carry)


def subtract(left: Int, right: Int, keep: int | None = None) -> Int:
    return add(left, invert(right), keep, ONE)


def _negate_if(condition: BitExpr, value: Int) -> Int:
    if condition == ZERO:
        return value
    return add(bitwise(BitExpr.__xor__, value, Int((), condition)), Int(()), carry=condition)


def is_less(left: Int, right: Int) -> BitExpr:
    return subtract(left, right).sign


def is_equal(left: Int, right: Int) -> BitExpr:
    difference = bitwise(BitExpr.__xor__, left, right)
    return all_of(~each for each in (*difference.bits, difference.sign))


def multiply(left: Int, right: Int, keep: int | None, budget: Budget) -> Int:
    if right.fixed is not None:
        left, right = right, left
    rows = [(place, each) for place, each in enumerate(left.bits[:keep]) if each != ZERO]
    _ARITHMETIC.enforce(len(rows) * len(right.bits[:keep]))

    def row(place: int, factor: BitExpr) -> Int:
        bits = right.bits if keep is None else right.bits[: max(0, keep - place)]
        return from_bits([*[ZERO] * place, *(factor & each for each in bits)], factor & right.sign)

    total = Int(())
    for place, factor in rows:
        budget.tick(work=10 * len(right.bits[:keep]))
        total = add(total, row(place, factor), keep)
    if left.sign != ZERO:
        total = subtract(total, row(len(left.bits), left.sign), keep)
    return total


def divide(left: Int, right: Int, budget: Budget) -> tuple[Int, Int]:
    """Python's `divmod`, where `right` is not zero."""
    fixed = right.fixed
    if fixed is not None and fixed > 0 and fixed.bit_count() == 1:
        places = fixed.bit_length() - 1
        return Int(left.bits[places:], left.sign), from_bits(left.low(places))
    divisor = _negate_if(right.sign, right).bits
    dividend = _negate_if(right.sign, left)
    # For n < 0, n // d is ~(~n // d), and n % d is d + ~(~n % d).
    flip = Int((), dividend.sign)
    magnitude = bitwise(BitExpr.__xor__, dividend, flip).bits
    _ARITHMETIC.enforce(len(magnitude) * len(divisor))
    digits = []
    rest = Int(())
    for each in reversed(magnitude):
        budget.tick(work=25 * len(divisor))
        rest = from_bits((each, *rest.bits))
        reduced = subtract(rest, Int(divisor))
        digits.append(~reduced.sign)
        rest = from_bits(choose(reduced.sign, rest, reduced).low(len(divisor)))
    quotient = bitwise(BitExpr.__xor__, from_bits(digits[::-1]), flip)
    wrapped = bitwise(BitExpr.__and__, Int(divisor), flip)
    rest = from_bits(add(bitwise(BitExpr.__xor__, rest, flip), wrapped).low(len(divisor)))
    return quotient, _negate_if(right.sign, rest)


def shift_left(value: Int, count: Int, keep: int | None, budget: Budget) -> Int:
    """`count` is not negative."""
    if (fixed := count.fixed) is not None:
        INTEGER_BITS.enforce(len(value.bits) + max(0, fixed))
        return from_bits((ZERO,) * fixed + value.bits, value.sign)
    stages = count.bits if keep is None else count.bits[: keep.bit_length()]
    INTEGER_BITS.enforce(len(value.bits) + (1 << len(stages)))
    for place, each in enumerate(stages):
        budget.tick(work=8 * len(value.bits))
        moved = Int(((ZERO,) * (1 << place) + value.bits)[:keep], value.sign)
        value = choose(each, moved, value)
    return choose(any_of(count.bits[len(stages) :]), Int(()), value)


def shift_right(value: Int, count: Int, budget: Budget) -> Int:
    """`count` is not negative."""
    if (fixed := count.fixed) is not None:
        return Int(value.bits[max(0, fixed) :], value.sign)
    stages = count.bits[: len(value.bits).bit_length()]
    for place, each in enumerate(stages):
        budget.tick(work=8 * len(value.bits))
        value = choose(each, Int(value.bits[1 << place :], value.sign), value)
    return choose(any_of(count.bits[len(stages) :]), Int((), value.sign), value)


def popcount(value: Int) -> Int:
    """Of a value that is not negative. A tree of adders keeps the circuit shallow."""
    counts = [from_bits([each]) for each in value.bits] or [from_int(0)]
    while len(counts) > 1:
        pairs = zip(counts[::2], counts[1::2])
        counts = [add(left, right) for left, right in pairs] + counts[len(counts) & ~1 :]
    return counts[0]


def modular_power(base: Int, exponent: Int, modulus: Int, budget: Budget) -> Int:
    """By repeated squaring, for an exponent that is not negative."""

    def times(left: Int, right: Int) -> Int:
        if left.fixed is not None and right.fixed is not None and modulus.fixed:
            return from_int(left.fixed * right.fixed % modulus.fixed)
        return divide(multiply(left, right, None, budget), modulus, budget)[1]

    one = from_int(1)
    result, square = times(one, one), times(base, one)
    for place, each in enumerate(exponent.bits):
        budget.tick()
        square = times(square, square) if place else square
        result = result if each == ZERO else choose(each, times(result, square), result)
    return result


def power(base: Int, exponent: Int, keep: int | None, budget: Budget) -> Int:
    """`exponent` is not negative."""
    fixed_base, fixed_exponent = base.fixed, exponent.fixed
    if fixed_base == 2:
        return shift_left(from_int(1), exponent, keep, budget)
    if fixed_base is not None and fixed_exponent is not None:
        INTEGER_BITS.enforce((abs(fixed_base) >> 1).bit_length() * fixed_exponent)
        return from_int(fixed_base ** max(0, fixed_exponent))
    if keep is None:
        INTEGER_BITS.enforce(len(base.bits) << len(exponent.bits))
    result = from_int(1)
    for each in reversed(exponent.bits):
        result = multiply(result, result, keep, budget)
        result = multiply(result, choose(each, base, from_int(1)), keep, budget)
    return result
