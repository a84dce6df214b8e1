"""Quantifier elimination, for the `_` names of a type, which stand for "some value"."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qtypes._ir.formula import Atom, Eigen, Fact, Origin, Read
from qtypes._math.bits import (
    ONE,
    ZERO,
    BitExpr,
    Product,
    all_of,
    bit,
    conjuncts,
    products_in,
    substitute,
    support,
)
from qtypes._support.budget import Budget
from qtypes._types.faults import TooHard

_MAX_TERMS = 20_000


def eliminate(
    atoms: Sequence[Atom], hidden: set[int], fresh_bit: Callable[[], int], budget: Budget
) -> list[Atom]:
    """Atoms that hold exactly where some value of the `hidden` bits makes `atoms` hold."""
    hidden = set(hidden)
    reads: list[Atom] = []
    others: list[Atom] = []
    for atom in atoms:
        is_alone = isinstance(atom, Eigen) and len(atom.sign.terms) == 1 and not atom.sign.constant
        if is_alone and isinstance(atom, Eigen) and atom.sign.terms <= hidden:
            (number,) = support(atom.sign)
            hidden.remove(number)
            reads.append(Read(atom.operator, number, atom.origin))
        else:
            others.append(atom)
    if not hidden:
        return reads + others
    kept: list[Atom] = []
    equations: list[BitExpr] = []
    origin: Origin | None = None
    tainted = _tainted(others, hidden)
    for atom in others:
        if isinstance(atom, Eigen) and not tainted.isdisjoint(atom.sign.terms):
            number = fresh_bit()
            reads.append(Read(atom.operator, number, atom.origin))
            equations.append(~(atom.sign ^ bit(number)))
        elif isinstance(atom, Fact) and not tainted.isdisjoint(atom.value.terms):
            equations += conjuncts(atom.value)
        else:
            kept.append(atom)
            continue
        origin = origin or atom.origin
    solvable = _exists(equations, hidden, budget)
    return reads + kept + ([] if solvable == ONE else [Fact(solvable, origin)])


def _tainted(atoms: Sequence[Atom], hidden: set[int]) -> set[int | Product]:
    exprs = [
        a.sign if isinstance(a, Eigen) else a.value for a in atoms if isinstance(a, Eigen | Fact)
    ]
    tainted: set[int | Product] = set(hidden)
    for product in products_in(exprs):
        if any(not tainted.isdisjoint(factor.terms) for factor in product.factors):
            tainted.add(product)
    return tainted


def _exists(equations: list[BitExpr], hidden: set[int], budget: Budget) -> BitExpr:
    """Solves for each bit that an equation holds linearly, and tries both values of the rest."""
    solved: dict[int, BitExpr] = {}
    left: list[BitExpr] = []
    mentioned: set[int] = set()  # the hidden bits that `solved` may still hold
    for equation in equations:
        budget.tick()
        equation = substitute(equation, solved.get)
        products = frozenset(term for term in equation.terms if isinstance(term, Product))
        inside = hidden & support(BitExpr(products))
        mentioned |= inside
        free = [t for t in equation.terms if isinstance(t, int) and t in hidden and t not in inside]
        if not free:
            left.append(equation)
            continue
        *others, number = sorted(free)
        solution = {number: ~(equation ^ bit(number))}
        if number in mentioned:
            solved = {key: substitute(value, solution.get) for key, value in solved.items()}
        solved |= solution
        mentioned.update(others)
        hidden.remove(number)
    total = substitute(all_of(left), solved.get)
    for number in sorted(support(total) & hidden, reverse=True):
        budget.tick()
        total = substitute(total, {number: ZERO}.get) | substitute(total, {number: ONE}.get)
        if len(products_in((total,))) > _MAX_TERMS:
            raise TooHard(
                "the `_` names have too many values to try; let each stand alone in a ket"
            )
    return total
