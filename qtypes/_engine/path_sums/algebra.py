"""Boolean algebra that knows which quantum variables an expression mentions.

A quantum variable is a bit that differs between the basis states of one run: a bit of a free
input, or a path variable. They are numbered from 0, and sets of them are masks. All other bits
(a type's variables, outcomes) are classical: they have one value in a run.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from operator import or_
from typing import TypeAlias

from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, bit, parity, products_in
from qtypes._math.pauli import mask_of
from qtypes._math.planes import Plane, Planes
from qtypes._support.budget import Budget

Term: TypeAlias = int | Product
Terms: TypeAlias = frozenset[Term]

_TERMS_BETWEEN_TICKS = 200
_WORK_OF_A_TERM = 7
_FIXINGS_KEPT = 64


class Exhausted(OutOfReach):
    """The rewriting has done all the work that it was allowed."""

    def __init__(self) -> None:
        super().__init__(Reason.PATH_SUM_TOO_LARGE)


def expr_of(term: Term) -> BitExpr:
    return BitExpr(frozenset((term,)))


def union(masks: Iterable[int]) -> int:
    return reduce(or_, masks, 0)


class _Masks(dict[Term, int]):
    """The quantum variables in each term."""

    def __init__(self, first_bit: int) -> None:
        self._first_bit = first_bit

    def __missing__(self, term: Term) -> int:
        if isinstance(term, int):
            self[term] = 1 << term - self._first_bit if term >= self._first_bit else 0
        else:
            for product in products_in((expr_of(term),), self):
                self[product] = union(self[t] for factor in product.factors for t in factor.terms)
        return self[term]


class Algebra(Planes):
    def __init__(self, first_bit: int, budget: Budget, work: float) -> None:
        super().__init__()
        self.first_bit = first_bit
        self.budget = budget
        self.work = work  # left, in terms rebuilt
        self._until_tick = 0
        self._masks = _Masks(first_bit)
        # A phase on f ^ g can be spread over its halves: f, g and their product.
        self.halves: dict[Terms, Plane] = {}  # by f ^ g
        self._sides: set[Terms] = set()
        self._fixings: dict[int, list[Substitution]] = {}

    def spend(self, work: int = 1, overhead: int = 0) -> None:
        """The overhead takes time, so the budget is charged for it, but it rebuilds nothing."""
        self.work -= work
        self._until_tick -= work + overhead
        if self._until_tick < 0:
            self.budget.tick(work=(_TERMS_BETWEEN_TICKS - self._until_tick) * _WORK_OF_A_TERM)
            self._until_tick = _TERMS_BETWEEN_TICKS
            if self.work < 0:
                raise Exhausted

    @contextmanager
    def allowing(self, work: float) -> Iterator[None]:
        """A separate allowance, for an attempt that may fail. A share of its cost is kept."""
        before, self.work = self.work, work
        try:
            yield
        finally:
            self.work = before - (work - self.work) / 4

    def variable(self, number: int) -> BitExpr:
        return bit(self.first_bit + number)

    def mask(self, terms: Terms) -> int:
        return reduce(or_, map(self._masks.__getitem__, terms), 0)

    def masks(self, terms: Terms) -> tuple[int, int]:
        """The quantum variables that stand alone among the terms, and those inside products."""
        alone = nested = 0
        for term in terms:
            if type(term) is int:
                alone |= self._masks[term]
            else:
                nested |= self._masks[term]
        return alone, nested

    def linear(self, terms: Terms) -> int:
        """The quantum variables that stand alone and nowhere else, so can be solved for."""
        alone, nested = self.masks(terms)
        return alone & ~nested

    def note_halves(self, expr: BitExpr) -> None:
        """Remembers the recent products that are part of `expr`, as a Toffoli's would be."""
        for left, right, both in self.recent:
            sides, third = (left.terms, right.terms), left.terms ^ right.terms
            # No half is itself halved, so that spreading a phase over halves ends at once.
            is_apart = third not in self._sides and self.halves.keys().isdisjoint(sides)
            if is_apart and len(third) > 1 and both.terms <= expr.terms:
                self.halves[third] = left, right, both
                self._sides.update(sides)

    def fixings(self, number: int) -> list[Substitution]:
        """The variable set to 0 and to 1. They are kept, with all that they have rebuilt."""
        if number not in self._fixings:
            if len(self._fixings) >= _FIXINGS_KEPT:
                del self._fixings[next(iter(self._fixings))]
            self._fixings[number] = [Substitution(self, {number: value}) for value in (ZERO, ONE)]
        return self._fixings[number]

    def derivative(self, expr: BitExpr, number: int) -> BitExpr:
        """Where flipping the variable flips `expr`."""
        mask = 1 << number
        return parity(self._derivative(t, number) for t in expr.terms if self._masks[t] & mask)

    def _derivative(self, term: Term, number: int) -> BitExpr:
        """By the chain rule while the variable lies down one branch, and then by its two values."""
        mask = 1 << number
        steady: list[BitExpr] = []
        while isinstance(term, Product):
            self.spend()
            moving = [factor for factor in term.factors if self.mask(factor.terms) & mask]
            inner = [each for factor in moving for each in factor.terms if self._masks[each] & mask]
            if len(inner) > 1:
                low, high = (fixing(expr_of(term)) for fixing in self.fixings(number))
                steady.append(low ^ high)
                break
            steady += term.factors - {moving[0]}
            term = inner[0]
        return self.conjoin(steady)


class Substitution:
    """Replaces quantum variables, all at once, and rebuilds only the products that hold them."""

    def __init__(self, algebra: Algebra, values: Mapping[int, BitExpr]) -> None:
        self.values = values
        self.mask = mask_of(values)
        self._algebra = algebra
        self._new: dict[Term, BitExpr] = {algebra.first_bit + n: v for n, v in values.items()}

    def __call__(self, expr: BitExpr) -> BitExpr:
        for product in products_in((expr,), self):
            self._algebra.spend(len(product.factors))
            self._new[product] = self._algebra.conjoin([self._sum(f) for f in product.factors])
        return self._sum(expr)

    def __contains__(self, product: object) -> bool:
        """Whether the product needs no more rebuilding."""
        assert isinstance(product, Product)
        return product in self._new or not self._algebra._masks[product] & self.mask

    def _sum(self, expr: BitExpr) -> BitExpr:
        changed = self._new.keys() & expr.terms
        if not changed:
            return expr
        self._algebra.spend(1 + len(expr.terms) // 32)
        kept = BitExpr(expr.terms - changed, expr.constant)
        return parity((kept, *map(self._new.__getitem__, changed)))
