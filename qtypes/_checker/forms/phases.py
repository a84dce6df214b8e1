"""The phase of an amplitude of fixed size, as an exact polynomial in bits."""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import TypeAlias

from qtypes._ir.steps import half_turns
from qtypes._ir.trace import bits_in
from qtypes._math.bits import ONE, ZERO, BitExpr, bit
from qtypes._support.budget import Budget
from qtypes._support.errors import TypeSyntaxError
from qtypes._types.amplitudes import CONSTANTS, amplitude
from qtypes._types.expressions import BitEvaluator
from qtypes._types.ket_factors import names_read
from qtypes._types.syntax import (
    Chain,
    Expr,
    FunctionCall,
    Integer,
    Name,
    Scalar,
    Unary,
)

Factors: TypeAlias = frozenset[BitExpr]
# Angles, in half turns, each of which counts where all its factors are 1.
Angles: TypeAlias = list[tuple[Factors, Fraction]]
# The coefficient of each product of bits, a power of pi, and 1 or i.
_Polynomial: TypeAlias = dict[tuple[Factors, int, bool], Fraction]

_MOST_TERMS = 1 << 18
_MOST_INEXACT = 1 << 10  # radians; a larger angle has lost too much to rounding
_HIGHEST_POWER = 8
_NOISE = 1e-15
_NONE: Factors = frozenset()
_ONE: _Polynomial = {(_NONE, 0, False): Fraction(1)}


class NoPolynomial(Exception):
    """The amplitude must be worked out for one value at a time."""


def angles_of(amplitude: Expr | None, evaluator: BitEvaluator, budget: Budget) -> Angles:
    """First as if `a % n` were `a` plus any multiple of `n`, which suits whole turns."""
    with suppress(NoPolynomial):
        return _PhaseReader(evaluator, budget, skips_remainders=True).angles(amplitude)
    return _PhaseReader(evaluator, budget, skips_remainders=False).angles(amplitude)


