"""Reads expressions, with Python's precedence, and the places that are made of them."""

from __future__ import annotations

import cmath
import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from qtypes._support.diagnostic import plural, shorten, suggest
from qtypes._types.faults import fault
from qtypes._types.scanner import Scanner
from qtypes._types.syntax import (
    AMPLITUDE_FUNCTIONS,
    INTEGER_FUNCTIONS,
    PRECEDENCE,
    Chain,
    Expr,
    FunctionCall,
    Integer,
    Length,
    Name,
    Place,
    Rest,
    Scalar,
    Slice,
    Span,
    Subscript,
    Unary,
)

_Item = TypeVar("_Item")

_BINARY = re.compile(r"(?:and|or)(?!\w)|[=!<>]=|<<|>>|//|\*\*|<(?!->)|-(?!>)|[>|^&+*%/=∧∨≠≤≥⊕]")
_UNARY = re.compile(r"not(?!\w)|-(?!>)|[+~¬]")
_NUMBER = re.compile(r"[0-9][\w.]*")
_WHOLE = re.compile(r"0[xob]\w+|[0-9][0-9_]*")
_SCALAR = re.compile(
    r"(?=[0-9]*\.[0-9]|[0-9]+(?:\.|[eE][+-]?[0-9]|j(?!\w)))[0-9]*\.?[0-9]*(?:[eE][+-]?[0-9]+)?j?"
)
_MINUS_ONE_TO = re.compile(r"(\(\s*-\s*1\s*\))\s*\^")
_NAME_BEFORE_TENSOR = re.compile(rf"(?:{'|'.join(INTEGER_FUNCTIONS)})(?=\s*\(x\))")  # of a qubit
_SPELLINGS = {"∧": "and", "∨": "or", "¬": "not", "≠": "!=", "≤": "<=", "≥": ">=", "⊕": "^"}
_NEAR_MISSES = {"/": "expressions are over integers: divide with `//`", "=": "compare with `==`"}
_TRUTH_VALUES = {"True": 1, "False": 0}


def group_by_precedence(
    operands: Sequence[_Item],
    operators: Sequence[str],
    level_of: Callable[[str], int],
    join: Callable[[list[_Item], list[str]], _Item],
) -> _Item:
    """Builds the tree of a flat run. Doing so afterwards keeps the parser's stack shallow."""
    if not operators:
        return operands[0]
    loosest = min(map(level_of, operators))
    cuts = [index for index, operator in enumerate(operators) if level_of(operator) == loosest]
    parts = [
        group_by_precedence(operands[low + 1 : high + 1], operators[low + 1 : high], level_of, join)
        for low, high in zip([-1, *cuts], [*cuts, len(operators)])
    ]
    return join(parts, [operators[index] for index in cuts])


def expression(scanner: Scanner, in_ket: bool = False, loosest: int = 0) -> Expr:
    """In a ket, `>` ends the expression."""
    operands = [_operand(scanner, in_ket, loosest)]
    operators: list[str] = []
    while found := scanner.peek(_BINARY):
        operator = _SPELLINGS.get(found[0], found[0])
        if operator in _NEAR_MISSES and not (operator == "/" and scanner.in_amplitude):
            raise scanner.unexpected("an operator", _NEAR_MISSES[operator])
        if (in_ket and found[0][0] == ">") or PRECEDENCE[operator] < loosest:
            break
        scanner.move_to(found.end())
        operators.append(operator)
        operands.append(_operand(scanner, in_ket, PRECEDENCE[operator]))
    if isinstance(last := operands[-1], Name) and scanner.sees("(") and not loosest:
        known = [*INTEGER_FUNCTIONS, "len", *(AMPLITUDE_FUNCTIONS if scanner.in_amplitude else ())]
        help = suggest(last.name, known) or f"the functions here are {', '.join(known)}"
        raise fault(f"unknown function `{shorten(last.name, 40)}`", last.span, help=help)
    return group_by_precedence(operands, operators, PRECEDENCE.__getitem__, _chain)


def _chain(operands: list[Expr], operators: list[str]) -> Expr:
    span = operands[0].span.through(operands[-1].span)
    return Chain(tuple(operands), tuple(operators), span=span)


def _operand(scanner: Scanner, in_ket: bool, after: int) -> Expr:
    start = scanner.position
    found = scanner.peek(_UNARY)
    if found is None:
        return primary(scanner)
    operator = _SPELLINGS.get(found[0], found[0])
    level = PRECEDENCE["not" if operator == "not" else "~"]
    if operator == "not" and after > level:
        raise scanner.unexpected("a number or a name", "put `not ...` in parentheses")
    scanner.move_to(found.end())
    scanner.descend()
    operand = expression(scanner, in_ket, level)
    scanner.ascend()
    return Unary(operator, operand, span=scanner.since(start))


