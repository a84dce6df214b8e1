"""Whether Boolean expressions can be true: by elimination, by trying inputs, then by SAT."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from qtypes._ir.bits import ONE, ZERO, BitExpr, Product, products_in, substitute, support
from qtypes._ir.budget import Budget
from qtypes._logic.linear import Equations, conjuncts
from qtypes._logic.samples import Samples
from qtypes._logic.solver import Solver

Model = dict[int, bool]

# A truth table is built while all its columns together have at most this many bits.
_TABLE_BITS = 2**28
_TABLE_INPUTS = 20
# Every expression gets a short try before any gets a long one, so a hard one hides no easy one.
_FIRST_ROUND_CONFLICTS = 20_000


class Undecided(Exception):
    """The solver used up the conflicts that it was allowed."""


def satisfy(expr: BitExpr, budget: Budget, conflicts: float = math.inf) -> Model | None:
    """Values for the bits of `expr` that make it 1, or None if there are none."""
    found = first_satisfiable((ONE,), expr, budget, conflicts)
    return None if found is None else found[1]


def first_satisfiable(
    exprs: Iterable[BitExpr], assuming: BitExpr, budget: Budget, conflicts: float = math.inf
) -> tuple[int, Model] | None:
    """The index of an expression that can be 1 along with `assuming`, and values that show it.

    It is the first one found: an earlier one that is only rarely 1 may be passed over. Put simple
    expressions first, since each that is always 0 becomes a lemma for the rest. The values cover
    the bits of that expression and of `assuming`.
    """
    asked = {index: expr for index, expr in enumerate(exprs) if expr != ZERO}
    if not asked:
        return None
    equations = Equations()
    rest = equations.absorb(assuming, budget)
    if rest == ZERO:
        return None
    memo: dict[Product, BitExpr] = {}
    open_: dict[int, BitExpr] = {}
    for index, expr in asked.items():
        budget.tick()
        reduced = substitute(expr, equations.solved.get, memo) if equations.solved else expr
        if reduced != ZERO:
            open_[index] = reduced
            if rest == ONE and reduced.is_parity:
                break
    found = next(_solutions(open_, rest, budget, conflicts), None)
    if found is None:
        return None
    index, values = found
    values = equations.complete(values)
    return index, {b: values.get(b, False) for b in sorted(support(asked[index], assuming))}


def constants(
    exprs: Sequence[BitExpr], assuming: BitExpr, budget: Budget, conflicts: float = math.inf
) -> dict[int, bool]:
    """By index, the expressions shown to have one value wherever `assuming`, which can be, is 1."""
    equations = Equations()
    rest = equations.absorb(assuming, budget)
    memo: dict[Product, BitExpr] = {}
    reduced = [substitute(expr, equations.solved.get, memo) for expr in exprs]
    samples, exhaustive = _samples([*reduced, rest], budget)
    admitted = samples.where(rest)
    solver = None
    values = {}
    for index, expr in enumerate(reduced):
        if expr.is_constant:
            values[index] = expr.constant
            continue
        lanes = samples.where(expr) & admitted
        for value in (False, True):
            if lanes != admitted * value:
                continue
            if not exhaustive:
                if solver is None:
                    solver = Solver(budget)
                    solver.assume(rest)
                if solver.solve(~expr if value else expr, conflicts) is not False:
                    continue
            values[index] = value
    return values


def _samples(exprs: Sequence[BitExpr], budget: Budget) -> tuple[Samples, bool]:
    bits = support(*exprs)
    exhaustive = len(bits) <= _TABLE_INPUTS and (
        len(products_in(exprs)) + len(exprs) + len(bits) << len(bits) <= _TABLE_BITS
    )
    return Samples(bits, exhaustive, budget), exhaustive


def _solutions(
    exprs: dict[int, BitExpr], assuming: BitExpr, budget: Budget, conflicts: float
) -> Iterator[tuple[int, Model]]:
    harder = {}
    for index, expr in exprs.items():
        if assuming == ONE and all(part.is_parity for part in conjuncts(expr)):
            equations = Equations()
            if equations.absorb(expr, budget) == ONE:
                yield index, equations.complete({})
        else:
            harder[index] = expr
    if not harder:
        return
    samples, exhaustive = _samples([*harder.values(), assuming], budget)
    admitted = samples.where(assuming)
    for index, expr in harder.items():
        if lanes := samples.where(expr) & admitted:
            yield index, samples.first(lanes)
    if exhaustive:
        return
    solver = Solver(budget)
    solver.assume(assuming)
    allowed: float = _FIRST_ROUND_CONFLICTS
    while harder:
        for index, expr in list(harder.items()):
            found = solver.solve(expr, min(allowed, conflicts))
            if found:
                yield index, solver.model()
            if found is not None:
                del harder[index]
            elif allowed >= conflicts:
                raise Undecided
        allowed *= 8
