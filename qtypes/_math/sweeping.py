"""SAT sweeping: rewrites two computations of one function until they share their terms."""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._math.bits import ONE, BitExpr, Product, bit, parity, products_in, support
from qtypes._math.pauli import ones
from qtypes._math.planes import Planes
from qtypes._math.samples import RANDOM_LANES, Samples
from qtypes._math.solver import Solver
from qtypes._math.span import Span
from qtypes._support.budget import Budget

_MAX_TERMS = 12_000
_LANES_PER_TERM = 3
_MAX_GUESS_TERMS = 12
_CONFLICTS = 300
_MAX_FAILURES = 400


def swept(exprs: Sequence[BitExpr], solver: Solver, budget: Budget) -> list[BitExpr]:
    """Equal expressions, in which each AND shown to be a short XOR of older terms is that XOR.

    Random inputs suggest the XOR, and the solver proves it. This is what lets a multiplier's rows
    meet those of `x * y`.
    """
    products, bits = products_in(exprs), sorted(support(*exprs))
    width = 1 + len(bits) + len(products)
    if width > _MAX_TERMS:
        return list(exprs)
    samples = Samples(budget, batches=1 + width * _LANES_PER_TERM // RANDOM_LANES)
    planes = Planes()
    span = Span(2 * width)  # of the values on the samples, tagged with the members that give them
    members: list[BitExpr] = []

    def guess(expr: BitExpr) -> BitExpr | None:
        if len(members) == span.tag_width:
            return None
        own = 1 << len(members)
        chosen = span.add(samples.where(expr) << span.tag_width | own)
        if chosen is None:
            members.append(expr)
        elif (chosen ^ own).bit_count() <= _MAX_GUESS_TERMS:
            return parity(members[index] for index in ones(chosen ^ own))
        return None

    for expr in (ONE, *map(bit, bits)):
        guess(expr)
    rebuilt: dict[int | Product, BitExpr] = {}
    meanings: dict[int | Product, BitExpr] = {}  # of the products met while rebuilding
    failures = 0

    def replaced(expr: BitExpr, table: dict[int | Product, BitExpr]) -> BitExpr:
        changed = table.keys() & expr.terms
        return parity(
            (BitExpr(expr.terms - changed, expr.constant), *map(table.__getitem__, changed))
        )

    for product in products:
        budget.tick(work=80)
        factors = [replaced(factor, rebuilt) for factor in product.factors]
        value = planes.conjoin(factors)
        inside = frozenset().union(*(factor.terms for factor in factors))
        for term in value.terms - inside - meanings.keys():
            if isinstance(term, Product):
                meanings[term] = alone = BitExpr(frozenset((term,)))
                equal = guess(alone)
                if equal is not None and failures < _MAX_FAILURES:
                    is_equal = solver.solve(alone ^ equal, _CONFLICTS) is False
                    meanings[term] = equal if is_equal else alone
                    failures += not is_equal
        rebuilt[product] = replaced(value, meanings)
    return [replaced(expr, rebuilt) for expr in exprs]
