"""The arithmetic of angles and of matrix entries. An angle's operands may be terms for numerals."""

from __future__ import annotations

import cmath
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._support.errors import LoadError
from qtypes._support.source import Site
from qtypes.calculus._recursion import Deep
from qtypes.calculus._syntax import Node, Postfix, Rotation
from qtypes.calculus._tokens import TermTokens

_CONSTANTS = {"pi": math.pi, "π": math.pi, "i": 1j, "j": 1j}
_UNARY: dict[str, Callable[[Any], complex]] = {
    "negative": operator.neg,
    **{name: getattr(cmath, name) for name in ("sqrt", "exp", "cos", "sin")},
}
_BINARY: dict[str, Callable[[Any, Any], complex]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": pow,
}
_ROUNDING = 1e-12


class ArithmeticReader:
    def __init__(
        self,
        tokens: TermTokens,
        starts_term: Callable[[], bool],
        term: Callable[[Node | None], Deep[Node]],  # given its start, if that has been read
    ) -> None:
        self.tokens, self._starts_term, self._term = tokens, starts_term, term
        self.operands: list[Node] = []

    def sum(self) -> Deep[Postfix]:
        items = list((yield self.product()))
        while sign := self.tokens.accept("+", "-"):
            items += (*(yield self.product()), sign.kind)
        return tuple(items)

    def product(self) -> Deep[Postfix]:
        items = list((yield self.power()))
        while sign := self.tokens.accept("*", "/"):
            items += (*(yield self.power()), sign.kind)
        return tuple(items)

    def power(self) -> Deep[Postfix]:
        if self.tokens.accept("-"):
            return (*(yield self.power()), "negative")
        base: Postfix = yield self._atom()
        return (*base, *(yield self.power()), "^") if self.tokens.accept("^") else base

    def _atom(self) -> Deep[Postfix]:
        tokens, text = self.tokens, self.tokens.next.text
        if tokens.accept("("):
            inner: Postfix = yield self.sum()
            tokens.expect(")")
            if inner == (None,):
                self.operands[-1] = yield self._term(self.operands[-1])
            return inner
        if text not in ("pi", "π") and self._starts_term():
            self.operands.append((yield self._term(None)))
            return (None,)
        if text in _CONSTANTS:
            return (tokens.take().text,)
        if text in _UNARY:
            tokens.take()
            return (*(yield self._atom()), text)
        number = float(tokens.expect("number", "a number or `pi`").text)
        return (number, tokens.take().text, "*") if tokens.next.text in ("i", "j") else (number,)


def value_of(formula: Postfix, counts: Iterator[int], site: Site, what: str) -> complex:
    stack: list[complex] = []
    try:
        for item in formula:
            if not isinstance(item, str):
                stack.append(float(next(counts)) if item is None else item)
            elif item in _BINARY:
                stack[-2:] = [_BINARY[item](*stack[-2:])]
            else:
                stack.append(_UNARY[item](stack.pop()) if item in _UNARY else _CONSTANTS[item])
    except (ArithmeticError, ValueError):
        stack = [math.nan]
    if not cmath.isfinite(stack[0]):
        raise LoadError(f"this {what} is not a finite number", site)
    return stack[0]


def gate_of(rotation: Rotation, counts: Sequence[int]) -> Gate:
    """For these values of its operands."""
    remaining, angles = iter(counts), []
    for formula, site in rotation.angles:
        angle = value_of(formula, remaining, site, "angle")
        if abs(angle.imag) > _ROUNDING:
            raise LoadError("this angle is not a real number", site)
        angles.append(angle.real)
    return gates.standard(rotation.gate, *angles)


def shifted(formula: Postfix, offsets: Iterator[int]) -> Postfix:
    """With each operand raised by the next offset."""
    items: list[float | str | None] = []
    for item in formula:
        offset = next(offsets) if item is None else 0
        items += (None, float(offset), "+") if offset else (item,)
    return tuple(items)


def infix(formula: Postfix) -> list[str]:
    """The text around its operands."""
    stack: list[str] = []
    for item in formula:
        if not isinstance(item, str):
            stack.append("\0" if item is None else repr(item).removesuffix(".0"))
        elif item in _BINARY:
            stack[-2:] = [f"({stack[-2]} {item} {stack[-1]})"]
        elif item in _UNARY:
            stack[-1] = f"(-{stack[-1]})" if item == "negative" else f"{item}({stack[-1]})"
        else:
            stack.append(item.replace("π", "pi"))
    return (stack[0][1:-1] if stack[0][0] == "(" else stack[0]).split("\0")
