"""A short way to write a function of a few bits, read off its truth table."""

from __future__ import annotations

import math

from qtypes._math.bits import BitExpr, all_of, bit, constant, parity, show, support
from qtypes._math.pauli import ones
from qtypes._math.samples import Samples
from qtypes._support.budget import Budget

_MOST_BITS = 16
_MOST_MONOMIALS = 16


def shortest(expr: BitExpr, budget: Budget) -> BitExpr:
    """Compiled logic leaves `b ^ ~a & b` where its source had `a & b`."""
    if expr.is_parity or len(bits := sorted(support(expr))) > _MOST_BITS:
        return expr
    budget.tick(work=30 * len(bits))
    table = Samples(budget, bits)
    columns = {bit(number): table.where(bit(number)) for number in bits}
    spelt = _spelt(table.where(expr), columns, table.where(constant(True)))
    return expr if spelt is None else min(expr, spelt, key=_length)


def _length(expr: BitExpr) -> float:
    text = show(expr, lambda _: "name")
    return len(text) if text else math.inf


def _spelt(rows: int, columns: dict[BitExpr, int], every: int) -> BitExpr | None:
    """Takes out the bits that are only XORed or ANDed in, and multiplies out the rest."""
    if rows in (0, every):
        return constant(rows)
    for variable, column in columns.items():
        step = (column & -column).bit_length() - 1
        low, high = rows & ~column, (rows & column) >> step
        low, high = low | low << step, high | high << step
        if low ^ high == every:
            rest = _spelt(low, columns, every)
            return None if rest is None else variable ^ rest
        for literal, fixed, other in ((variable, low, high), (~variable, high, low)):
            if fixed in (0, every):
                rest = _spelt(fixed ^ other, columns, every)
                return None if rest is None else constant(fixed) ^ literal & rest
    for column in columns.values():
        rows ^= (rows & ~column) << (column & -column).bit_length() - 1
    if rows.bit_count() > _MOST_MONOMIALS:
        return None
    variables = list(columns)
    return parity(all_of(variables[place] for place in ones(row)) for row in ones(rows))
