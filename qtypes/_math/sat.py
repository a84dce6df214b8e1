"""Whether Boolean expressions can be true: by elimination, by trying inputs, then by SAT."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

from qtypes._math.bits import (
    ONE,
    ZERO,
    BitExpr,
    Product,
    all_of,
    conjuncts,
    products_in,
    substitute,
    support,
)
from qtypes._math.linear import Equations
from qtypes._math.polynomials import Polynomials
from qtypes._math.samples import Samples
from qtypes._math.solver import Solver
from qtypes._math.sweeping import swept
from qtypes._support.budget import Budget

Model = dict[int, bool]
_Questions = list[tuple[int, BitExpr]]  # each with the index of the expression that it is part of

_WORTH_COUNTING = range(64, 2**13)  # bits, among which SAT is slow to find a given number of ones
_SMALL_TABLE_INPUTS = 12  # a truth table on so few is quicker than the solver
_TABLE_INPUTS = 24
_TABLE_BITS = 2**31  # in all the columns of a table
_QUICK_CONFLICTS = 500
# Every expression gets a short try before any gets a long one, so a hard one hides no easy one.
_FIRST_ROUND_CONFLICTS = 20_000
_WORK_TO_SIMPLIFY = 50  # one expression
_WORK_TO_TRY = 180  # one expression, on all the samples


class Undecided(Exception):
    """The solver used up the conflicts that it was allowed."""


def satisfy(expr: BitExpr, budget: Budget, conflicts: float = math.inf) -> Model | None:
    """Values for the bits of `expr` that make it 1, or None if there are none."""
    parts = list(conjuncts(expr))
    parities = all_of(part for part in parts if part.is_parity)
    rest = all_of(part for part in parts if not part.is_parity)
    found = first_satisfiable((rest,), parities, budget, conflicts)
    return None if found is None else dict.fromkeys(sorted(support(expr)), False) | found[1]


def first_satisfiable(
    exprs: Iterable[BitExpr], assuming: BitExpr, budget: Budget, conflicts: float = math.inf
) -> tuple[int, Model] | None:
    """The index of an expression that can be 1 along with `assuming`, and values that show it.

    It is the first one found: an earlier one that is only rarely 1 may be passed over. Put simple
    expressions first, since each that is always 0 becomes a lemma for the rest. The values cover
    the bits of that expression and of `assuming`.
    """
    asked = list(exprs)
    if all(expr == ZERO for expr in asked):
        return None
    return Search(assuming, budget).first(asked, conflicts)


class Search:
    """Many questions under one assumption. What is learnt from each speeds up the next."""

    def __init__(self, assuming: BitExpr, budget: Budget) -> None:
        self._budget = budget
        self._given = assuming
        self._equations = Equations()
        self._assuming = self._equations.absorb(assuming, budget)
        self._reduced: dict[Product, BitExpr] = {}
        self._polynomials = Polynomials(budget)
        self._is_small = True  # every question so far has had a small truth table
        self._has_counted = False

    def first(
        self, exprs: Iterable[BitExpr], conflicts: float = math.inf
    ) -> tuple[int, Model] | None:
        """As `first_satisfiable`."""
        asked = list(exprs)
        found = next(self._solutions(asked, conflicts), None)
        if found is None:
            return None
        ones = self._equations.complete(found[1])
        return found[0], {b: b in ones for b in sorted(support(asked[found[0]], self._given))}

    def is_never(self, expr: BitExpr, conflicts: float) -> bool:
        """Whether `expr` is shown to be always 0 within so many conflicts."""
        try:
            return next(self._solutions([expr], conflicts), None) is None
        except Undecided:
            return False

    @cached_property
    def _samples(self) -> Samples:
        return Samples(self._budget)

    @cached_property
    def _admitted(self) -> int:
        return self._samples.where(self._assuming)

    @cached_property
    def _solver(self) -> Solver:
        solver = Solver(self._budget)
        solver.assume(self._assuming)
        return solver

    def _solutions(self, exprs: list[BitExpr], conflicts: float) -> Iterator[tuple[int, set[int]]]:
        """Indices, each with the unsolved bits that are 1."""
        if self._assuming == ZERO:
            return
        harder: _Questions = []
        for index, expr in enumerate(exprs):
            self._budget.tick(work=_WORK_TO_SIMPLIFY)
            if self._equations.solved:
                expr = substitute(expr, self._equations.solved.get, self._reduced)
            if self._assuming == ONE and all(part.is_parity for part in conjuncts(expr)):
                equations = Equations()
                if equations.absorb(expr, self._budget) == ONE:
                    yield index, equations.complete(set())
            elif expr != ZERO:
                harder += [(index, ~part) for part in sorted(conjuncts(~expr), key=_age)]
        if harder and self._is_small:
            table = self._table([expr for _, expr in harder], _SMALL_TABLE_INPUTS)
            self._is_small = table is not None
            if table:
                yield from self._tried(table, table.where(self._assuming), harder)
                return
        if harder:
            yield from self._tried(self._samples, self._admitted, harder)
            if conflicts == math.inf and not self._has_counted:
                self._has_counted = True  # once, since it shares no work between questions
                bits = sorted(support(self._assuming, *(expr for _, expr in harder)))
                if len(bits) in _WORTH_COUNTING:
                    counted = Samples.of_each_weight(self._budget, bits)
                    yield from self._tried(counted, counted.where(self._assuming), harder)
            yield from self._solved(harder, conflicts)

    def _table(self, exprs: list[BitExpr], inputs: int) -> Samples | None:
        bits = sorted(support(*exprs, self._assuming))
        self._budget.tick()
        if len(bits) > inputs:
            return None
        columns = len(products_in((*exprs, self._assuming))) + len(bits)
        return Samples(self._budget, bits) if columns << len(bits) <= _TABLE_BITS else None

    def _tried(
        self, samples: Samples, admitted: int, exprs: _Questions
    ) -> Iterator[tuple[int, set[int]]]:
        for index, expr in exprs:
            self._budget.tick(work=_WORK_TO_TRY)
            if lanes := samples.where(expr) & admitted:
                yield index, samples.first(lanes)

    def _solved(self, exprs: _Questions, conflicts: float) -> Iterator[tuple[int, set[int]]]:
        harder, waiting, is_swept = [], exprs[::-1], False
        while waiting:
            index, expr = waiting.pop()
            found = self._solver.solve(expr, min(conflicts, _QUICK_CONFLICTS))
            if found is None and not is_swept and conflicts >= _FIRST_ROUND_CONFLICTS:
                indices, rest = zip(*waiting, (index, expr))
                waiting = list(zip(indices, swept(rest, self._solver, self._budget)))
                is_swept = True
            elif found is None and self._polynomials.is_zero(expr):
                self._solver.assume(~expr)
            elif found is None and (table := self._table([expr], _TABLE_INPUTS)):
                yield from self._tried(table, table.where(self._assuming), [(index, expr)])
            else:
                if found is None and conflicts > _QUICK_CONFLICTS:
                    found = self._solver.solve(expr, min(conflicts, _FIRST_ROUND_CONFLICTS))
                if found:
                    yield index, self._solver.model()
                elif found is None:
                    harder.append((index, expr))
        allowed: float = _FIRST_ROUND_CONFLICTS
        while harder:
            if allowed >= conflicts:
                raise Undecided
            allowed = min(8 * allowed, conflicts)
            again, harder = harder, []
            for index, expr in again:
                found = self._solver.solve(expr, allowed)
                if found:
                    yield index, self._solver.model()
                elif found is None:
                    harder.append((index, expr))


def _age(expr: BitExpr) -> int:
    """Larger for expressions that were built later, which tend to rest on the earlier ones."""
    return max((term.serial for term in expr.terms if isinstance(term, Product)), default=-1)
