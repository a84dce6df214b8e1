"""Arithmetic on a loaded circuit's angles. What is not linear becomes an unknown of its own."""

from __future__ import annotations

import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

from qtypes._ir.angles import FUNCTIONS, OPERATORS, AngleSymbol, Expression, GateAngle, LinearForm
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LoadError

_PLAIN_NAME = re.compile(r"[^\W\d]\w*(\[\d+\])?")


def total(angles: Iterable[GateAngle]) -> GateAngle:
    """Their sum, in time linear in their number: a global phase may have thousands of terms."""
    factors: dict[AngleSymbol, Fraction] = defaultdict(Fraction)
    constants = []
    for angle in angles:
        constants.append(angle.constant if isinstance(angle, LinearForm) else angle)
        for symbol, factor in angle.terms if isinstance(angle, LinearForm) else ():
            factors[symbol] += factor
    terms = tuple(sorted(term for term in factors.items() if term[1]))
    return LinearForm(terms, math.fsum(constants)) if terms else math.fsum(constants)


def applied(function: str, *operands: GateAngle) -> GateAngle:
    """The value of `*`, `/`, `**` or a named function. Equal expressions give equal unknowns."""
    forms = [each for each in operands if isinstance(each, LinearForm)]
    is_scaled = function == "*" or (function == "/" and isinstance(operands[0], LinearForm))
    if not forms or (len(forms) == 1 and is_scaled):
        try:
            return FUNCTIONS[function](*operands)
        except (ArithmeticError, KeyError, ValueError):
            shown = ", ".join(map(str, operands))
            raise LoadError(f"`{function}` has no real value at {shorten(shown, 40)}") from None
    if function in OPERATORS:
        parts = [_spelt(each) for each in operands]
        parts = [part if _PLAIN_NAME.fullmatch(part) else f"({part})" for part in parts]
        name = function.join(sorted(parts) if function == "*" else parts)
    else:
        name = f"{function}({', '.join(map(_spelt, operands))})"
    names = {n for form in forms for each, _ in form.terms for n in each.depends_on or [each.name]}
    expression = Expression(name)
    expression.function, expression.operands = function, operands
    return LinearForm.of(AngleSymbol(expression, depends_on=tuple(sorted(names))))


def written(angle: GateAngle, variables: Mapping[str, Any], functions: Mapping[str, Any]) -> Any:
    """As an expression in another library's variables, with its functions."""

    def unknown(name: str) -> Any:
        if not isinstance(name, Expression):
            return variables[name]
        if name.function not in OPERATORS and name.function not in functions:
            raise LoadError(f"the angle `{shorten(name, 40)}` cannot be written", help="`bind` it")
        function = {**functions, **OPERATORS, "**": pow}[name.function]
        return function(*(written(each, variables, functions) for each in name.operands))

    if not isinstance(angle, LinearForm):
        return angle
    terms = [unknown(s.name) * (int(k) if k == int(k) else float(k)) for s, k in angle.terms]
    return reduce(operator.add, [*terms, angle.constant] if angle.constant else terms)


def _spelt(angle: GateAngle) -> str:
    """With every digit, and with quotes round a name that could pass for an expression."""
    if not isinstance(angle, LinearForm):
        return repr(float(angle))
    terms = (
        (s if s.depends_on or _PLAIN_NAME.fullmatch(s.name) else AngleSymbol(repr(s.name)), factor)
        for s, factor in angle.terms
    )
    return str(LinearForm(tuple(terms), angle.constant))


def real_angle(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, RuntimeError):
        raise LoadError(f"the angle `{shorten(str(value), 40)}` is not a real number") from None


def from_sympy(node: Any, value_of: Callable[[Any], GateAngle]) -> GateAngle:
    """A number or a SymPy expression. `value_of` gives what each symbol stands for."""
    if not getattr(node, "free_symbols", None):
        return real_angle(node)
    if node.is_Symbol:
        return value_of(node)
    if not (node.is_Add or node.is_Mul or node.is_Pow or node.is_Function):
        raise needs_values(str(node), map(str, node.free_symbols))
    parts = [from_sympy(part, value_of) for part in node.args]
    if node.is_Add:
        return total(parts)
    if node.is_Mul:  # numbers last, so that they stay outside an unknown
        parts.sort(key=lambda part: not isinstance(part, LinearForm))
        return reduce(lambda left, right: applied("*", left, right), parts)
    return applied("**" if node.is_Pow else type(node).__name__.replace("Abs", "abs"), *parts)


def forms_of(names: Iterable[str], values: Mapping[str, Any]) -> dict[str, LinearForm]:
    """What each angle that has no number stands for: the form that it was given, or itself."""
    given = {name: values.get(name, LinearForm.of(AngleSymbol(name))) for name in names}
    return {name: form for name, form in given.items() if isinstance(form, LinearForm)}


def symbols_in(forms: Iterable[LinearForm]) -> tuple[AngleSymbol, ...]:
    return tuple(dict.fromkeys(symbol for form in forms for symbol, _ in form.terms))


def needs_values(what: str, names: Iterable[str]) -> LoadError:
    listed = shorten(", ".join(f"`{name}`" for name in sorted(set(names))), 60)
    return LoadError(
        f"`{shorten(what, 60)}` cannot be read without a value for {listed}",
        help="give values with `load(circuit).bind(...)`, or decompose it into rotations",
    )
