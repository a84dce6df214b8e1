"""Arithmetic on inputs that have no value. It means what it would once they are bound."""

from __future__ import annotations

import math

from qtypes._formats.qasm.angles import common_type
from qtypes._formats.qasm.promotion import Operand, exact
from qtypes._formats.qasm.values import (
    MACHINE_WIDTH,
    Unbound,
    Value,
    cast,
    gate_angle,
    is_angle,
    is_integer,
    number,
    unknown,
    whole,
)
from qtypes._formats.unknowns import applied

_SAME_FUNCTION = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log"}


def call(name: str, argument: Unbound) -> Value:
    if name == "sqrt":
        return unknown(applied("**", argument.form, 0.5))
    return unknown(applied(_SAME_FUNCTION.get(name, name), argument.form))


def binary(sign: str, left: Operand, right: Operand) -> Value:
    """Applies an operator of which at least one operand is unknown."""
    a, b = exact(left), exact(right)
    if sign in ("<<", ">>") and isinstance(a, Unbound) and a.type.size and whole(b) >= 0:
        return binary("*" if sign == "<<" else "/", a, 1 << min(whole(b), a.type.size))
    counts_steps = sign in ("/", "%") and is_angle(b) and (is_angle(a) or is_integer(a))
    if counts_steps or sign not in ("+", "-", "*", "/", "%", "**"):
        return number(a if isinstance(a, Unbound) else b)  # which asks for its value
    x, y = gate_angle(a), gate_angle(b)
    if sign in "+-":
        result = x + y if sign == "+" else x - y
        stays_an_angle = is_angle(a) and is_angle(b)
    else:
        result = applied("mod" if sign == "%" else sign, x, y)
        stays_an_angle = sign in ("*", "/") and all(is_angle(v) or is_integer(v) for v in (a, b))
        stays_an_angle &= is_angle(a) != is_angle(b)
    if not stays_an_angle:
        return unknown(result)
    type = common_type(a, b)
    if sign == "/" and type.size:  # whole steps are divided; the half keeps rounding errors out
        step, divisor = math.ldexp(math.tau, -min(type.size, MACHINE_WIDTH)), whole(b)
        result = applied("floor", (x / step + 0.5) / abs(divisor)) * math.copysign(step, divisor)
    cannot_wrap = sign == "/" and whole(b) > 0
    return unknown(result, type) if cannot_wrap else cast(unknown(result), type)
