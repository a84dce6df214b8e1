"""A stretch of gates, applied to many vectors as a few matrices on a few wires each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from qtypes._engine.dense.gates import actions
from qtypes._engine.dense.matrices import product
from qtypes._engine.dense.tensors import Tensor, act, in_front
from qtypes._engine.goal import Action, condition_of, unguarded
from qtypes._ir.trace import Apply, qubits_of
from qtypes._math.bits import ONE, BitExpr, evaluate
from qtypes._support.budget import Budget

_WIDEST_GROUP = 5
_LOOKAHEAD = 200  # gates
_FITS_IN_CACHE = 2**16  # amplitudes
_WIDEST_WHOLE = 9  # wires, on which a stretch may be made one matrix
_MATRICES_KEPT = 64  # by each group, one for each way that its conditions come out


def is_true(expr: BitExpr, true_bits: frozenset[int]) -> bool:
    return evaluate(expr, true_bits.__contains__, True)


class _Group:
    def __init__(self, ops: Sequence[Action]) -> None:
        self._ops = ops
        self.wires = sorted({wire for op in ops for wire in qubits_of(unguarded(op))})
        self._conditions = list({condition_of(op) for op in ops} - {ONE})
        self._matrices: dict[frozenset[BitExpr], Tensor] = {}

    def met(self, true_bits: frozenset[int]) -> frozenset[BitExpr]:
        return frozenset((ONE, *(each for each in self._conditions if is_true(each, true_bits))))

    def apply(
        self, tensor: Tensor, wires: list[int], met: frozenset[BitExpr], budget: Budget
    ) -> tuple[Tensor, list[int]]:
        """The tensor has an axis for each wire, and one more. Their order may change."""
        size = 2 ** len(self.wires)
        if len(self.wires) > _WIDEST_GROUP:
            self._one_by_one(tensor, wires, met, budget)
            return tensor, wires
        if (matrix := self._matrices.get(met)) is None:
            matrix = np.eye(size, dtype=np.complex128)
            self._one_by_one(matrix.reshape(*[2] * len(self.wires), -1), self.wires, met, budget)
            if len(self._matrices) < _MATRICES_KEPT:
                self._matrices[met] = matrix
        budget.tick()
        moved = in_front(tensor, [wires.index(wire) for wire in self.wires])
        order = self.wires + [wire for wire in wires if wire not in self.wires]
        return (matrix @ moved.reshape(size, -1)).reshape(moved.shape), order

    def _one_by_one(
        self, tensor: Tensor, wires: list[int], met: frozenset[BitExpr], budget: Budget
    ) -> None:
        for op in self._ops:
            if isinstance(gate := unguarded(op), Apply) and condition_of(op) in met:
                for action in actions(gate):
                    budget.tick()
                    axes = [wires.index(wire) for wire in action.wires]
                    act(action.matrix, tensor, axes, len(action.controls))


class Stretch:
    """Gates, some of them under conditions."""

    def __init__(self, ops: Sequence[Action], budget: Budget) -> None:
        self._groups = [_Group(each) for each in _grouped(ops, budget)]
        self.wires = {wire for group in self._groups for wire in group.wires}
        self._budget = budget

    def applied(self, matrix: Tensor, wires: Sequence[int], true_bits: frozenset[int]) -> Tensor:
        """To each column. The wires number the rows, the first of them most significant."""
        rows, columns = matrix.shape
        if len(wires) <= _WIDEST_WHOLE and 2 * rows <= min(columns, 128 * len(self._groups)):
            whole = self.applied(np.eye(rows, dtype=np.complex128), wires, true_bits)
            return product(whole, matrix, self._budget)
        mets = [group.met(true_bits) for group in self._groups]
        result = np.empty_like(matrix)
        step = max(1, _FITS_IN_CACHE // rows)
        for start in range(0, columns, step):
            tensor = matrix[:, start : start + step].copy().reshape(*[2] * len(wires), -1)
            order = list(wires)
            for group, met in zip(self._groups, mets):
                tensor, order = group.apply(tensor, order, met, self._budget)
            tensor = in_front(tensor, [order.index(wire) for wire in wires])
            result[:, start : start + step] = tensor.reshape(rows, -1)
        return result


def _grouped(ops: Sequence[Action], budget: Budget) -> Iterator[list[Action]]:
    """Each group has the first gate left, and the wires with which it takes most others."""
    masks = [(frozenset(qubits_of(unguarded(op))), op) for op in reversed(ops)]
    while masks:
        budget.tick()
        ahead = masks[: -_LOOKAHEAD - 1 : -1]
        del masks[-_LOOKAHEAD:]
        wires = [each for each, _ in ahead]
        taken, options = ([0], set()) if len(wires[0]) > _WIDEST_GROUP else _within(wires[0], wires)
        while options:
            tried = (_within(option, wires) for option in options)
            taken, options = max(tried, key=lambda found: sum(len(wires[i]) ** 2 for i in found[0]))
        yield [ahead[index][1] for index in taken]
        gone = set(taken)
        masks += [each for index, each in enumerate(ahead) if index not in gone][::-1]


def _within(
    chosen: frozenset[int], gates: Sequence[frozenset[int]]
) -> tuple[list[int], set[frozenset[int]]]:
    """The gates that can go first on these wires, and the wider choices that let another go."""
    taken, options = [], set()
    blocked: set[int] = set()
    for index, wires in enumerate(gates):
        if blocked.isdisjoint(wires):
            if wires <= chosen:
                taken.append(index)
                continue
            if len(wider := wires | chosen) <= _WIDEST_GROUP:
                options.add(wider)
                if len(wires) == 1:
                    continue  # a wider choice that has this wire will take it
        blocked |= wires
        if len(chosen) == _WIDEST_GROUP and blocked >= chosen:
            break
    return taken, options
