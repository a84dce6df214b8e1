"""Boolean expressions as clauses for CaDiCaL, which keeps what it learns between questions."""

from __future__ import annotations

import math
import random
import time
from collections.abc import Iterable

from qtypes._ir.bits import BitExpr, Product, products_in
from qtypes._ir.budget import Budget
from qtypes._logic.samples import RANDOM_LANES, random_lanes

_TRUE = 1
_SLICE_SECONDS = 0.1
_FIRST_SLICE = 200  # conflicts
_CONFLICTS_BEFORE_SWEEP = 2000
_CONFLICTS_PER_PAIR = 200
_MAX_SWEEP_FAILURES = 64


class Solver:
    def __init__(self, budget: Budget) -> None:
        from pysat.solvers import Cadical195

        self._budget = budget
        self._cadical = Cadical195()
        self._cadical.add_clause((_TRUE,))
        self._count = _TRUE
        self._variables: dict[int | Product, int] = {}
        self._gates: dict[int, tuple[bool, tuple[int, ...]]] = {}  # is it an AND; its operands
        self._shared: dict[tuple[bool, tuple[int, ...]], int] = {}
        # For each variable, an encoded XOR in which it is the newest term, and its literal.
        self._sums: dict[int, tuple[frozenset[int], int]] = {}
        self._slice = _FIRST_SLICE
        self._swept = _TRUE

    def assume(self, expr: BitExpr) -> None:
        self._cadical.add_clause((self._literal(expr),))

    def solve(self, expr: BitExpr, conflicts: float = math.inf) -> bool | None:
        """Whether `expr` can be 1, or None if that takes more than so many conflicts."""
        literal = self._literal(expr)
        found = self._search([literal], min(conflicts, _CONFLICTS_BEFORE_SWEEP))
        if found is None and conflicts > _CONFLICTS_BEFORE_SWEEP:
            self._sweep()
            found = self._search([literal], conflicts)
        if found is False:
            self._cadical.add_clause((-literal,))
        return found

    def model(self) -> set[int]:
        """The bits that are 1 in the input that the last successful `solve` found."""
        true = self._true_variables()
        return {term for term, v in self._variables.items() if v in true and isinstance(term, int)}

    def _true_variables(self) -> set[int]:
        import pysolvers

        return set(pysolvers.cadical195_model(self._cadical.cadical) or ())

    def _search(self, assumptions: list[int], conflicts: float) -> bool | None:
        import pysolvers

        while conflicts > 0:
            self._budget.tick()
            allowed = int(min(self._slice, conflicts))
            self._cadical.conf_budget(allowed)
            started = time.monotonic()
            # PySAT's own method would take over Ctrl-C and jump out of the solver, corrupting it.
            status = pysolvers.cadical195_solve_lim(self._cadical.cadical, assumptions, 0)
            if status:
                return status > 0
            conflicts -= allowed
            fitting = allowed * _SLICE_SECONDS / max(time.monotonic() - started, 1e-6)
            self._slice = max(_FIRST_SLICE // 4, int(min(fitting, 2 * self._slice)))
        return None

    def _literal(self, expr: BitExpr) -> int:
        for product in products_in((expr,), self._variables):
            self._budget.tick()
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
        self._gates[out] = key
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

    def _simulate(self) -> list[int]:
        """Each variable's value on random inputs."""
        generator = random.Random(0)
        ones = (1 << RANDOM_LANES) - 1
        values = [0, ones]
        for variable in range(_TRUE + 1, self._count + 1):
            if variable not in self._gates:
                values.append(random_lanes(generator))
                continue
            is_and, operands = self._gates[variable]
            value = ones if is_and else 0
            for operand in operands:
                lanes = values[operand] if operand > 0 else values[-operand] ^ ones
                value = value & lanes if is_and else value ^ lanes
            values.append(value)
        return values

    def _sweep(self) -> None:
        """Prove gates equal that agree on random inputs, innermost first, and keep the lemmas."""
        if self._swept == self._count:
            return
        values = self._simulate()
        classes: dict[int, list[int]] = {}
        examples: list[set[int]] = []  # inputs that told apart two gates of one class
        failures = 0
        for variable in range(_TRUE, self._count + 1):
            flipped = values[variable] & 1
            literal = -variable if flipped else variable
            alike = classes.setdefault(values[variable] ^ flipped * values[_TRUE], [])
            candidates = (
                other
                for other in alike[:_MAX_SWEEP_FAILURES]
                if all((other in example) == (literal in example) for example in examples)
            )
            other = next(candidates, None) if variable > self._swept else None
            differ = None if other is None else self._can_differ(literal, other)
            if differ is not False:
                alike.append(literal)
                failures += other is not None
            if differ:
                examples.append(self._true_variables())
            if failures > _MAX_SWEEP_FAILURES:
                break
        self._swept = self._count

    def _can_differ(self, first: int, second: int) -> bool | None:
        for a, b in ((first, -second), (-first, second)):
            found = self._search([a, b], _CONFLICTS_PER_PAIR)
            if found is not False:
                return found
            self._cadical.add_clause((-a, -b))
        return False
