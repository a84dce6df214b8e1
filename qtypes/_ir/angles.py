"""Angles that have no value yet: a constant plus a linear form in some unknowns."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple, TypeAlias

from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError

_PI = Fraction(math.pi)
_LARGEST_DENOMINATOR = 10**6
_LARGEST_FACTOR = 1e300
_FLOAT_NOISE = 4 * 2.0**-53
_NUDGE, _LARGEST_SLOPE, _LARGEST_VALUE = 1e-6, 1e3, 1e4  # to tell where a function is smooth
OPERATORS = {"*": operator.mul, "/": operator.truediv, "**": math.pow}
FUNCTIONS: dict[str, Callable[..., float]] = {
    **OPERATORS,
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log")},
    **{name: getattr(math, name) for name in ("asin", "acos", "atan")},
    "abs": abs,
    "sign": lambda value: (value > 0) - (value < 0),
}


class Expression(str):
    """The name of an unknown that is not linear, which keeps what it spells."""

    function: str
    operands: tuple[GateAngle, ...]


class AngleSymbol(NamedTuple):
    """An unknown, which stands for every real number. Equal names are the same unknown."""

    name: str
    bits: int = 0  # if not 0, it stands only for the multiples of 2 pi / 2**bits below 2 pi
    # If any, `name` spells an expression in these that is not linear. It need not take every
    # value, nor be independent of other unknowns, so a refutation takes its value from `completed`.
    depends_on: tuple[str, ...] = ()


@dataclass(frozen=True)
class LinearForm:
    """In radians. Arithmetic gives a plain float once the unknowns cancel."""

    terms: tuple[tuple[AngleSymbol, Fraction], ...]  # sorted, at least one, and none times 0
    constant: float = 0.0

    @staticmethod
    def of(symbol: AngleSymbol) -> LinearForm:
        return LinearForm(((symbol, Fraction(1)),))

    def __add__(self, other: GateAngle) -> GateAngle:
        if not isinstance(other, LinearForm):
            return LinearForm(self.terms, self.constant + other)
        sums = dict(self.terms)
        for symbol, factor in other.terms:
            sums[symbol] = sums.get(symbol, 0) + factor
        return _form(sums, self.constant + other.constant)

    def __mul__(self, number: float) -> GateAngle:
        terms = {symbol: _rounded(factor * Fraction(number)) for symbol, factor in self.terms}
        return _form(terms, self.constant * number)

    def __truediv__(self, number: float) -> GateAngle:
        terms = {symbol: _rounded(factor / Fraction(number)) for symbol, factor in self.terms}
        return _form(terms, self.constant / number)

    def __neg__(self) -> LinearForm:
        return LinearForm(tuple((symbol, -factor) for symbol, factor in self.terms), -self.constant)

    def __sub__(self, other: GateAngle) -> GateAngle:
        return self + -other

    def __rsub__(self, other: float) -> GateAngle:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def at(self, values: Mapping[str, float]) -> GateAngle:
        """With the unknowns that `values` names put in."""
        left = {symbol: factor for symbol, factor in self.terms if symbol.name not in values}
        known = (values[symbol.name] * each for symbol, each in self.terms if symbol not in left)
        return _form(left, math.fsum((self.constant, *known)))

    def __format__(self, specification: str) -> str:
        parts = []
        for symbol, factor in self.terms:
            name = f"({symbol.name})" if symbol.depends_on else symbol.name
            scale = "" if abs(factor) == 1 else f"{float(abs(factor)):{specification}}*"
            parts.append("-" * (factor < 0) + scale + name)
        parts += [format(self.constant, specification)] if self.constant else []
        return " + ".join(parts).replace(" + -", " - ")

    def __str__(self) -> str:
        return format(self)


GateAngle: TypeAlias = float | LinearForm


def unknowns_in(angles: Iterable[GateAngle]) -> list[AngleSymbol]:
    """And those inside their expressions, each of which comes after its own."""
    found: dict[AngleSymbol, None] = {}

    def visit(operands: Iterable[GateAngle]) -> None:
        for form in operands:
            for symbol, _ in form.terms if isinstance(form, LinearForm) else ():
                if symbol not in found:
                    visit(symbol.name.operands if isinstance(symbol.name, Expression) else ())
                    found[symbol] = None

    visit(angles)
    return list(found)


def completed(values: Mapping[str, float], unknowns: Iterable[AngleSymbol]) -> dict[str, float]:
    """With the value of each expression that is smooth there, so that rounding hardly moves it."""
    known = dict(values)
    for name in (each.name for each in unknowns if isinstance(each.name, Expression)):
        operands = [x.at(known) if isinstance(x, LinearForm) else x for x in name.operands]
        numbers = [math.inf if isinstance(x, LinearForm) else x for x in operands]
        with suppress(ArithmeticError, KeyError, ValueError):
            function = FUNCTIONS[name.function]
            value = function(*numbers)
            steps = [
                (-_NUDGE, _NUDGE) if isinstance(x, LinearForm) else (0,) for x in name.operands
            ]
            near = (function(*map(operator.add, numbers, step)) for step in product(*steps))
            is_smooth = all(abs(each - value) < _LARGEST_SLOPE * _NUDGE for each in near)
            if is_smooth and all(abs(each) < _LARGEST_VALUE for each in (value, *numbers)):
                known[name] = value
    return known


def common_unit(factors: Sequence[Fraction]) -> Fraction:
    """Their greatest common divisor."""
    numerator = math.gcd(*(each.numerator for each in factors))
    return Fraction(numerator, math.lcm(*(each.denominator for each in factors)))


def keywords_for(names: Iterable[str]) -> str:
    """What to pass to `bind`. The elements of a vector are bound together, under its name."""
    parts = (name.partition("[") for name in names)
    keywords = (f"{stem}={'[...]' if bracket else '...'}" for stem, bracket, _ in parts)
    return shorten(", ".join(dict.fromkeys(keywords)))


def _form(terms: Mapping[AngleSymbol, Fraction], constant: float) -> GateAngle:
    kept = tuple(sorted(term for term in terms.items() if term[1]))
    return LinearForm(kept, constant) if kept else constant


def _rounded(factor: Fraction) -> Fraction:
    """`0.1 * theta` and `pi / 3 * theta` mean what they say, so that their multiples cancel."""
    if factor and not 1 / _LARGEST_FACTOR < abs(factor) < _LARGEST_FACTOR:
        raise UsageError("an unknown angle is scaled by too large or too small a number")
    if factor.denominator <= _LARGEST_DENOMINATOR:
        return factor
    for unit in (1, _PI, 1 / _PI):
        simple = (factor / unit).limit_denominator(_LARGEST_DENOMINATOR) * unit
        if abs(simple - factor) <= _FLOAT_NOISE * abs(factor):
            return simple
    return factor
