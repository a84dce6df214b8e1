"""Qiskit's parameter expressions as angles."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from operator import methodcaller
from typing import Any

from qiskit import circuit as qiskit

from qtypes._formats.unknowns import applied, from_sympy, real_angle, total
from qtypes._ir.angles import AngleSymbol, GateAngle, LinearForm
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LoadError

# From version 2.2 an expression lists its own steps, and SymPy need not be installed.
_LISTS_STEPS = hasattr(qiskit.parameterexpression, "OpCode")
_BINARY = {"ADD": "+", "SUB": "-", "MUL": "*", "DIV": "/", "POW": "**"}
_REVERSED = {"RSUB": "-", "RDIV": "/", "RPOW": "**"}
_ELEMENT = re.compile(r"(.+)\[(0|[1-9]\d{0,5})\]", re.ASCII)
FUNCTIONS = {
    name: methodcaller(name) for name in ("sin", "cos", "tan", "exp", "log", "abs", "sign")
}
FUNCTIONS |= {f"a{name}": methodcaller(f"arc{name}") for name in ("sin", "cos", "tan")}


def parameters_for(symbols: Sequence[AngleSymbol]) -> dict[str, Any]:
    """`x[0]`, `x[1]` and so on are one vector, so that Qiskit lists them in that order."""
    elements = [match for each in symbols if (match := _ELEMENT.fullmatch(each.name))]
    sizes = {stem: index + 1 for stem, index in sorted((m[1], int(m[2])) for m in elements)}
    vectors = {stem: qiskit.ParameterVector(stem, size) for stem, size in sizes.items()}
    plain = {each.name: qiskit.Parameter(each.name) for each in symbols}
    return plain | {match[0]: vectors[match[1]][int(match[2])] for match in elements}


def angle(value: Any, forms: Mapping[Any, LinearForm]) -> GateAngle:
    """`forms` goes by the `Parameter` itself, since two of them may have one name."""
    if type(value) is float:
        return value
    if isinstance(value, qiskit.Parameter):
        if value not in forms:
            raise LoadError(
                f"the angle `{shorten(value.name, 40)}` is not one of the circuit's parameters",
                help="list it among the `params` of the gate whose definition uses it",
            )
        return forms[value]
    if not isinstance(value, qiskit.ParameterExpression) or not value.parameters:
        return real_angle(value)
    if _LISTS_STEPS:
        return _replayed(value, forms)
    import sympy

    by_name = {each.name: each for each in value.parameters}
    return from_sympy(sympy.sympify(value.sympify()), lambda s: angle(by_name[s.name], forms))


def _replayed(expression: Any, forms: Mapping[Any, LinearForm]) -> GateAngle:
    """An operand that a step leaves out is the result of an earlier step."""
    stack: list[list[GateAngle]] = []  # sums that are yet to be added up

    def operand(value: Any) -> list[GateAngle]:
        return stack.pop() if value is None else [angle(value, forms)]

    for step in expression._qpy_replay:
        code = str(step.op).rpartition(".")[2]
        function = _BINARY.get(code) or _REVERSED.get(code)
        if function is None:
            inner = total(operand(step.lhs))
            is_real = not any(each.depends_on for each, _ in getattr(inner, "terms", ()))
            stack.append([inner if code == "CONJ" and is_real else applied(code.lower(), inner)])
            continue
        right, left = operand(step.rhs), operand(step.lhs)
        if code in _REVERSED:
            left, right = right, left
        if function in "+-":
            left += right if function == "+" else [-each for each in right]
        else:
            left = [applied(function, total(left), total(right))]
        stack.append(left)
    (result,) = stack
    return total(result)
