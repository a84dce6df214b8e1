"""Reads kets, and sums of them with their amplitudes."""

from __future__ import annotations

import re
from dataclasses import replace

from qtypes._support.errors import TypeSyntaxError
from qtypes._types.expression_parser import expression, place, primary
from qtypes._types.faults import fault
from qtypes._types.scanner import Scanner
from qtypes._types.syntax import (
    PRECEDENCE,
    Chain,
    Expr,
    Integer,
    Ket,
    KetSum,
    KetTerm,
    Name,
    Span,
    Unary,
    ValueKet,
)

_KET = re.compile(r"\|\s*([01+-]+)\s*[>⟩]")
_REPEATED_KET = re.compile(r"\|\s*([01+-])\1*\s*(?:\.\.\.|…|⋯)\s*\1+\s*[>⟩]")
_KET_CLOSED_EARLY = re.compile(r"[>=]|\w+\s*[>⟩]")
_SIGN = re.compile(r"\+(?!-)|-(?!>)")
_TIMES = re.compile(r"[*·/]")
_SUM_OVER = re.compile(r"sum\s*\(")
_FOR = re.compile(r"for(?!\w)")
_IF = re.compile(r"if(?!\w)")
_MINUS_ONE_TO = re.compile(r"(\(\s*-\s*1\s*\))\s*\^")

_Factors = list[tuple[str, Expr]]  # each with `*` or `/`


def kets(scanner: Scanner) -> Ket | ValueKet | KetSum | None:
    """None, with nothing taken, if something else comes next. A Pauli sum begins the same way."""
    start, reader = scanner.position, _KetReader(scanner)
    terms = reader.attempt() if scanner.has_kets else None
    if terms is None:
        return None
    places = {term.ket.place for term in terms}
    if len(terms) == 1 and terms[0] == KetTerm(None, terms[0].ket):
        return terms[0].ket
    where = terms[-1].ket.place
    if places - {None, where}:
        help = "place the whole sum, as in `(|00> + |11>)[a, b]`"
        raise fault("the kets of a sum are on different qubits", scanner.since(start), help=help)
    bare = tuple(replace(term, ket=replace(term.ket, place=None)) for term in terms)
    return KetSum(bare, where, span=scanner.since(start))


class _KetReader:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._is_sure = False  # what has been read can be nothing but a sum of kets

    def attempt(self) -> list[KetTerm] | None:
        mark = self._scanner.mark()
        self._is_sure = self._scanner.sees("|")
        try:
            return self._sum()
        except TypeSyntaxError:
            if self._is_sure:
                raise
        self._scanner.rewind(mark)
        return None

    def _sum(self) -> list[KetTerm]:
        terms = self._term()
        while self._scanner.peek(_SIGN):
            self._is_sure = True
            terms += self._term()
        return terms

    def _term(self) -> list[KetTerm]:
        scanner, start = self._scanner, self._scanner.position
        sign = scanner.match(_SIGN)
        factors: _Factors = []
        symbol = "*"
        while (terms := self._kets_or_none()) is None:
            if not symbol:
                raise scanner.unexpected("a ket")
            factors.append((symbol, self._factor()))
            symbol = found[0] if (found := scanner.match(_TIMES)) else ""
        self._is_sure |= bool(factors or sign)
        if symbol == "/":
            raise fault("only a number can divide", scanner.since(start))
        while found := scanner.match(_TIMES):
            self._is_sure = True
            factors.append((found[0], self._factor(takes_subscripts=False)))
        if where := place(scanner):
            if any(term.ket.place for term in terms):
                raise fault("this ket has a place already", where.span)
            span = scanner.since(start) if not (factors or sign or terms[1:]) else None
            terms = [
                replace(t, ket=replace(t.ket, place=where, span=span or t.ket.span)) for t in terms
            ]
        is_negative = bool(sign and sign[0] == "-")
        return [_scaled(term, factors, is_negative, scanner.since(start)) for term in terms]

    def _kets_or_none(self) -> list[KetTerm] | None:
        scanner, mark = self._scanner, self._scanner.mark()
        if scanner.sees("|"):
            return [KetTerm(None, _ket(scanner))]
        if scanner.match(_SUM_OVER):
            self._is_sure = True
            return self._sum_over()
        if scanner.take("("):
            scanner.descend()
            terms = _KetReader(scanner).attempt()
            # One bare ket in parentheses is a state of its own, which may be placed as a whole.
            is_lone = terms is not None and terms == [KetTerm(None, terms[0].ket)]
            if terms is not None and (self._is_sure or not is_lone) and scanner.take(")"):
                scanner.ascend()
                return terms
        scanner.rewind(mark)
        return None

    def _sum_over(self) -> list[KetTerm]:
        scanner = self._scanner
        scanner.descend()
        terms = self._sum()
        if not scanner.match(_FOR):
            raise scanner.unexpected("`for`", "write `sum(|y> for y if popcount(y) == 1)[r]`")
        start = scanner.position
        index = Name(scanner.name("a name for the register's value"), span=scanner.since(start))
        condition = expression(scanner) if scanner.match(_IF) else None
        scanner.expect(")")
        scanner.ascend()
        if any(term.index for term in terms):
            raise fault("a `sum` cannot stand inside another", index.span)
        return [replace(term, index=index, condition=condition) for term in terms]

    def _factor(self, takes_subscripts: bool = True) -> Expr:
        """After the ket, brackets are a place."""
        scanner, start = self._scanner, self._scanner.position
        with scanner.reading_amplitudes():
            if found := scanner.match(_MINUS_ONE_TO):
                span = Span(scanner.source, *found.span(1))
                operands: list[Expr] = [Unary("-", Integer(1, span=span), span=span)]
                operands.append(primary(scanner, takes_subscripts))
            else:
                operands = [primary(scanner, takes_subscripts)]
            while scanner.take("**"):
                if scanner.sees("-"):
                    operands.append(expression(scanner, in_ket=True, loosest=PRECEDENCE["~"]))
                else:
                    operands.append(primary(scanner, takes_subscripts))
        if len(operands) == 1:
            return operands[0]
        return Chain(tuple(operands), ("**",) * (len(operands) - 1), span=scanner.since(start))


def _scaled(term: KetTerm, factors: _Factors, is_negative: bool, span: Span) -> KetTerm:
    factors = [*([("*", term.amplitude)] if term.amplitude else []), *factors]
    if factors and factors[0][0] == "/":
        factors.insert(0, ("*", Integer(1, span=span)))
    symbols = tuple("/" if symbol == "/" else "*" for symbol, _ in factors[1:])
    operands = tuple(factor for _, factor in factors)
    amplitude = Chain(operands, symbols, span=span) if symbols else next(iter(operands), None)
    return replace(term, amplitude=amplitude, negative=term.negative != is_negative)


def _ket(scanner: Scanner) -> Ket | ValueKet:
    start = scanner.position
    if found := scanner.match(_KET):
        return Ket(found[1], span=scanner.since(start))
    if found := scanner.match(_REPEATED_KET):
        return Ket(found[1], repeats=True, span=scanner.since(start))
    scanner.expect("|")
    value = expression(scanner, in_ket=True)
    if not scanner.take(">", "⟩"):
        raise scanner.unexpected("`>` to close the ket")
    if scanner.peek(_KET_CLOSED_EARLY):
        span = Span(scanner.source, scanner.last_end - 1, scanner.last_end)
        help = "inside a ket, put `>` and `>>` in parentheses: `|(x >> 1)>`"
        raise fault("this `>` closes the ket", span, help=help)
    return ValueKet(value, span=scanner.since(start))
