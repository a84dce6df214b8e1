"""The span of the given type, as dense vectors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qtypes._checker.equivalence.matrices import LARGEST_FACTORED, TooBig, overlaps, product
from qtypes._checker.equivalence.pair import Pair
from qtypes._engine.dense import runs
from qtypes._engine.dense.inputs import Part
from qtypes._engine.dense.tensors import Tensor, column_space, generic, in_front, weight
from qtypes._ir.bits import ZERO, BitExpr, all_of, constant, substitute
from qtypes._ir.budget import Budget
from qtypes._ir.formula import Start
from qtypes._ir.pauli import ones
from qtypes._logic.sat import satisfy

_MOST_AMPLITUDES = 2**22
_MOST_DECOMPOSED = LARGEST_FACTORED**2
_TOLERANCE = 1e-7


class Span:
    """For one value of the parameters: a subspace on the wires that the type names, and the rest.

    A case spans its whole eigenspace, whatever it says of products, and whatever it excludes.
    """

    def __init__(self, pair: Pair, bits: Mapping[int, bool], budget: Budget) -> None:
        self._inputs, self._budget = pair.inputs, budget
        cases = list(pair.cases)
        named = {w for case in cases for eigen in case.eigens for w in ones(eigen.operator.support)}
        self._order = sorted(pair.inputs, key=lambda wire: wire not in named)
        self._basis = _basis(tuple(self._order[: len(named)]), cases, bits, budget)
        self.dimension = self._basis.shape[1] << len(pair.inputs) - len(named)

    def block(self, start: int, stop: int) -> Tensor:
        """Some columns of an orthonormal basis."""
        count = min(stop, self.dimension) - start
        return self._vectors(np.eye(self.dimension, count, -start, dtype=np.complex128))

    def generic(self, count: int, seed: int = 0) -> Tensor:
        """Columns in general position, of weight 1 together."""
        return self._vectors(generic(self.dimension * count, seed).reshape(-1, count))

    def projected(self, vector: Tensor) -> Tensor:
        moved = self._reordered(vector, self._inputs, self._order).reshape(len(self._basis), -1)
        return self._vectors(overlaps(self._basis, moved, self._budget))[:, 0]

    def _vectors(self, coordinates: Tensor) -> Tensor:
        columns = product(self._basis, coordinates.reshape(self._basis.shape[1], -1), self._budget)
        return self._reordered(columns, self._order, self._inputs)

    @staticmethod
    def _reordered(columns: Tensor, old: Sequence[int], new: Sequence[int]) -> Tensor:
        moved = in_front(columns.reshape(*[2] * len(old), -1), [old.index(wire) for wire in new])
        return moved.reshape(2 ** len(old), -1)


def _basis(
    wires: tuple[int, ...], cases: Sequence[Start], bits: Mapping[int, bool], budget: Budget
) -> Tensor:
    size = 2 ** len(wires)
    basis: Tensor = np.zeros((size, 0), dtype=np.complex128)
    for space in _eigenspaces(wires, cases, bits, budget):
        if (basis.shape[1] + space.shape[1]) * size > _MOST_AMPLITUDES:
            raise TooBig
        if weight(shared := overlaps(basis, space, budget)) > 0:
            space = space - product(basis, shared, budget)
            if weight(space) < _TOLERANCE**2:
                continue
            if space.size > _MOST_DECOMPOSED:
                raise TooBig
            space = column_space(space, _TOLERANCE)
            # Scaling up a small remainder scales up what rounding left of the basis in it.
            space = space - product(basis, overlaps(basis, space, budget), budget)
        basis = np.hstack((basis, space))
        if basis.shape[1] == size:
            break
    return basis


def _eigenspaces(
    wires: tuple[int, ...], cases: Sequence[Start], bits: Mapping[int, bool], budget: Budget
) -> Iterator[Tensor]:
    known = {number: constant(value) for number, value in bits.items()}
    seen = set()
    for case in cases:
        operators = tuple(eigen.operator for eigen in case.eigens)
        exprs = [substitute(eigen.sign, known.get) for eigen in case.eigens]
        for signs in _values(exprs, substitute(case.admits, known.get), budget):
            if (operators, signs) in seen:
                continue
            seen.add((operators, signs))
            part = Part(wires, case.eigens)
            most = _MOST_DECOMPOSED if part.has_sums else _MOST_AMPLITUDES
            if part.most_dimensions << len(wires) > most:
                raise TooBig
            try:
                yield part.basis(signs)
            except runs.TooBig:
                raise TooBig from None


def _values(
    exprs: Sequence[BitExpr], admits: BitExpr, budget: Budget
) -> Iterator[tuple[bool, ...]]:
    """Those that the expressions can have together, however many variables they read."""
    pending: list[tuple[tuple[bool, ...], BitExpr]] = [((), admits)]
    while pending:
        budget.tick()
        values, condition = pending.pop()
        if condition == ZERO or satisfy(condition, budget) is None:
            continue
        if len(values) == len(exprs):
            yield values
            continue
        for value in (True, False):
            wanted = exprs[len(values)] ^ constant(not value)
            pending.append(((*values, value), all_of((condition, wanted))))
