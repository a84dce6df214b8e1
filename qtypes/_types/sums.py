"""The parser's arithmetic on Pauli strings: `(X + Y)/sqrt(2)`, `X0*Z3`, `X⊗Z`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from qtypes._support.errors import LimitError
from qtypes._types.faults import fault, site_of
from qtypes._types.syntax import (
    EITHER,
    MINUS,
    PLUS,
    Chain,
    Compound,
    Node,
    PauliString,
    Place,
    Sign,
    Span,
    State,
    Sum,
    Top,
)

_MAX_TERMS = 2**16
FUNCTIONS = {"sqrt": math.sqrt, "√": math.sqrt, "cos": math.cos, "sin": math.sin}

_Terms: TypeAlias = list[tuple[float, PauliString]]


@dataclass(frozen=True)
class Real(Node):
    """A coefficient that has not met its Pauli string yet."""

    value: float


def real(value: float, span: Span) -> Real:
    if not math.isfinite(value):
        raise fault("this number is too large", span)
    return Real(value, span=span)


def call(function: str, argument: Node, span: Span) -> Real:
    if not isinstance(argument, Real):
        raise fault(f"`{function}` takes a number", argument.span)
    try:
        return real(FUNCTIONS[function](argument.value), span)
    except ValueError:
        raise fault("coefficients are real, and this root is not", span) from None


def signed(sign: Sign, operand: Node, span: Span) -> Real | PauliString | Sum:
    if isinstance(operand, Real) and sign in (PLUS, MINUS):
        return Real(-operand.value if sign.negative else operand.value, span=span)
    if not isinstance(operand, (PauliString, Sum)):
        raise fault("only a Pauli string or a sum of them can have a sign", span)
    if isinstance(operand, Sum) and sign == MINUS:
        return replace(operand, terms=tuple((-c, pauli) for c, pauli in operand.terms), span=span)
    return replace(operand, sign=_times(sign, operand.sign), span=span)


def add(operands: Sequence[Node], operators: Sequence[str], span: Span) -> Real | PauliString | Sum:
    signs = [1.0] + [-1.0 if operator == "-" else 1.0 for operator in operators]
    numbers = [operand.value for operand in operands if isinstance(operand, Real)]
    if len(numbers) == len(operands):
        return real(sum(sign * number for sign, number in zip(signs, numbers)), span)
    terms: _Terms = []
    for sign, operand in zip(signs, operands):
        own_sign, own_terms = _terms(operand)
        if own_sign != PLUS:
            raise fault("a term cannot have this sign", operand.span, help="sign the whole sum")
        terms += [(sign * coefficient, pauli) for coefficient, pauli in own_terms]
    return _from_terms(terms, PLUS, span)


def multiply(
    operands: Sequence[Node], operators: Sequence[str], span: Span
) -> Real | PauliString | Sum:
    scale = 1.0
    factors: list[Node] = []
    for operator, operand in zip(["*", *operators], operands):
        if not isinstance(operand, Real):
            if operator == "/":
                raise fault("only a number can divide", operand.span)
            factors.append(operand)
        elif operator == "/" and not operand.value:
            raise fault("division by zero", operand.span)
        else:
            scale = scale / operand.value if operator == "/" else scale * operand.value
    if not factors:
        return real(scale, span)
    for factor in factors if len(factors) > 1 else ():
        if not all(_names_each_qubit(pauli) for _, pauli in _terms(factor)[1]):
            help = "write `XZ` by position, `X0*Z3` by number, or `XZ[a, b]` by name"
            raise fault(
                "`*` joins Pauli strings on named or numbered qubits", factor.span, help=help
            )
    return _product(factors, scale, span)


def tensor(operands: Sequence[State], span: Span) -> State:
    """Neighbouring Pauli strings make one. Any other states just stand side by side."""
    others = {type(operand) for operand in operands} - {PauliString, Sum}
    if others == {Top}:
        return Top(span=span)  # a Pauli string with a lost letter says nothing
    parts: list[State] = []
    for is_operator, group in itertools.groupby(
        operands, lambda o: isinstance(o, (PauliString, Sum))
    ):
        run = list(group)
        if is_operator and len(run) > 1:
            run = [_product(run, 1.0, run[0].span.through(run[-1].span))]
        parts += run
    return parts[0] if len(parts) == 1 else Compound("⊗", tuple(parts), span=span)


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
    if isinstance(operand, PauliString):
        terms = [(1.0, replace(operand, sign=PLUS))]
    elif isinstance(operand, Sum):
        place = operand.place
        terms = [(c, replace(pauli, place=place or pauli.place)) for c, pauli in operand.terms]
    else:
        help = "a multiple of the identity is written `0.5*I`" if isinstance(operand, Real) else ""
        raise fault("only Pauli strings can be added or scaled", operand.span, help=help)
    if operand.sign.negative:
        terms = [(-coefficient, pauli) for coefficient, pauli in terms]
    return replace(operand.sign, negative=False), terms


def _product(factors: Sequence[Node], scale: float, span: Span) -> PauliString | Sum:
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
    terms = [
        (scale * math.prod(c for c, _ in choice), _joined([pauli for _, pauli in choice], span))
        for choice in itertools.product(*choices)
    ]
    return _from_terms(terms, sign, span)


def _joined(paulis: Sequence[PauliString], span: Span) -> PauliString:
    if len(paulis) == 1:
        return paulis[0]
    letters = "".join(pauli.letters for pauli in paulis)
    if not any(pauli.place for pauli in paulis):
        return PauliString(letters, span=span)
    if not all(map(_names_each_qubit, paulis)):
        raise fault("every letter of this Pauli string needs a place, or none", span)
    items = tuple(item for pauli in paulis if pauli.place for item in pauli.place.items)
    numbered = all(pauli.numbered for pauli in paulis)
    return PauliString(letters, PLUS, Place(items, span=span), numbered, span=span)


def _from_terms(terms: _Terms, sign: Sign, span: Span) -> PauliString | Sum:
    first = terms[0][1]
    for coefficient, pauli in terms:
        real(coefficient, span)
        if (pauli.place is None) != (first.place is None):
            help = "to place the whole sum, put it in parentheses: `(0.6*X + 0.8*Z)[a]`"
            raise fault("every term of a sum needs a place, or none", pauli.span, help=help)
        if pauli.place is None and len(pauli.letters) != len(first.letters):
            widths = f"{len(first.letters)} and {len(pauli.letters)}"
            raise fault(f"the terms of this sum have different widths, {widths}", pauli.span)
    if len(terms) == 1 and abs(terms[0][0]) == 1:
        return replace(first, sign=_times(sign, Sign(terms[0][0] < 0)), span=span)
    return Sum(tuple(terms), sign, span=span)
