"""The parser's arithmetic on Pauli strings: `(X + Y)/sqrt(2)`, `X0*Z3`, `X⊗Z`, `i*X*Z`."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

from qtypes._math.pauli import Pauli
from qtypes._support.errors import LimitError
from qtypes._types.faults import fault, site_of
from qtypes._types.syntax import (
    EITHER,
    MINUS,
    PLUS,
    Chain,
    Node,
    PauliString,
    Place,
    Sign,
    Span,
    Sum,
    Top,
)

_MAX_TERMS = 2**16
_ROUNDING = 1e-15
FUNCTIONS = {"sqrt": math.sqrt, "√": math.sqrt, "cos": math.cos, "sin": math.sin}

_Terms: TypeAlias = list[tuple[complex, PauliString]]


@dataclass(frozen=True)
class Coefficient(Node):
    """A coefficient that has not met its Pauli string yet."""

    value: complex


@dataclass(frozen=True)
class Imaginary(Node):
    """`i` times an operator. It holds no state, but may be a factor, or both sides of an arrow."""

    operator: PauliString | Sum


_OPERATORS = (PauliString, Sum, Imaginary)


def number(value: complex, span: Span) -> Coefficient:
    if not cmath.isfinite(value):
        raise fault("this number is too large", span)
    return Coefficient(value, span=span)


def call(function: str, argument: Node, span: Span) -> Coefficient:
    if not isinstance(argument, Coefficient) or argument.value.imag:
        raise fault(f"`{function}` takes a number", argument.span)
    try:
        return number(FUNCTIONS[function](argument.value.real), span)
    except ValueError:
        raise fault("coefficients are real, and this root is not", span) from None


def signed(sign: Sign, operand: Node, span: Span) -> Node:
    if isinstance(operand, Coefficient) and sign in (PLUS, MINUS):
        return Coefficient(-operand.value if sign.negative else operand.value, span=span)
    if isinstance(operand, Imaginary):
        return Imaginary(cast(Any, signed(sign, operand.operator, span)), span=span)
    if not isinstance(operand, (PauliString, Sum)):
        raise fault("only a Pauli string or a sum of them can have a sign", span)
    if isinstance(operand, Sum) and sign == MINUS:
        return replace(operand, terms=tuple((-c, pauli) for c, pauli in operand.terms), span=span)
    return replace(operand, sign=_times(sign, operand.sign), span=span)


def add(operands: Sequence[Node], operators: Sequence[str], span: Span) -> Node:
    signs = [1.0] + [-1.0 if operator == "-" else 1.0 for operator in operators]
    numbers = [operand.value for operand in operands if isinstance(operand, Coefficient)]
    if len(numbers) == len(operands):
        return number(sum(sign * each for sign, each in zip(signs, numbers)), span)
    terms: _Terms = []
    for sign, operand in zip(signs, operands):
        own_sign, own_terms = _terms(operand)
        if own_sign != PLUS:
            raise fault("a term cannot have this sign", operand.span, help="sign the whole sum")
        terms += [(sign * coefficient, pauli) for coefficient, pauli in own_terms]
    return _from_terms(terms, PLUS, span)


def multiply(operands: Sequence[Node], operators: Sequence[str], span: Span) -> Node:
    scale: complex = 1.0
    factors: list[Node] = []
    for operator, operand in zip(["*", *operators], operands):
        if not isinstance(operand, Coefficient):
            if operator == "/":
                raise fault("only a number can divide", operand.span)
            factors.append(operand)
        elif operator == "/" and not operand.value:
            raise fault("division by zero", operand.span)
        else:
            scale = scale / operand.value if operator == "/" else scale * operand.value
    if not factors:
        return number(scale, span)
    if len(factors) > 1 and _is_lost(factors):
        return Top(span=span)
    return _product(factors, scale, span, is_tensor=False)


def tensor(operands: Sequence[Node], span: Span) -> list[Node]:
    """Neighbouring Pauli strings make one. Any other states just stand side by side."""
    if _is_lost(operands):
        return [Top(span=span)]
    parts: list[Node] = []
    for is_operator, group in itertools.groupby(operands, lambda o: isinstance(o, _OPERATORS)):
        run = list(group)
        if is_operator and len(run) > 1:
            run = [_product(run, 1.0, run[0].span.through(run[-1].span), is_tensor=True)]
        parts += run
    return parts


def _is_lost(factors: Sequence[Node]) -> bool:
    """A Pauli string with a lost letter says nothing."""
    return {type(each) for each in factors if not isinstance(each, _OPERATORS)} == {Top}


def _names_each_qubit(pauli: PauliString) -> bool:
    return pauli.place is not None and len(pauli.place.items) == len(pauli.letters)


def _times(first: Sign, second: Sign) -> Sign:
    if first.either or second.either:
        return EITHER
    exponent = first.exponent or second.exponent
    if first.exponent and second.exponent:
        exponent = Chain((first.exponent, second.exponent), ("^",), span=first.exponent.span)
    return Sign(first.negative != second.negative, exponent)


def _terms(operand: Node) -> tuple[Sign, _Terms]:
    """The sign that no coefficient can hold, and the terms."""
    if isinstance(operand, Imaginary):
        sign, terms = _terms(operand.operator)
        return sign, [(1j * coefficient, pauli) for coefficient, pauli in terms]
    if isinstance(operand, PauliString):
        terms = [(1.0, replace(operand, sign=PLUS))]
    elif isinstance(operand, Sum):
        place = operand.place
        terms = [(c, replace(pauli, place=place or pauli.place)) for c, pauli in operand.terms]
    else:
        help = (
            "a multiple of the identity is written `0.5*I`"
            if isinstance(operand, Coefficient)
            else ""
        )
        raise fault("only Pauli strings can be added or scaled", operand.span, help=help)
    if operand.sign.negative:
        terms = [(-coefficient, pauli) for coefficient, pauli in terms]
    return replace(operand.sign, negative=False), terms


def _product(factors: Sequence[Node], scale: complex, span: Span, is_tensor: bool) -> Node:
    sign = PLUS
    choices: list[_Terms] = []
    for factor in factors:
        own_sign, terms = _terms(factor)
        sign = _times(sign, own_sign)
        choices.append(terms)
    if len(choices) > 1 and math.prod(map(len, choices)) > _MAX_TERMS:
        raise LimitError(
            f"this product of sums has more than {_MAX_TERMS:,} terms",
            site_of(span),
            help="to give each qubit a state of its own, join the sums with `,`",
        )
    terms = []
    for choice in itertools.product(*choices):
        phase, pauli = _joined([pauli for _, pauli in choice], span, is_tensor)
        terms.append((scale * phase * math.prod(c for c, _ in choice), pauli))
    return _from_terms(terms, sign, span)


def _joined(
    paulis: Sequence[PauliString], span: Span, is_tensor: bool
) -> tuple[complex, PauliString]:
    """The product, as a power of i and a Pauli string."""
    if len(paulis) == 1:
        return 1, paulis[0]
    is_placed = any(pauli.place for pauli in paulis)
    if is_placed and not all(map(_names_each_qubit, paulis)):
        raise fault("every letter of this Pauli string needs a place, or none", span)
    if not (is_placed or is_tensor) and len({len(pauli.letters) for pauli in paulis}) > 1:
        help = "`*` multiplies them qubit by qubit; `XZ` or `X⊗Z` sets letters side by side"
        raise fault("these Pauli strings have different widths", span, help=help)
    items = [item for p in paulis for item in (p.place.items if p.place else range(len(p.letters)))]
    letters, power = "".join(pauli.letters for pauli in paulis), 0
    if not is_tensor:
        products: dict[Any, Pauli] = dict.fromkeys(items, Pauli(0, 0))
        for item, letter in zip(items, letters):
            products[item], own = products[item].times(Pauli.of(letter, [0]))
            power += own
        items, letters = list(products), "".join(each.letter(0) for each in products.values())
    place = Place(cast(Any, tuple(items)), span=span) if is_placed else None
    numbered = all(pauli.numbered for pauli in paulis)
    return (1, 1j, -1, -1j)[power % 4], PauliString(letters, PLUS, place, numbered, span=span)


def _from_terms(terms: _Terms, sign: Sign, span: Span) -> Node:
    first = terms[0][1]
    for coefficient, pauli in terms:
        number(coefficient, span)
        if (pauli.place is None) != (first.place is None):
            help = "to place the whole sum, put it in parentheses: `(0.6*X + 0.8*Z)[a]`"
            raise fault("every term of a sum needs a place, or none", pauli.span, help=help)
        if pauli.place is None and len(pauli.letters) != len(first.letters):
            widths = f"{len(first.letters)} and {len(pauli.letters)}"
            raise fault(f"the terms of this sum have different widths, {widths}", pauli.span)
    if any(coefficient.imag for coefficient, _ in terms):
        totals: dict[PauliString, complex] = {}
        for coefficient, pauli in terms:
            totals[pauli] = totals.get(pauli, 0) + coefficient
        terms = [(c, pauli) for pauli, c in totals.items() if abs(c) > _ROUNDING] or [(0, first)]
    if any(abs(coefficient.imag) > _ROUNDING for coefficient, _ in terms):
        if any(abs(coefficient.real) > _ROUNDING for coefficient, _ in terms):
            raise fault("this sum has both real and imaginary coefficients", span)
        operator = _from_terms([(c.imag, pauli) for c, pauli in terms], sign, span)
        return Imaginary(cast(Any, operator), span=span)
    if len(terms) == 1 and abs(terms[0][0]) == 1:
        return replace(terms[0][1], sign=_times(sign, Sign(terms[0][0].real < 0)), span=span)
    return Sum(tuple((c.real, pauli) for c, pauli in terms), sign, span=span)
