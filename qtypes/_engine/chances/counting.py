"""The chance of a Boolean expression in fair coins, for every value of its other bits at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from fractions import Fraction
from typing import TypeAlias

from qtypes._math.bits import (
    ONE,
    ZERO,
    BitExpr,
    Product,
    all_of,
    bit,
    conjuncts,
    substitute,
    support,
)
from qtypes._math.pauli import ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget

Weighted: TypeAlias = tuple[BitExpr, Fraction]


def weighted(expr: BitExpr, coins: Set[int], budget: Budget) -> Iterator[Weighted]:
    """Expressions without coins. The chance is the sum of the weights of those that are 1.

    A conjunction of parities takes one elimination; anything else is split on a coin.
    """
    pending = [(expr, ONE, Fraction(1))]
    while pending:
        expr, guard, weight = pending.pop()
        linear: list[BitExpr] = []
        rest: list[BitExpr] = []
        for part in conjuncts(expr):
            budget.tick(work=20 + len(part.terms))
            products = frozenset(term for term in part.terms if isinstance(term, Product))
            is_linear = not products or coins.isdisjoint(support(BitExpr(products)))
            (linear if is_linear else rest).append(part)
        if linear:
            solved, demands = _solved(linear, coins, budget)
            guard, weight = guard & demands, weight / 2 ** len(solved)
        if guard == ZERO:
            continue
        if not rest:
            yield guard, weight
        elif linear:
            budget.tick(work=100 * len(rest))
            pending.append((substitute(all_of(rest), solved.get), guard, weight))
        elif negated := [part for part in rest if len(part.terms) == 1 and part.constant]:
            others = all_of(part for part in rest if part is not negated[0])
            pending += [(others, guard, weight), (others & ~negated[0], guard, -weight)]
        else:
            coin = bit(min(support(*rest).intersection(coins)))
            pending += [(expr & side, guard, weight) for side in (coin, ~coin)]


def _solved(
    parities: Sequence[BitExpr], coins: Set[int], budget: Budget
) -> tuple[dict[int, BitExpr], BitExpr]:
    """For all to be 1: some coins in terms of the rest, and what the other bits must meet."""
    found = dict.fromkeys(term for parity in parities for term in parity.terms)
    tossed = [term for term in found if isinstance(term, int) and term in coins]
    terms = [*(term for term in found if term not in coins), *tossed]
    places = {term: place for place, term in enumerate(terms, 1)}  # place 0 is the constant
    first = 1 + len(terms) - len(tossed)

    def expr_of(row: int) -> BitExpr:
        return BitExpr(frozenset(terms[place] for place in ones(row >> 1)), bool(row & 1))

    span, demands = Span(first), []
    for parity in budget.paced(parities, work=10 + len(terms) / 4):
        row = sum(1 << places[term] for term in parity.terms) | (not parity.constant)
        if (left := span.add(row)) is not None:
            demands.append(~expr_of(left))
    rows = budget.paced(span.reduced_basis(), work=10 + len(terms) / 4)
    return {tossed[at - first]: expr_of(row ^ 1 << at) for at, row in rows}, all_of(demands)
