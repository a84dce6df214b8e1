"""The Tseitin encoding of Boolean expressions for CaDiCaL, which is used incrementally."""

from __future__ import annotations

import math
from collections.abc import Iterable

from qtypes._math.bits import BitExpr, Product, products_in
from qtypes._support.budget import WORK_PER_SECOND, Budget, OutOfTime

_TRUE = 1
_WORK_OF_A_SLICE = 0.1 * WORK_PER_SECOND
_WORK_OF_A_PROPAGATION = 0.25  # measured on multipliers, parities and random 3-SAT
_FIRST_SLICE = 200  # conflicts


class Solver:
    def __init__(self, budget: Budget) -> None:
        from pysat.solvers import Cadical195

        self._budget = budget
        self._cadical = Cadical195()
        self._cadical.add_clause((_TRUE,))
        self._count = _TRUE
        self._variables: dict[int | Product, int] = {}
        self._shared: dict[tuple[bool, tuple[int, ...]], int] = {}
        # For each variable, an encoded XOR in which it is the newest term, and its literal.
        self._sums: dict[int, tuple[frozenset[int], int]] = {}
        self._slice = _FIRST_SLICE

    def assume(self, expr: BitExpr) -> None:
        self._cadical.add_clause((self._literal(expr),))

    def solve(self, expr: BitExpr, conflicts: float = math.inf) -> bool | None:
        """Whether `expr` can be 1, or None if that takes more than so many conflicts."""
        literal = self._literal(expr)
        found = self._search(literal, conflicts)
        if found is False:
            self._cadical.add_clause((-literal,))
        return found

    def model(self) -> set[int]:
        """The bits that are 1 in the input that the last successful `solve` found."""
        import pysolvers

        true = set(pysolvers.cadical195_model(self._cadical.cadical) or ())
        return {term for term, v in self._variables.items() if v in true and isinstance(term, int)}

    def _search(self, literal: int, conflicts: float) -> bool | None:
        import pysolvers

        while conflicts > 0:
            try:
                self._budget.tick()
            except OutOfTime as error:
                error.args = ("the SAT solver",)
                raise
            allowed = int(min(self._slice, conflicts))
            self._cadical.conf_budget(allowed)
            before = self._propagations()
            # PySAT's own method would take over Ctrl-C and jump out of the solver, corrupting it.
            status = pysolvers.cadical195_solve_lim(self._cadical.cadical, [literal], 0)
            work = _WORK_OF_A_PROPAGATION * (self._propagations() - before)
            self._budget.spent += work
            if status:
                return status > 0
            conflicts -= allowed
            fitting = allowed * _WORK_OF_A_SLICE / max(work, 1)
            self._slice = max(_FIRST_SLICE // 4, int(min(fitting, 2 * self._slice)))
        return None

    def _propagations(self) -> int:
        return self._cadical.accum_stats()["propagations"]

    def _literal(self, expr: BitExpr) -> int:
        for product in products_in((expr,), self._variables):
            self._budget.tick(work=10 + 2 * sum(len(factor.terms) for factor in product.factors))
            operands = tuple(sorted({self._sum(factor) for factor in product.factors}))
            self._variables[product] = self._gate(True, operands)
        return self._sum(expr)

    def _variable(self, term: int | Product) -> int:
        if term not in self._variables:
            self._count += 1
            self._variables[term] = self._count
        return self._variables[term]

    def _sum(self, expr: BitExpr) -> int:
        """Encode an XOR through earlier ones, so that a running parity costs one gate a step."""
        terms: set[int] = set()
        for term in expr.terms:
            terms ^= {self._variable(term)}
        whole = frozenset(terms)
        pieces = []
        order = sorted(terms)
        while order:
            newest = order.pop()
            known, literal = self._sums.get(newest, (frozenset(), 0))
            if 2 * len(known & terms) > len(known) + 1:
                terms ^= known
                order = sorted(terms)
                pieces.append(literal)
            else:
                terms.remove(newest)
                pieces.append(newest)
        literal = self._xor(reversed(pieces))
        if len(whole) > 2:
            self._sums.setdefault(max(whole), (whole, literal))
        return -literal if expr.constant else literal

    def _xor(self, literals: Iterable[int]) -> int:
        total = -_TRUE
        for literal in literals:
            if total == -_TRUE:
                total = literal
            else:
                sign = 1 if (total > 0) == (literal > 0) else -1
                total = sign * self._gate(False, tuple(sorted((abs(total), abs(literal)))))
        return total

    def _gate(self, is_and: bool, operands: tuple[int, ...]) -> int:
        key = is_and, operands
        if key in self._shared:
            return self._shared[key]
        self._count += 1
        out = self._shared[key] = self._count
        add = self._cadical.add_clause
        if is_and:
            for operand in operands:
                add((-out, operand))
            add((out, *(-operand for operand in operands)))
        else:
            a, b = operands
            for clause in ((-out, a, b), (-out, -a, -b), (out, -a, b), (out, a, -b)):
                add(clause)
        return out
