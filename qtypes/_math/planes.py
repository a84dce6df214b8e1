"""ANDs that differ by an XOR, written with one product.

f, g and f ^ g span a plane. The AND of any two of them, negated or not, is the AND of f and g, XOR
some of f, g and 1. So the many ways to write a majority or a Toffoli come out the same.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import TypeAlias

from qtypes._math.bits import ONE, ZERO, BitExpr, Product, all_of

Plane: TypeAlias = tuple[BitExpr, BitExpr, BitExpr]  # f, g and their AND

_RECENT_PLANES = 16


class Planes:
    def __init__(self) -> None:
        self._planes: dict[frozenset[frozenset[int | Product]], Plane] = {}
        self.recent: deque[Plane] = deque(maxlen=_RECENT_PLANES)

    def conjoin(self, factors: Sequence[BitExpr]) -> BitExpr:
        if len(factors) != 2 or not (factors[0].terms and factors[1].terms):
            return factors[0] if len(factors) == 1 else all_of(factors)
        left, right = factors
        if left.terms == right.terms:
            return left if left.constant == right.constant else ZERO
        known = self._planes.get(frozenset((left.terms, right.terms, left.terms ^ right.terms)))
        if known is None:
            self.recent.append(self._new_plane(left, right))
            return self.recent[-1][2]
        f, g, product = known
        a, b, c = _coordinates(left, f, g)
        p, q, r = _coordinates(right, f, g)
        # (af + bg + c)(pf + qg + r), where aq + bp is 1 since the two are independent.
        corrections = (a & p ^ a & r ^ c & p, f), (b & q ^ b & r ^ c & q, g), (c & r, ONE)
        for is_needed, expr in corrections:
            if is_needed:
                product ^= expr
        return product

    def _new_plane(self, left: BitExpr, right: BitExpr) -> Plane:
        plane = left, right, left & right
        self._planes[frozenset((left.terms, right.terms, left.terms ^ right.terms))] = plane
        return plane

    def plainest(self, expr: BitExpr) -> BitExpr:
        """Negates the factors of products made since `recent` was cleared, where that is shorter.

        Which of the four ANDs of a plane the arithmetic comes upon is an accident.
        """
        for index, (left, right, both) in enumerate(list(self.recent)):
            if not both.terms or not both.terms <= expr.terms:
                continue
            choices = [(left, right, ZERO), (left, ~right, left), (~left, right, right)]
            choices.append((~left, ~right, ~left ^ right))
            f, g, change = min(choices, key=lambda each: len(expr.terms ^ each[2].terms))
            if change != ZERO:
                self.recent[index] = self._new_plane(f, g)
                expr ^= both ^ change ^ self.recent[index][2]
        return expr


def _coordinates(expr: BitExpr, f: BitExpr, g: BitExpr) -> tuple[bool, bool, bool]:
    """The a, b and c for which `expr` is af + bg + c."""
    a, b = expr.terms != g.terms, expr.terms != f.terms
    return a, b, expr.constant ^ a & f.constant ^ b & g.constant
