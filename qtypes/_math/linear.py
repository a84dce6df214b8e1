"""Sparse Gauss-Jordan elimination of parity equations, with Markowitz's choice of pivot.

A `Span` has a bit for every variable in every row; these rows hold only the few that they use.
"""

from __future__ import annotations

from collections import defaultdict

from qtypes._math.bits import (
    ONE,
    ZERO,
    BitExpr,
    Product,
    all_of,
    bit,
    conjuncts,
    parity,
    substitute,
)
from qtypes._support.budget import Budget


class Equations:
    """Solved parity equations: each bit in `solved` is a parity of bits that are not."""

    def __init__(self) -> None:
        self.solved: dict[int, BitExpr] = {}
        self._users: defaultdict[int | Product, set[int]] = defaultdict(set)

    def require(self, expr: BitExpr) -> bool:
        """Add that the parity `expr` is 1. False if that contradicts the others."""
        row = ~substitute(expr, self.solved.get)
        if row.is_constant:
            return row == ZERO
        bits = (term for term in row.terms if isinstance(term, int))
        pivot = min(bits, key=lambda term: (len(self._users[term]), -term))
        value = row ^ bit(pivot)
        users = self._users.pop(pivot)
        for user in users:
            self.solved[user] = parity((self.solved[user], row))
        for term in value.terms:
            self._users[term] ^= users | {pivot}
        self.solved[pivot] = value
        return True

    def absorb(self, condition: BitExpr, budget: Budget) -> BitExpr:
        """Solve the parities among the conjuncts of `condition`, and return what is left."""
        while not condition.is_constant:
            parts = list(conjuncts(condition))
            rest = [part for part in parts if not part.is_parity]
            if len(rest) == len(parts):
                break
            for part in parts:
                budget.tick(work=10 * len(part.terms))
                if part.is_parity and not self.require(part):
                    return ZERO
            condition = substitute(all_of(rest), self.solved.get) if rest else ONE
        return condition

    def complete(self, ones: set[int]) -> set[int]:
        """All the bits that are 1, given the unsolved ones that are."""
        solved = self.solved.items()
        implied = {b for b, expr in solved if expr.constant ^ len(expr.terms & ones) & 1}
        return ones - self.solved.keys() | implied