def primary(scanner: Scanner, takes_subscripts: bool = True) -> Expr:
    """A number, a name, a call or an expression in parentheses, with any subscripts."""
    start = scanner.position
    value: Expr
    if scanner.in_amplitude and (found := scanner.match(_MINUS_ONE_TO)):
        return _sign(scanner, Span(scanner.source, *found.span(1)), takes_subscripts)
    if scanner.in_amplitude and scanner.sees("2^"):
        span = Span(scanner.source, start, start + 2)
        raise fault("`^` is exclusive or", span, help="write a power as `2**n`")
    if scanner.take("("):
        scanner.descend()
        value = expression(scanner)
        scanner.expect(")")
        scanner.ascend()
    elif scanner.in_amplitude and (found := scanner.match(_SCALAR)):
        if not cmath.isfinite(complex(found[0])):
            raise fault("this number is too large", scanner.since(start))
        return Scalar(complex(found[0]), span=scanner.since(start))
    elif found := scanner.peek(_WHOLE if scanner.in_amplitude else _NUMBER):
        return _integer(scanner, found)
    elif scanner.in_amplitude and scanner.take("√"):
        scanner.descend()
        value = FunctionCall("sqrt", (primary(scanner, False),), span=scanner.since(start))
        scanner.ascend()
    else:
        name = scanner.name("a number or a name")
        value = Name(name, span=scanner.since(start))
        if name in _TRUTH_VALUES:
            return Integer(_TRUTH_VALUES[name], span=value.span)
        if name == "len" and scanner.sees("("):
            value = Length(primary(scanner, takes_subscripts), span=scanner.since(start))
        value = _call(scanner, name, start) or value
    depth = 0
    while takes_subscripts and scanner.take("["):
        scanner.descend()
        depth += 1
        index = _index(scanner)
        scanner.expect("]")
        value = Subscript(value, index, span=scanner.since(start))
    scanner.ascend(depth)
    return value


def _sign(scanner: Scanner, base: Span, takes_subscripts: bool) -> Chain:
    """In an amplitude `(-1)^x` is a power, however deep it stands."""
    scanner.descend()
    exponent = primary(scanner, takes_subscripts)
    scanner.ascend()
    if scanner.sees("**"):
        raise scanner.unexpected("the end of the sign", "put the exponent in parentheses")
    minus_one = Unary("-", Integer(1, span=base), span=base)
    return Chain((minus_one, exponent), ("**",), span=scanner.since(base.start))


def _call(scanner: Scanner, name: str, start: int) -> FunctionCall | None:
    count = INTEGER_FUNCTIONS.get(name)
    if name in AMPLITUDE_FUNCTIONS and scanner.in_amplitude:
        count = AMPLITUDE_FUNCTIONS[name]
    if count is None or not scanner.take("("):
        return None
    scanner.descend()
    arguments = [expression(scanner)]
    while scanner.take(","):
        arguments.append(expression(scanner))
    scanner.expect(")")
    scanner.ascend()
    if len(arguments) != count:
        help = "write `pow(a, b, m)`, or `a**b` with no modulus" if name == "pow" else ""
        raise fault(f"`{name}` takes {plural(count, 'argument')}", scanner.since(start), help=help)
    return FunctionCall(name, tuple(arguments), span=scanner.since(start))


def _integer(scanner: Scanner, found: re.Match[str]) -> Integer:
    start = scanner.position
    scanner.move_to(found.end())
    span = scanner.since(start)
    try:
        return Integer(int(span.text, 0), span=span)
    except ValueError:
        help = "expressions are over integers, written as in Python: 21, 0b101, 0xff"
        if span.text.isdigit() and span.text[0] != "0":
            help = "Python reads only so many decimal digits: write it in hexadecimal"
        raise fault("this is not an integer", span, help=help) from None


def _index(scanner: Scanner) -> Expr | Slice:
    start = scanner.position
    bounds = [None if scanner.sees(":") else expression(scanner)]
    while len(bounds) < 3 and scanner.take(":"):
        bounds.append(None if scanner.sees(":", "]", ",") else expression(scanner))
    if len(bounds) == 1 and bounds[0] is not None:
        return bounds[0]
    return Slice(*bounds, span=scanner.since(start))


def place(scanner: Scanner) -> Place | None:
    """`[a, q[2:5], 3, ...]` or `@owner`, if one comes next."""
    start = scanner.position
    if scanner.sees("@"):
        return single_place(scanner)
    if not scanner.take("["):
        return None
    items: list[Expr | Slice | Rest] = []
    while not items or (scanner.take(",") and not scanner.sees("]")):
        if scanner.sees("]"):
            raise scanner.unexpected("a qubit", "a place is like `[a, b]`, `[q[2:5]]` or `[0, 2]`")
        items.append(_special_item(scanner) or _index(scanner))
    if not scanner.take("]"):
        raise scanner.unexpected("`,` or `]`")
    return Place(tuple(items), span=scanner.since(start))


def single_place(scanner: Scanner) -> Place:
    """A place with no brackets round it: a side of `<->`, or an argument of `separable`."""
    if scanner.sees("["):
        return place(scanner) or Place(())
    start, found = scanner.position, scanner.match(_NAME_BEFORE_TENSOR)
    named = Name(found[0], span=scanner.since(start)) if found else None
    item = named or _special_item(scanner) or primary(scanner)
    return Place((item,), span=item.span)


def _special_item(scanner: Scanner) -> Name | Rest | None:
    start = scanner.position
    if scanner.take("...", "…"):
        return Rest(span=scanner.since(start))
    if scanner.take("@"):
        return Name("@" + scanner.name("the name of a process"), span=scanner.since(start))
    return None
