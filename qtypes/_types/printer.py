"""Writes types as text that parses back to the same type."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import cast

from qtypes._math.pauli import Operator, Pauli
from qtypes._types.scanner import PAULI_WORD
from qtypes._types.syntax import (
    CONNECTIVES,
    PLUS,
    PRECEDENCE,
    Arrow,
    Chain,
    Chance,
    Compound,
    Expr,
    Factor,
    FunctionCall,
    Integer,
    Ket,
    KetSum,
    KetTerm,
    Length,
    Name,
    Negation,
    PauliString,
    Place,
    Placed,
    Quantifier,
    Relation,
    Rest,
    Scalar,
    Sign,
    Slice,
    State,
    Subscript,
    Sum,
    Top,
    Truth,
    TypeTree,
    Unary,
    ValueKet,
    Within,
    factors_of,
    names_in,
    owner_of,
)

_PRETTY = {
    "->": "→",
    ",": "×",
    "&": "∩",
    "+-": "±",
    "?": "⊤",
    ">": "⟩",
    "-": "−",
    "<->": "↔",
    "not": "¬",
    "and": "∧",
    "or": "∨",
    "implies": "⟹",
    "forall": "∀",
    "exists": "∃",
}
_TIGHTEST = len(PRECEDENCE)
_LONGEST_DECIMAL = 2_000  # bits; Python refuses to print much longer numbers in decimal
_ROUNDING = 1e-13


def show(item: TypeTree | Arrow | State, pretty: bool = False) -> str:
    if isinstance(item, TypeTree):
        if item.is_state:
            return show(item.arrows[0].postcondition, pretty)
        arrows = [show(arrow, pretty) for arrow in item.arrows]
        if pretty and len(arrows) > 1:
            return " ∩ ".join(f"({arrow})" for arrow in arrows)
        return "; ".join(arrows)
    if isinstance(item, Arrow):
        before = "" if item.precondition is None else _state(item.precondition, pretty) + " "
        before = f"coherent {before}" if item.coherent else before
        return f"{before}{_symbol('->', pretty)} {_state(item.postcondition, pretty)}"
    return _state(item, pretty)


def show_operator(operator: Operator, wires: Sequence[int]) -> str:
    """A Pauli string or a sum, by position along `wires`."""
    if isinstance(operator, Pauli):
        return _letters_of(operator, wires)
    terms = sorted((_letters_of(pauli, wires), value) for value, pauli in operator.terms)
    return _sum([(value, text) for text, value in terms] or [(0.0, "I" * len(wires))])


def _letters_of(pauli: Pauli, wires: Sequence[int]) -> str:
    if len(wires) < 16:
        return "".join(map(pauli.letter, wires))
    # Each binary digit read as a hexadecimal one has room for the other mask's beside it.
    digits = f"{int(f'{pauli.x:b}', 16) | int(f'{pauli.z:b}', 16) << 1:x}"[::-1]
    by_wire = digits.translate(str.maketrans("0123", "IXZY"))
    if isinstance(wires, range) and wires.step == 1:
        return by_wire.ljust(wires.stop, "I")[wires.start : wires.stop]
    return "".join(map(by_wire.ljust(max(wires) + 1, "I").__getitem__, wires))


def _symbol(text: str, pretty: bool) -> str:
    return _PRETTY.get(text, text) if pretty else text


def _state(state: State, pretty: bool, loosest: int = 0) -> str:
    """In parentheses if it binds looser than the connective numbered `loosest`."""
    if isinstance(state, Compound):
        level = CONNECTIVES.index(state.connective)
        symbol = _symbol(state.connective, pretty)
        parts = [_state(part, pretty, level + 1) for part in state.parts]
        if state.connective == "⊗":
            text = _side_by_side(state.parts, parts, pretty)
        else:
            text = (", " if symbol == "," else f" {symbol} ").join(parts)
    elif isinstance(state, Negation):
        level = CONNECTIVES.index("not")
        inner = _state(state.state, pretty, len(CONNECTIVES))
        is_infix = isinstance(state.state, Relation) and state.state.kind in ("<->", "==", "!=")
        text = ("¬" if pretty else "not ") + (f"({inner})" if is_infix else inner)
    elif isinstance(state, Quantifier):
        level = 0
        domain = f" in {_bare_place(state.domain)}" if state.domain else ""
        head = _PRETTY[state.kind] if pretty else f"{state.kind} "
        text = f"{head}{state.name}{domain}: {_state(state.state, pretty)}"
    else:
        return _atom(state, pretty)
    return f"({text})" if level < loosest else text


def _side_by_side(parts: Sequence[State], texts: Sequence[str], pretty: bool) -> str:
    is_plain = [isinstance(part, (Ket, ValueKet, Compound)) for part in parts]
    wrapped = [text if plain else f"({text})" for plain, text in zip(is_plain, texts)]
    return (" ⊗ " if pretty else " (x) ").join(wrapped)


def _atom(state: State, pretty: bool) -> str:
    if isinstance(state, Truth):
        return f"[{_show_expression(state.value)}]"
    if isinstance(state, Relation):
        places = list(map(_bare_place, state.places))
        if state.kind not in ("separable", "basis"):
            return f" {_symbol(state.kind, pretty)} ".join(places)
        if pretty and state.kind == "basis" and len(places) == 1:
            return f"‖{places[0]}"
        return f"{state.kind}({', '.join(places)})"
    if isinstance(state, Placed):
        return f"({_state(state.state, pretty)}){_place(state.place)}"
    if isinstance(state, Within):
        return f"within({_show_expression(state.weight)}, {_state(state.state, pretty)})"
    if isinstance(state, Top):
        return _symbol("?", pretty) + _place(state.place)
    if isinstance(state, Ket):
        text = f"{state.characters}...{state.characters}" if state.repeats else state.characters
        return f"|{text}{_symbol('>', pretty)}{_place(state.place)}"
    if isinstance(state, ValueKet):
        text = _show_expression(state.value, in_ket=True)
        text = text if text.strip("01+-") else f"({text})"
        return f"|{text}{_symbol('>', pretty)}{_place(state.place)}"
    if isinstance(state, KetSum):
        return _ket_sum(state, pretty)
    if isinstance(state, Chance):
        given = f" given {_show_expression(state.condition)}" if state.condition else ""
        bound = _number(state.bound, PRECEDENCE["+"])
        return f"Pr[{_show_expression(state.fact)}{given}] {state.comparison} {bound}"
    if isinstance(state, PauliString):
        return _sign(state.sign, pretty) + _pauli(state, pretty)
    assert isinstance(state, Sum)
    text = _sum([(value, _pauli(pauli, pretty)) for value, pauli in state.terms])
    if state.place or (state.sign != PLUS and not text.startswith("(")) or state.sign.negative:
        text = f"({text}){_place(state.place)}"
    return _sign(state.sign, pretty) + text


def _ket_sum(state: KetSum, pretty: bool) -> str:
    """Draws out a divisor that every term ends with."""
    factors = [factors_of(term.amplitude) for term in state.terms]
    symbol, divisor = factors[0][-1] if factors[0] else ("*", None)
    indices = {term.index for term in state.terms}
    is_shared = all(each[-1:] == [("/", divisor)] for each in factors)
    if symbol != "/" or not is_shared or not indices.isdisjoint(names_in(divisor)):
        divisor = None
    text = ""
    for term, own in zip(state.terms, factors):
        sign = _symbol("-", pretty) if term.negative else "+"
        text += f" {sign} " if text else sign * term.negative
        text += _ket_term(term, own[:-1] if divisor else own, pretty)
    if divisor:
        is_bare = isinstance(divisor, (Integer, Scalar, Name, FunctionCall))
        below = _factor(divisor, pretty) if is_bare else f"({_number(divisor)})"
        text = f"({text})/{below}" if state.terms[1:] else f"{text}/{below}"
    is_wrapped = state.place and (divisor or state.terms[1:])
    return (f"({text})" if is_wrapped else text) + _place(state.place)


def _ket_term(term: KetTerm, factors: Sequence[Factor], pretty: bool) -> str:
    text = _atom(term.ket, pretty)
    if factors:
        product = "".join(symbol + _factor(each, pretty) for symbol, each in factors)
        product = product[1:] if product[0] == "*" else "1" + product
        text = product + (" " if _exponent_of_sign(factors[-1][1]) else "*") + text
    if term.index:
        condition = f" if {_show_expression(term.condition)}" if term.condition else ""
        text = f"sum({text} for {term.index.name}{condition})"
    return text


def _factor(factor: Expr, pretty: bool) -> str:
    if exponent := _exponent_of_sign(factor):
        return _sign(Sign(exponent=exponent), pretty).rstrip()
    text = _number(factor, PRECEDENCE["**"])
    return f"({text})" if PAULI_WORD.match(text) else text


def _exponent_of_sign(factor: Expr) -> Expr | None:
    is_power = isinstance(factor, Chain) and factor.operators == ("**",)
    base, exponent = cast(Chain, factor).operands if is_power else (None, None)
    return exponent if base == Unary("-", Integer(1)) else None


def _number(expr: Expr, loosest: int = 0) -> str:
    """An amplitude or a bound, whose products are written close."""
    return re.sub(r" (\*\*?|/) ", r"\1", _show_expression(expr, loosest))


def _sign(sign: Sign, pretty: bool) -> str:
    if sign.either:
        return _symbol("+-", pretty)
    minus = _symbol("-", pretty)
    text = minus * sign.negative
    if sign.exponent is None:
        return text
    exponent = _show_expression(sign.exponent)
    return f"({minus}1)^{exponent if isinstance(sign.exponent, Name) else f'({exponent})'} {text}"


def _pauli(pauli: PauliString, pretty: bool) -> str:
    if pauli.numbered and pauli.place:
        numbers = map(_item, pauli.place.items)
        return "*".join(letter + number for letter, number in zip(pauli.letters, numbers))
    if pretty and not pauli.place:
        return "⊗".join(pauli.letters)
    return pauli.letters + _place(pauli.place)


def _sum(terms: Sequence[tuple[float, str]]) -> str:
    """Draws out a common factor of 1/n or 1/sqrt(n) where every coefficient has it."""
    size = abs(terms[0][0])
    is_even = len(terms) > 1 and all(abs(abs(value) - size) < _ROUNDING for value, _ in terms)
    square = round(size**-2) if is_even and 1e-3 < size < 1 else 0
    is_even = square > 1 and abs(square**-0.5 - size) < _ROUNDING
    text = ""
    for value, pauli in terms:
        factor = "" if is_even or abs(value) == 1 else f"{abs(value):.15g}*"
        text += f" {'-' if value < 0 else '+'} {factor}{pauli}"
    text = text[3:] if text[1] == "+" else "-" + text[3:]
    if not is_even:
        return text
    root = math.isqrt(square)
    return f"({text})/{root if root * root == square else f'sqrt({square})'}"


def _place(place: Place | None) -> str:
    if place is None:
        return ""
    text = ", ".join(map(_item, place.items))
    return text if owner_of(place) else f"[{text}]"


def _bare_place(place: Place) -> str:
    if len(place.items) == 1 and isinstance(place.items[0], (Name, Subscript, Integer, Rest)):
        return _item(place.items[0])
    return _place(place)


def _item(item: Expr | Slice | Rest) -> str:
    if isinstance(item, Rest):
        return "..."
    if not isinstance(item, Slice):
        return _show_expression(item)
    bounds = (item.start, item.stop) if item.step is None else (item.start, item.stop, item.step)
    return ":".join("" if bound is None else _show_expression(bound) for bound in bounds)


def _show_expression(expr: Expr, loosest: int = 0, in_ket: bool = False) -> str:
    if isinstance(expr, Integer):
        return str(expr.value) if expr.value.bit_length() < _LONGEST_DECIMAL else hex(expr.value)
    if isinstance(expr, Name):
        return expr.name
    if isinstance(expr, Scalar):
        text = repr(expr.value if expr.value.imag else expr.value.real)
        return f"({text})" if text[0] == "-" else text
    if isinstance(expr, FunctionCall):
        return f"{expr.function}({', '.join(map(_show_expression, expr.arguments))})"
    if isinstance(expr, Length):
        return f"len({_show_expression(expr.value)})"
    if isinstance(expr, Subscript):
        value = _show_expression(expr.value, _TIGHTEST)
        is_number = isinstance(expr.value, (Integer, Scalar))
        return f"{f'({value})' if is_number else value}[{_item(expr.index)}]"
    if isinstance(expr, Unary):
        level = PRECEDENCE["not" if expr.operator == "not" else "~"]
        symbol = "not " if expr.operator == "not" else expr.operator
        text = symbol + _show_expression(expr.operand, level, in_ket)
        return f"({text})" if level < loosest else text
    assert isinstance(expr, Chain)
    level = PRECEDENCE[expr.operators[0]]
    is_wrapped = level < loosest or (in_ket and any(each[0] == ">" for each in expr.operators))
    operands = [_show_expression(e, level + 1, in_ket and not is_wrapped) for e in expr.operands]
    text = operands[0] + "".join(f" {o} {e}" for o, e in zip(expr.operators, operands[1:]))
    return f"({text})" if is_wrapped else text
