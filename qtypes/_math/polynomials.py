"""Algebraic normal form, which settles the XOR-heavy identities that SAT solvers find hard."""

from __future__ import annotations

from qtypes._math.bits import BitExpr, Product, products_in
from qtypes._support.budget import Budget

_Monomial = frozenset[int]

_MAX_MULTIPLICATIONS = 300_000  # of monomials, for one expression
_MAX_KEPT_MONOMIALS = 1_000_000
_MAX_FAILURES = 3


class Polynomials:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._known: dict[Product, set[_Monomial]] = {}
        self._kept = 0
        self._failures = 0

    def is_zero(self, expr: BitExpr) -> bool:
        """Whether all its monomials cancel. False too if they are too many to tell."""
        if self._failures >= _MAX_FAILURES:
            return False
        if self._kept > _MAX_KEPT_MONOMIALS:
            self._known, self._kept = {}, 0
        allowed = _MAX_MULTIPLICATIONS
        for product in products_in((expr,), self._known):
            total, *others = sorted(map(self._sum, product.factors), key=len)
            for other in others:
                allowed -= len(total) * len(other)
                if allowed < 0:
                    self._failures += 1
                    return False
                self._budget.tick(work=10 + len(total) * len(other) / 2)
                previous, total = total, set()
                for left in previous:
                    for right in other:
                        total ^= {left | right}
            self._known[product] = total
            self._kept += len(total)
        return not self._sum(expr)

    def _sum(self, expr: BitExpr) -> set[_Monomial]:
        total: set[_Monomial] = {_Monomial()} if expr.constant else set()
        for term in expr.terms:
            total ^= {_Monomial((term,))} if isinstance(term, int) else self._known[term]
        return total
