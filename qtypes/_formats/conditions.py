"""Bit expressions to and from the forms that other tools' conditions take."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from qtypes._math import bits
from qtypes._math.bits import ONE, BitExpr, Product
from qtypes._support.errors import LoadError
from qtypes._support.source import Site
from qtypes._types import integers

_Node = TypeVar("_Node")

# Other tools hold a tree, which can be exponentially larger than our shared graph.
_LARGEST_TREE = 100_000

INTEGER_TESTS: dict[str, Callable[[integers.Int, integers.Int], BitExpr]] = {
    "==": integers.is_equal,
    "!=": lambda a, b: ~integers.is_equal(a, b),
    "<": integers.is_less,
    "<=": lambda a, b: ~integers.is_less(b, a),
    ">": lambda a, b: integers.is_less(b, a),
    ">=": lambda a, b: ~integers.is_less(a, b),
}


@dataclass(frozen=True)
class Connectives(Generic[_Node]):
    """How another tool builds its expressions."""

    bit: Callable[[int], _Node]
    constant: Callable[[bool], _Node]
    negation: Callable[[_Node], _Node]
    xor: Callable[[_Node, _Node], _Node]
    both: Callable[[_Node, _Node], _Node]

    def translate(self, expr: BitExpr, site: Site) -> _Node:
        built: dict[Product, _Node] = {}
        sizes: dict[int | Product, int] = {}

        def parity(part: BitExpr) -> _Node:
            if not part.terms:
                return self.constant(part.constant)
            nodes = [self.bit(t) if isinstance(t, int) else built[t] for t in _in_order(part)]
            total = _balanced(self.xor, nodes)
            return self.negation(total) if part.constant else total

        for product in bits.products_in([expr]):
            sizes[product] = sum(sizes.get(t, 1) for each in product.factors for t in each.terms)
            if sizes[product] > _LARGEST_TREE:
                raise LoadError("this condition is too large to write out", site)
            factors = sorted(product.factors, key=lambda each: list(map(_rank, _in_order(each))))
            built[product] = _balanced(self.both, [parity(factor) for factor in factors])
        return parity(expr)


def required_values(condition: BitExpr) -> dict[int, bool] | None:
    """If the condition says just that some bits have certain values, those values."""
    values: dict[int, bool] = {}
    pending = [condition]
    while pending:
        part = pending.pop()
        if len(part.terms) != 1:
            return None
        (term,) = part.terms
        if isinstance(term, int):
            if values.setdefault(term, not part.constant) == part.constant:
                return None
        elif part.constant:
            return None
        else:
            pending += term.factors
    return dict(sorted(values.items()))


def summands(expr: BitExpr) -> list[BitExpr]:
    """The single terms, and the constant, that XOR to the expression."""
    return [BitExpr(frozenset((term,))) for term in _in_order(expr)] + [ONE] * expr.constant


def on_known_bits(expr: BitExpr, known: Container[int]) -> BitExpr:
    """A bit that has not been written is 0."""
    return bits.substitute(expr, lambda bit: None if bit in known else bits.ZERO)


def _rank(term: int | Product) -> tuple[int, int]:
    return (0, term) if isinstance(term, int) else (1, term.serial)


def _in_order(expr: BitExpr) -> list[int | Product]:
    return sorted(expr.terms, key=_rank)


def _balanced(join: Callable[[_Node, _Node], _Node], nodes: Sequence[_Node]) -> _Node:
    if len(nodes) == 1:
        return nodes[0]
    middle = (len(nodes) + 1) // 2
    return join(_balanced(join, nodes[:middle]), _balanced(join, nodes[middle:]))
