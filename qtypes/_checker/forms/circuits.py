"""Boolean functions of what some wires hold, as reversible circuits."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from qtypes._ir.gates import CX, X
from qtypes._ir.trace import Apply, If, Op
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, all_of, products_in
from qtypes._support.source import Site


class ReversibleCircuit:
    """Gathers in `ops` gates that compute, in the basis, and that change only fresh wires.

    `wire_of` gives a wire of its own to some bits. The other bits are classical, and an `If` reads
    them. `fresh_wire` gives a wire in |0>; `scratch` lists those taken, and their `New`s are the
    caller's to write.
    """

    def __init__(
        self, wire_of: Mapping[int, int], fresh_wire: Callable[[], int], site: Site
    ) -> None:
        self.ops: list[Op] = []
        self.scratch: list[int] = []
        self._fresh_wire, self._site = fresh_wire, site
        self._terms: dict[int | Product, int] = dict(wire_of.items())
        self._parities: dict[frozenset[int | Product], int] = {}
        self._seen: set[Product] = set()

    def wire_for(self, expr: BitExpr) -> int:
        """A fresh wire, which then holds the value."""
        wire = self._allot()
        flips = self.flips(expr, wire)
        self.ops += flips
        return wire

    def flips(self, expr: BitExpr, target: int) -> list[Op]:
        """Gates that XOR the value into `target`, once `ops` have run. They are not among `ops`."""
        for product in products_in((expr,), self._seen):
            self._seen.add(product)
            self._multiply(product)
        return self._sum(expr, target)

    def _allot(self) -> int:
        self.scratch.append(self._fresh_wire())
        return self.scratch[-1]

    def _is_classical(self, expr: BitExpr) -> bool:
        return not any(term in self._terms for term in expr.terms)

    def _when(self, condition: BitExpr, gate: Apply) -> list[Op]:
        if condition == ZERO:
            return []
        return [gate if condition == ONE else If(condition, [gate], (), self._site)]

    def _sum(self, expr: BitExpr, target: int) -> list[Op]:
        wires = sorted(self._terms[term] for term in expr.terms if term in self._terms)
        rest = BitExpr(frozenset(t for t in expr.terms if t not in self._terms), expr.constant)
        gates = [Apply(CX, (wire, target), self._site) for wire in wires]
        return [*gates, *self._when(rest, Apply(X, (target,), self._site))]

    def _holder(self, terms: frozenset[int | Product]) -> int:
        if len(terms) == 1:
            return self._terms[next(iter(terms))]
        if terms not in self._parities:
            self._parities[terms] = self._allot()
            self.ops += self._sum(BitExpr(terms), self._parities[terms])
        return self._parities[terms]

    def _multiply(self, product: Product) -> None:
        quantum = [factor for factor in product.factors if not self._is_classical(factor)]
        if not quantum:
            return
        controls = sorted((self._holder(factor.terms), factor.constant) for factor in quantum)
        self._terms[product] = target = self._allot()
        negations = [Apply(X, (wire,), self._site) for wire, is_negated in controls if is_negated]
        gate = Apply(X.controlled(len(controls)), (*dict(controls), target), self._site)
        condition = all_of(filter(self._is_classical, product.factors))
        self.ops += [*negations, *self._when(condition, gate), *negations]


def inverse(ops: Sequence[Op]) -> list[Op]:
    """Of gates, and of `If`s around gates."""
    return [_undone(op) for op in reversed(ops)]


def _undone(op: Op) -> Op:
    if isinstance(op, If):
        return replace(op, then=inverse(op.then), otherwise=inverse(op.otherwise))
    assert isinstance(op, Apply)
    return replace(op, gate=op.gate.inverse())
