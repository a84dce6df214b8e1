"""The value of an amplitude: an expression in complex numbers whose names are all fixed."""

from __future__ import annotations

import cmath
import operator
from collections.abc import Callable
from typing import Any

from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import fault
from qtypes._types.syntax import (
    AMPLITUDE_FUNCTIONS,
    Chain,
    Expr,
    FunctionCall,
    Integer,
    Name,
    Scalar,
    Unary,
)

# Each has this value only where no variable has its name.
CONSTANTS: dict[str, complex] = {"pi": cmath.pi, "π": cmath.pi, "i": 1j}
_ARITHMETIC: dict[str, Callable[[Any, Any], complex]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
}
_MAX_ANGLE = 2.0**24  # past this, rounding moves a phase by more than the default tolerance
_CANCELLED = 1e-13  # less than this is left by rounding, as in `1 + exp(i*pi)`, and has no phase
_BASES = (Integer(2), Unary("-", Integer(1)))
_MAX_POWER_BITS = 1 << 16


def amplitude(expr: Expr | None, evaluator: BitEvaluator) -> complex:
    """None is 1. Raises `TypeSyntaxError` if it has no finite value, or depends on bits."""
    if expr is None:
        return 1
    try:
        value = complex(_number(expr, evaluator))
    except ZeroDivisionError:
        raise fault("division by zero", expr.span) from None
    except (OverflowError, ValueError):
        value = complex(cmath.inf)
    if not cmath.isfinite(value):
        raise fault("this number is too large", expr.span)
    return value


def _number(expr: Expr, evaluator: BitEvaluator) -> complex:
    """Whole numbers stay exact."""
    if isinstance(expr, Scalar):
        return expr.value if expr.value.imag else expr.value.real
    if isinstance(expr, Name) and expr.name in CONSTANTS and evaluator.lookup(expr.name) is None:
        return CONSTANTS[expr.name]
    if isinstance(expr, FunctionCall) and expr.function in AMPLITUDE_FUNCTIONS:
        # Adding 0j clears a negative zero, which would pick the other square root.
        argument = _number(expr.arguments[0], evaluator) + 0j
        if expr.function != "sqrt" and abs(argument) > _MAX_ANGLE:
            help = "reduce it first, as in `exp(2j*pi * (x*y % N) / N)`"
            raise fault("this angle is too large to be computed precisely", expr.span, help=help)
        result = complex(getattr(cmath, expr.function)(argument))
        is_rounding = expr.function in ("cos", "sin") and abs(result) < 4e-16 * abs(argument)
        return 0j if is_rounding else result
    if isinstance(expr, Unary) and expr.operator in "+-":
        value = _number(expr.operand, evaluator)
        return -value if expr.operator == "-" else value
    if isinstance(expr, Chain) and expr.operators[0] in (*_ARITHMETIC, "**"):
        return _chain(expr, [_number(each, evaluator) for each in expr.operands])
    if isinstance(expr, Chain) and expr.operators[0] == "^" and expr.operands[0] in _BASES:
        raise fault("here `^` would be exclusive or", expr.span, help="a power is `**`")
    return evaluator.fixed(expr)


def _chain(expr: Chain, values: list[complex]) -> complex:
    if expr.operators[0] == "**":
        value = values[-1]
        for base in reversed(values[:-1]):
            value = _power(base, value)
        return value
    value = values[0]
    for symbol, operand in zip(expr.operators, values[1:]):
        if symbol in ("//", "%") and not (isinstance(value, int) and isinstance(operand, int)):
            raise fault(f"`{symbol}` takes whole numbers", expr.span)
        value = _ARITHMETIC[symbol](value, operand)
    is_rounded_sum = expr.operators[0] in "+-" and not isinstance(value, int)
    return 0.0 if is_rounded_sum and abs(value) < _CANCELLED * max(map(abs, values)) else value


def _power(base: complex, exponent: complex) -> complex:
    if isinstance(exponent, int) and base in (1, -1, 1j, -1j):
        return base ** (exponent % 4)
    if isinstance(base, int) and isinstance(exponent, int):
        if base.bit_length() * exponent > _MAX_POWER_BITS:
            raise OverflowError
        value: complex = base**exponent
        return value
    if abs(exponent) > _MAX_ANGLE:
        raise OverflowError
    return (base + 0j if base.imag else base.real) ** exponent