class _PhaseReader:
    def __init__(self, evaluator: BitEvaluator, budget: Budget, skips_remainders: bool) -> None:
        self._evaluator, self._budget, self._skips_remainders = evaluator, budget, skips_remainders
        self._quotients: set[BitExpr] = set()  # each stands for some whole number
        self._is_exact = True  # until a number has been rounded

    def angles(self, expr: Expr | None) -> Angles:
        """Up to a fixed factor that is not zero."""
        if expr is None or self._is_fixed(expr):
            if not amplitude(expr, self._evaluator):
                raise NoPolynomial
            return []
        if isinstance(expr, Unary) and expr.operator in "+-":
            return self.angles(expr.operand)
        if isinstance(expr, FunctionCall) and expr.function == "exp":
            return self._exponential(self._polynomial(expr.arguments[0]))
        if isinstance(expr, Chain) and expr.operators == ("**",):
            base, exponent = expr.operands
            power = self._product(self._logarithm(base), self._polynomial(exponent))
            return self._exponential(power)
        if isinstance(expr, Chain) and set(expr.operators) <= {"*", "/"}:
            return [
                (factors, -angle if symbol == "/" else angle)
                for symbol, operand in zip(("*", *expr.operators), expr.operands)
                for factors, angle in self.angles(operand)
            ]
        raise NoPolynomial

    def _is_fixed(self, expr: Expr) -> bool:
        values = map(self._evaluator.lookup, names_read(expr))
        return not any(value is not None and bits_in(value) for value in values)

    def _exponential(self, power: _Polynomial) -> Angles:
        angles = []
        for (factors, pis, is_imaginary), size in power.items():
            if not factors:
                continue
            is_exact = self._is_exact and (pis == 1 or (pis == 0 and _is_a_float(size)))
            if not is_imaginary or not (is_exact or abs(size) < _MOST_INEXACT / math.pi**pis):
                raise NoPolynomial
            is_rational = self._is_exact and pis == 1
            if factors.isdisjoint(self._quotients):
                angles.append((factors, size if is_rational else half_turns(size * math.pi**pis)))
            elif not is_rational or size % 2:
                raise NoPolynomial
        return angles

    def _logarithm(self, base: Expr) -> _Polynomial:
        """Of a fixed number of size 1."""
        if not self._is_fixed(base):
            raise NoPolynomial
        value = amplitude(base, self._evaluator)
        if isinstance(base, FunctionCall) and base.function == "exp":
            power = self._polynomial(base.arguments[0])
            if power.keys() == {(_NONE, 1, True)} and -1 < power[_NONE, 1, True] <= 1:
                return power
        if abs(abs(value) - 1) > _NOISE:
            raise NoPolynomial
        self._is_exact &= value in (1, -1, 1j, -1j)
        return {(_NONE, 1, True): Fraction(cmath.phase(value + 0j) / math.pi)}

    def _polynomial(self, expr: Expr) -> _Polynomial:
        evaluator = self._evaluator
        if isinstance(expr, Scalar):
            return _constant(expr.value)
        if (
            isinstance(expr, Name)
            and evaluator.lookup(expr.name) is None
            and expr.name in CONSTANTS
        ):
            return _constant(1j) if expr.name == "i" else {(_NONE, 1, False): Fraction(1)}
        if isinstance(expr, Unary) and expr.operator in "+-":
            return self._chain(("+", expr.operator), [{}, self._polynomial(expr.operand)])
        if isinstance(expr, Chain) and set(expr.operators) <= set("+-*/"):
            return self._chain(("+", *expr.operators), map(self._polynomial, expr.operands))
        if self._is_fixed(expr):
            with suppress(TypeSyntaxError):
                return _constant(evaluator.fixed(expr))
            number = amplitude(expr, evaluator)
            self._is_exact &= isinstance(expr, Chain) and expr.operands[0] == Integer(2)
            self._is_exact &= math.frexp(abs(number))[0] == 0.5  # as `2**-64` is
            return _constant(number)
        if self._skips_remainders and isinstance(expr, Chain) and expr.operators[-1] == "%":
            return self._remainder(expr)
        if isinstance(expr, FunctionCall) and expr.function == "popcount":
            evaluator.value(expr)  # which forbids a negative argument
            bits = evaluator.value(expr.arguments[0]).bits
            return _total(((frozenset({each}), 0, False), Fraction(1)) for each in bits)
        if isinstance(expr, Chain) and expr.operators == ("**",):
            base, exponent = expr.operands
            count = amplitude(exponent, evaluator) if self._is_fixed(exponent) else -1
            if count in range(_HIGHEST_POWER):
                copies = [self._polynomial(base)] * int(count.real)
                return functools.reduce(self._product, copies, _ONE)
        try:
            value = evaluator.value(expr)
        except TypeSyntaxError:  # such as `sqrt(x)`; a true fault comes up again
            raise NoPolynomial from None
        weights = [(each, 1 << place) for place, each in enumerate(value.bits)]
        weights.append((value.sign, -1 << len(value.bits)))
        return _total(((frozenset({each}), 0, False), Fraction(size)) for each, size in weights)

    def _remainder(self, expr: Chain) -> _Polynomial:
        *factors, modulus = map(self._polynomial, expr.operands)
        terms = (term for each in (*factors, modulus) for term in each.items())
        is_whole = all(not pis and not i and size.denominator == 1 for (_, pis, i), size in terms)
        if not is_whole or set(expr.operators[:-1]) - {"*"} or modulus.keys() != _ONE.keys():
            raise NoPolynomial
        self._quotients.add(quotient := bit(-1 - len(self._quotients)))
        multiple = self._product(modulus, {(frozenset({quotient}), 0, False): Fraction(1)})
        return self._chain("++", [functools.reduce(self._product, factors), multiple])

    def _chain(self, symbols: Iterable[str], operands: Iterable[_Polynomial]) -> _Polynomial:
        total: _Polynomial = {}
        for symbol, operand in zip(symbols, operands):
            if symbol in "+-":
                signed = ((key, -size if symbol == "-" else size) for key, size in operand.items())
                total = _total((*total.items(), *signed))
            else:
                total = self._product(total, operand if symbol == "*" else _reciprocal(operand))
        return total

    def _product(self, left: _Polynomial, right: _Polynomial) -> _Polynomial:
        if len(left) * len(right) > _MOST_TERMS:
            raise NoPolynomial
        # Only a bit is its own square.
        if self._quotients.intersection(*({f for k in p for f in k[0]} for p in (left, right))):
            raise NoPolynomial
        terms = (
            ((bits | more, pis + more_pis, i != j), -a * b if i and j else a * b)
            for (bits, pis, i), a in left.items()
            for (more, more_pis, j), b in right.items()
        )
        return _total(self._budget.paced(terms, 8))


def _is_a_float(size: Fraction) -> bool:
    return abs(size) < 2**1000 and Fraction(float(size)) == size


def _constant(value: complex) -> _Polynomial:
    return _total(((_NONE, 0, i), Fraction(value.imag if i else value.real)) for i in (False, True))


def _reciprocal(divisor: _Polynomial) -> _Polynomial:
    if len(divisor) != 1 or any(factors for factors, _, _ in divisor):
        raise NoPolynomial
    return {(_NONE, -pis, i): (-1 if i else 1) / size for (_, pis, i), size in divisor.items()}


def _total(terms: Iterable[tuple[tuple[Factors, int, bool], Fraction]]) -> _Polynomial:
    total: _Polynomial = {}
    for (factors, pis, i), size in terms:
        if ZERO not in factors:
            key = factors - {ONE}, pis, i
            total[key] = total[key] + size if key in total else size
    return {key: size for key, size in total.items() if size}
