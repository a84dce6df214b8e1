"""The span of the given type, as dense vectors."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import filterfalse

import numpy as np

from qtypes._engine.dense import prove
from qtypes._engine.dense.inputs import InputPart
from qtypes._engine.dense.tensors import (
    LARGEST_FACTORED,
    Tensor,
    column_space,
    generic,
    overlaps,
    product,
    weight,
)
from qtypes._engine.equivalence.pair import Pair, spans_its_eigenspace
from qtypes._engine.goal import Claim, Goal, Refutation
from qtypes._engine.portfolio import decide
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._engine.witnesses import input_vector
from qtypes._ir.formula import Atom, Condition, Eigen, Fact, Not, Precondition
from qtypes._ir.gates import from_matrix
from qtypes._ir.trace import Apply
from qtypes._math.bits import ZERO, BitExpr, all_of, bit, constant
from qtypes._math.kernel import in_front
from qtypes._math.pauli import Pauli, ones
from qtypes._math.sat import satisfy
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

_MOST_AMPLITUDES = 2**22
_MOST_DECOMPOSED = LARGEST_FACTORED**2
_WIDEST_SEARCHED = 8  # wires
_TOLERANCE = 1e-7
_CLEARLY_NEW = 1e-2


class GivenSpan:
    """For one value of the parameters: a subspace on the wires in the type, times the rest."""

    def __init__(self, pair: Pair, bits: Mapping[int, bool], budget: Budget) -> None:
        self._pair, self._inputs, self._budget = pair, pair.inputs, budget
        self._chosen = all_of(bit(number) ^ constant(not value) for number, value in bits.items())
        listed, is_all = pair.listed_cases
        cases = listed if is_all else (pair.start, *listed)
        named = {w for case in cases for eigen in case.eigens for w in ones(eigen.operator.support)}
        self._order = sorted(pair.inputs, key=lambda wire: wire not in named)
        self._named = tuple(self._order[: len(named)])
        self._basis = _joint_basis(self._eigenspaces(cases), 2 ** len(named), budget)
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

    def _eigenspaces(self, cases: Iterable[Precondition], surely: bool = False) -> Iterator[Tensor]:
        """Those that hold a state of the type; or with `surely`, that such states span."""
        seen = set()
        for case in cases:
            part = InputPart(self._named, case.eigens)
            most = _MOST_DECOMPOSED if part.has_sums else _MOST_AMPLITUDES
            if part.most_dimensions << len(self._named) > most:
                raise OutOfReach(Reason.PAIR_TOO_BIG)
            operators = tuple(eigen.operator for eigen in case.eigens)
            exprs = [eigen.sign for eigen in case.eigens]
            for signs, admits in _values(exprs, case.admits & self._chosen, self._budget):
                if (operators, signs) in seen:
                    continue
                try:
                    space = part.basis(signs)
                except OutOfReach:
                    raise OutOfReach(Reason.PAIR_TOO_BIG) from None
                if not spans_its_eigenspace(case):
                    answer = decide(self._goal([], Fact(ZERO), case, admits), self._budget)
                    # If any state is entangled, nearly all are. That is not so of products.
                    wants_products = any(isinstance(each, Not) for each in case.excluded)
                    if not answer or (
                        surely and (wants_products or not isinstance(answer, Refutation))
                    ):
                        continue
                seen.add((operators, signs))
                yield space

    @cached_property
    def is_exact(self) -> bool:
        """Whether the type's states are seen to span all of it. If not, it may be larger."""
        cases, is_all = self._pair.listed_cases
        doubtful = list(filterfalse(spans_its_eigenspace, cases))
        if is_all and not doubtful:
            return True
        found = _joint_basis(self._eigenspaces(cases, surely=True), len(self._basis), self._budget)
        for case in doubtful if len(self._named) <= _WIDEST_SEARCHED else ():
            while found.shape[1] < self._basis.shape[1]:
                more = column_space(np.hstack((found, self._outside(found, case))), _CLEARLY_NEW)
                if more.shape == found.shape:
                    break
                found = more
        return bool(found.shape == self._basis.shape)

    def _outside(self, found: Tensor, case: Precondition) -> Tensor:
        """Columns from a state of the case, if one is found that those given do not span."""
        admits, spare = case.admits & self._chosen, self._pair.wires
        if satisfy(admits, self._budget) is None:
            return found[:, :0]
        inside = found @ found.conj().T
        outside = np.eye(len(found)) - inside
        marks = from_matrix(np.block([[inside, outside], [outside, inside]]), "outside")
        ops = [Apply(marks, (spare, *self._named), NOWHERE)]
        goal = self._goal(ops, Eigen(Pauli(0, 1 << spare), ZERO), case, admits)
        if not isinstance(answer := prove(goal, self._budget), Refutation):
            return found[:, :0]
        return input_vector(self._order, answer.witness).reshape(len(found), -1)

    def _goal(self, ops: Sequence[Apply], atom: Atom, case: Precondition, admits: BitExpr) -> Goal:
        start = dataclasses.replace(case, admits=admits)
        return Goal([*ops, Claim(Condition((atom,)))], start, self._pair.wires + 1, self._pair.bits)


def _joint_basis(spaces: Iterable[Tensor], size: int, budget: Budget) -> Tensor:
    basis: Tensor = np.zeros((size, 0), dtype=np.complex128)
    for space in spaces:
        if (basis.shape[1] + space.shape[1]) * size > _MOST_AMPLITUDES:
            raise OutOfReach(Reason.PAIR_TOO_BIG)
        if weight(shared := overlaps(basis, space, budget)) > 0:
            space = space - product(basis, shared, budget)
            if weight(space) < _TOLERANCE**2:
                continue
            if space.size > _MOST_DECOMPOSED:
                raise OutOfReach(Reason.PAIR_TOO_BIG)
            space = column_space(space, _TOLERANCE)
            # Scaling up a small remainder scales up what rounding left of the basis in it.
            space = space - product(basis, overlaps(basis, space, budget), budget)
        basis = np.hstack((basis, space))
        if basis.shape[1] == size:
            break
    return basis


def _values(
    exprs: Sequence[BitExpr], admits: BitExpr, budget: Budget
) -> Iterator[tuple[tuple[bool, ...], BitExpr]]:
    """Those that the expressions can have together, each with the condition for it."""
    pending: list[tuple[tuple[bool, ...], BitExpr]] = [((), admits)]
    while pending:
        budget.tick()
        values, condition = pending.pop()
        if condition == ZERO or satisfy(condition, budget) is None:
            continue
        if len(values) == len(exprs):
            yield values, condition
            continue
        for value in (True, False):
            wanted = exprs[len(values)] ^ constant(not value)
            pending.append(((*values, value), all_of((condition, wanted))))
