"""What the factors on kets depend on. One that depends on a variable makes its arrow coherent."""

from __future__ import annotations

from collections.abc import Container

from qtypes._types.syntax import (
    Expr,
    KetSum,
    KetTerm,
    Length,
    State,
    descendants,
    expression_of,
    names_in,
    subexpressions,
)


def names_read(expr: Expr | None) -> set[str]:
    """The names whose values it uses: `len(x)` uses none."""
    lengths = (each for each in subexpressions(expr) if isinstance(each, Length))
    measured = {id(name) for each in lengths for name in names_in(each)}
    return {name.name for name in names_in(expr) if id(name) not in measured}


def names_in_term(term: KetTerm) -> set[str]:
    """Those that it reads, less the index of its `sum`."""
    exprs = (term.amplitude, term.condition, expression_of(term.ket))
    return set().union(*map(names_read, exprs)) - {term.index and term.index.name}


def has_varying_factor(state: State, variables: Container[str]) -> bool:
    sums = (node for node in descendants(state) if isinstance(node, KetSum))
    return any(n in variables for each in sums for t in each.terms for n in _names_in_factor(t))


def _names_in_factor(term: KetTerm) -> set[str]:
    """What its amplitude depends on, also through the values that are left to a `sum`'s index."""
    names = names_read(term.amplitude)
    return names_in_term(term) if term.index and term.index.name in names else names
