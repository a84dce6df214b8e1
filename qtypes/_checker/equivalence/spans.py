"""The span of the given type, as dense vectors."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from qtypes._checker.counterexample import product_vector
from qtypes._checker.equivalence.pair import Pair, spans_its_eigenspace
from qtypes._checker.equivalence.trials import words_of
from qtypes._engine.dense import runs
from qtypes._engine.dense.inputs import Part
from qtypes._engine.dense.matrices import LARGEST_FACTORED, TooBig, overlaps, product
from qtypes._engine.dense.tensors import Tensor, column_space, generic, in_front, weight
from qtypes._engine.goal import Claim, Goal, Refutation
from qtypes._engine.ladder import decide
from qtypes._ir.bits import ONE, ZERO, BitExpr, all_of, bit, constant
from qtypes._ir.budget import Budget
from qtypes._ir.formula import Atom, Condition, Eigen, Fact, Not, Start
from qtypes._ir.pauli import Pauli, ones
from qtypes._logic.sat import satisfy

_MOST_AMPLITUDES = 2**22
_MOST_DECOMPOSED = LARGEST_FACTORED**2
_TOLERANCE = 1e-7
_CLEARLY_NEW = 1e-2


class Span:
    """For one value of the parameters: a subspace on the wires in the type, times the rest."""

    def __init__(self, pair: Pair, bits: Mapping[int, bool], budget: Budget) -> None:
        self._pair, self._inputs, self._budget = pair, pair.inputs, budget
        self.is_exact = True  # or else it may be larger than the type's
        cases = list(pair.cases)
        named = {w for case in cases for eigen in case.eigens for w in ones(eigen.operator.support)}
        self._order = sorted(pair.inputs, key=lambda wire: wire not in named)
        self._named = tuple(self._order[: len(named)])
        self._basis = _joint_basis(self._eigenspaces(cases, bits), 2 ** len(named), budget)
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

    def _eigenspaces(self, cases: Sequence[Start], bits: Mapping[int, bool]) -> Iterator[Tensor]:
        chosen = all_of(bit(number) ^ constant(not value) for number, value in bits.items())
        seen = set()
        for case in cases:
            part = Part(self._named, case.eigens)
            most = _MOST_DECOMPOSED if part.has_sums else _MOST_AMPLITUDES
            if part.most_dimensions << len(self._named) > most:
                raise TooBig
            operators = tuple(eigen.operator for eigen in case.eigens)
            exprs = [eigen.sign for eigen in case.eigens]
            for signs, admits in _values(exprs, case.admits & chosen, self._budget):
                if (operators, signs) in seen:
                    continue
                try:
                    space = part.basis(signs)
                except runs.TooBig:
                    raise TooBig from None
                if not spans_its_eigenspace(case):
                    rank = self._rank_reached(dataclasses.replace(case, admits=admits), space)
                    if rank is None:
                        continue
                    self.is_exact &= rank == space.shape[1]
                seen.add((operators, signs))
                yield space

    def _rank_reached(self, case: Start, space: Tensor) -> int | None:
        """How much of its eigenspace a case's states are seen to span; None if it has none."""
        words = (Pauli.of(letter, (wire,)) for letter in "ZXY" for wire in self._named)
        atoms: list[Atom] = [
            Fact(ZERO),
            *(Eigen(word, sign) for word in words for sign in (ZERO, ONE)),
        ]
        found: Tensor = np.zeros((space.shape[1], 0), dtype=np.complex128)
        for atom in atoms:
            goal = Goal([Claim(Condition((atom,)))], case, self._pair.wires, self._pair.bits)
            answer = decide(goal, self._budget)
            if not answer and atom is atoms[0]:
                return None
            if isinstance(answer, Refutation):
                if not any(isinstance(each, Not) for each in case.excluded):
                    return int(space.shape[1])  # if any state is entangled, nearly all are
                witness = answer.witness
                state = product_vector(self._order, words_of(self._pair, witness), witness.vectors)
                inside = overlaps(space, state.reshape(len(space), -1), self._budget)
                found = column_space(np.hstack((found, inside)), _CLEARLY_NEW)
                if found.shape[1] == len(found):
                    break
        return int(found.shape[1])


def _joint_basis(spaces: Iterable[Tensor], size: int, budget: Budget) -> Tensor:
    basis: Tensor = np.zeros((size, 0), dtype=np.complex128)
    for space in spaces:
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
