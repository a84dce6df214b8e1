"""Reads kets, and sums of them with their amplitudes."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from qtypes._types.expression_parser import expression, place, primary
from qtypes._types.faults import fault
from qtypes._types.scanner import KEYWORDS, PAULI_WORD, Scanner
from qtypes._types.syntax import (
    AMPLITUDE_FUNCTIONS,
    INTEGER_FUNCTIONS,
    PRECEDENCE,
    Chain,
    Expr,
    Factor,
    Ket,
    KetSum,
    KetTerm,
    Name,
    Node,
    Span,
    ValueKet,
    factors_of,
    names_in,
    product_of,
)

_KET = re.compile(r"\|\s*([01+-]+)\s*[>⟩]")
_REPEATED_KET = re.compile(r"\|\s*([01+-])\1*\s*(?:\.\.\.|…|⋯)\s*\1+\s*[>⟩]")
_DOTTED_KET = re.compile(r"\|[01+\s-]*(?:\.\.|…|⋯)[.01+\s-]*[>⟩]")
_KET_CLOSED_EARLY = re.compile(r"[>=]|\w+\s*[>⟩]")
_SIGN = re.compile(r"\+(?!-)|-(?!>)")
_SIGNS = re.compile(rf"(?:(?:{_SIGN.pattern})\s*)*")
_TIMES = re.compile(r"[*·/]")
_KET_START = re.compile(r"\||sum\s*\(")
_FOR = re.compile(r"for(?!\w)")
_IF = re.compile(r"if(?!\w)")
_TENSOR = ("⊗", "(x)")
_FUNCTIONS = "|".join(("len", *INTEGER_FUNCTIONS, *AMPLITUDE_FUNCTIONS))
# What factors are made of, but for brackets. Any other `(x)` is the tensor product.
_FACTOR_TEXT = re.compile(
    rf"(?:(?:[*/·^√]|{_FUNCTIONS})\s*\(x\)|\^\s*sum|\*\*\s*-|[0-9]*[eE][+-][0-9]|[\s*/·^√.]"
    rf"|(?!sum\s*\(|(?:{'|'.join(KEYWORDS)})(?!\w))\w+)*"
)

Kets: TypeAlias = Ket | ValueKet | KetSum
_ReadGroup: TypeAlias = Callable[[Scanner], Node]  # of whatever stands in parentheses


def starts_kets(scanner: Scanner) -> bool:
    """Whether a ket comes next, after any sign and factors. A Pauli sum can begin the same way."""
    text, start = scanner.text, scanner.position
    if not scanner.has_kets or scanner.peek(PAULI_WORD):
        return False
    if scanner.sees("|"):
        return True
    if start and _TIMES.match(text, scanner.last_end - 1):  # asked where the product began
        return False
    first = position = _skip(_SIGNS, text, start)
    while not _KET_START.match(text, position := _skip(_FACTOR_TEXT, text, position)):
        group = scanner.groups.get(position)
        if group is None or (position > first and text.startswith("(x)", position)):
            return False
        if group.holds_ket:
            return position > start
        position = group.end
    return True


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    found = pattern.match(text, position)
    return found.end() if found else position


def continues_kets(scanner: Scanner) -> bool:
    return bool(scanner.peek(_SIGN) or scanner.peek(_TIMES))


def kets(scanner: Scanner, read_group: _ReadGroup, first: Kets | None = None) -> Kets:
    """With `first`, the sum that begins with it."""
    start = first.span.start if first else scanner.position
    if first is None and scanner.sees("|"):
        first = _ket(scanner)
        if where := place(scanner):
            first = replace(first, place=where, span=scanner.since(start))
    if first and not continues_kets(scanner):
        return first
    summands = _summands(scanner, read_group, first)
    terms, span = [term for summand in summands for term in summand], scanner.since(start)
    if summands[1:] and (_follows_tensor(scanner.text, start) or scanner.sees(*_TENSOR)):
        help = "write a term as one ket, as in `|00> + |11>`, or put the sum in parentheses"
        raise fault("a tensor product cannot be a term of a sum of kets", span, help=help)
    if terms == [KetTerm(None, terms[0].ket)]:
        return terms[0].ket
    where = terms[-1].ket.place
    if {term.ket.place for term in terms} - {None, where}:
        help = "place the whole sum, as in `(|00> + |11>)[a, b]`"
        raise fault("the kets of a sum are on different qubits", span, help=help)
    bare = tuple(replace(term, ket=replace(term.ket, place=None)) for term in terms)
    return KetSum(bare, where, span=span)


def _follows_tensor(text: str, position: int) -> bool:
    while position and text[position - 1].isspace():
        position -= 1
    return text.endswith(_TENSOR, 0, position)


def _summands(
    scanner: Scanner, read_group: _ReadGroup, first: Kets | None = None
) -> list[list[KetTerm]]:
    summands = [_summand(scanner, read_group, first)]
    while scanner.peek(_SIGN):
        summands.append(_summand(scanner, read_group, None))
    return summands


def _summand(scanner: Scanner, read_group: _ReadGroup, first: Kets | None) -> list[KetTerm]:
    """Its terms, with their places still on their kets."""
    start = first.span.start if first else scanner.position
    signs = None if first else scanner.match(_SIGNS)
    factors = [] if first else _leading_factors(scanner)
    terms = _terms_of(first) if first else _bare_terms(scanner, read_group)
    where = place(scanner)
    while found := scanner.match(_TIMES):
        factors.append((found[0], _factor(scanner, takes_subscripts=False)))
    if where := where or place(scanner):
        if any(term.ket.place for term in terms):
            raise fault("this ket has a place already", where.span)
        terms = [replace(term, ket=replace(term.ket, place=where)) for term in terms]
    indices = {term.index for term in terms}
    for name in (name for _, factor in factors for name in names_in(factor) if name in indices):
        help = "move the factor into the `sum`, or give the index another name"
        raise fault(f"`{name.name}` stands outside its `sum`", name.span, help=help)
    is_negative, span = bool(signs and signs[0].count("-") % 2), scanner.since(start)
    return [
        replace(
            term,
            amplitude=product_of([*factors_of(term.amplitude), *factors], span),
            negative=term.negative != is_negative,
        )
        for term in terms
    ]


def _sees_kets(scanner: Scanner) -> bool:
    group = scanner.groups.get(scanner.position) if scanner.sees("(") else None
    # An unclosed parenthesis is best reported as a state's.
    is_group = scanner.sees("(") and (group is None or group.holds_ket)
    return is_group or bool(scanner.peek(_KET_START))


def _leading_factors(scanner: Scanner) -> list[Factor]:
    factors: list[Factor] = []
    symbol = "*"
    while not _sees_kets(scanner):
        if scanner.sees("^"):
            help = "write a power as `2**n`, and a phase as `exp(i*pi/4)`"
            raise scanner.unexpected("a ket", help)
        if not symbol or scanner.at_end:
            raise scanner.unexpected("a ket", "a term is like `|01>` or `2*i*|01>`")
        factors.append((symbol, _factor(scanner)))
        symbol = found[0] if (found := scanner.match(_TIMES)) else ""
    if symbol == "/":
        raise fault("only a number can divide", scanner.next_token())
    return factors


def _bare_terms(scanner: Scanner, read_group: _ReadGroup) -> list[KetTerm]:
    if scanner.sees("|"):
        return _terms_of(_ket(scanner))
    if not scanner.match(_KET_START):
        return _terms_of(read_group(scanner))
    scanner.descend()
    terms = [term for summand in _summands(scanner, read_group) for term in summand]
    help = "a sum is over all the values of one register: `sum(|y> for y if y < 3)[r]`"
    if not scanner.match(_FOR):
        raise scanner.unexpected("`for`", help)
    start = scanner.position
    index = Name(scanner.name("a name for the register's value"), span=scanner.since(start))
    condition = expression(scanner) if scanner.match(_IF) else None
    if not scanner.take(")"):
        raise scanner.unexpected("`)`" if condition else "`if` or `)`", help)
    scanner.ascend()
    if any(term.index for term in terms):
        raise fault("a `sum` cannot stand inside another", index.span, help=help)
    return [replace(term, index=index, condition=condition) for term in terms]


def _terms_of(node: Node) -> list[KetTerm]:
    if isinstance(node, (Ket, ValueKet)):
        return [KetTerm(None, node)]
    if not isinstance(node, KetSum):
        help = "add whole kets, as in `|00> + |11>`, and scale just one: `(-1)^s |a>, |b>`"
        raise fault("only kets can be added to kets, or scaled like them", node.span, help=help)
    return [replace(term, ket=replace(term.ket, place=node.place)) for term in node.terms]


def _factor(scanner: Scanner, takes_subscripts: bool = True) -> Expr:
    """After the ket, brackets are a place."""
    start = scanner.position
    if scanner.peek(PAULI_WORD) or _sees_kets(scanner):
        help = "kets are added to kets and scaled by numbers; join states with `,` or `&`"
        raise scanner.unexpected("a number", help)
    if scanner.next_token().text == "coherent":
        raise fault("`coherent` stands first in its arrow", scanner.next_token())
    with scanner.reading_amplitudes():
        operands = [primary(scanner, takes_subscripts)]
        while scanner.take("**"):
            if scanner.sees("-"):
                operands.append(expression(scanner, in_ket=True, loosest=PRECEDENCE["~"]))
            else:
                operands.append(primary(scanner, takes_subscripts))
    if len(operands) == 1:
        return operands[0]
    return Chain(tuple(operands), ("**",) * (len(operands) - 1), span=scanner.since(start))


def _ket(scanner: Scanner) -> Ket | ValueKet:
    start = scanner.position
    if found := scanner.match(_KET):
        return Ket(found[1], span=scanner.since(start))
    if found := scanner.match(_REPEATED_KET):
        return Ket(found[1], repeats=True, span=scanner.since(start))
    if scanner.match(_DOTTED_KET):
        help = "write `|0...0>`; for more than one character, use places: `|1>[0], |0...0>[...]`"
        raise fault("`...` in a ket repeats one character", scanner.since(start), help=help)
    scanner.expect("|")
    value = expression(scanner, in_ket=True)
    if not scanner.take(">", "⟩"):
        help = "each ket has bars of its own: `|x>, |y>`" if scanner.sees(",") else ""
        raise scanner.unexpected("`>` to close the ket", help)
    if scanner.peek(_KET_CLOSED_EARLY):
        span = Span(scanner.source, scanner.last_end - 1, scanner.last_end)
        help = "inside a ket, put `>` and `>>` in parentheses: `|(x >> 1)>`"
        raise fault("this `>` closes the ket", span, help=help)
    return ValueKet(value, span=scanner.since(start))
