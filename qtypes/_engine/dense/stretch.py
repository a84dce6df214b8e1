"""A stretch of gates, some under classical conditions, fused once and applied to many vectors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from qtypes._engine.dense.tensors import Tensor, product
from qtypes._engine.goal import Action, condition_of, unguarded
from qtypes._ir.trace import Apply, qubits_of
from qtypes._math.bits import ONE, BitExpr, evaluate
from qtypes._math.fusion import WIDEST_FUSED, fusion_groups, unitary_of
from qtypes._math.kernel import MatrixGate, applied_in_front, apply_gate, in_front, work_of_product
from qtypes._support.budget import Budget

_FITS_IN_CACHE = 2**16  # amplitudes
_WIDEST_WHOLE = 9  # wires, on which a stretch may be made one matrix
_MATRICES_KEPT = 64  # by each group, one for each way that its conditions come out


def is_true(expr: BitExpr, true_bits: frozenset[int]) -> bool:
    return evaluate(expr, true_bits.__contains__, True)


class _FusedGroup:
    def __init__(self, wires: Sequence[int], ops: Sequence[Action]) -> None:
        self._ops = ops
        self.wires = list(wires)
        self._conditions = list({condition_of(op) for op in ops} - {ONE})
        self._matrices: dict[frozenset[BitExpr], Tensor] = {}

    def met(self, true_bits: frozenset[int]) -> frozenset[BitExpr]:
        """Those of its gates' conditions that hold."""
        return frozenset((ONE, *(each for each in self._conditions if is_true(each, true_bits))))

    def apply(
        self, tensor: Tensor, wires: list[int], met: frozenset[BitExpr], budget: Budget
    ) -> tuple[Tensor, list[int]]:
        """The tensor has an axis for each wire, and one more. Their order may change."""
        if len(self.wires) > WIDEST_FUSED:
            for gate in self._gates(met):
                budget.tick(work=work_of_product(tensor.size, len(gate.matrix)))
                apply_gate(tensor, gate, wires)
            return tensor, wires
        if (matrix := self._matrices.get(met)) is None:
            matrix = unitary_of(self._gates(met), self.wires, budget)
            if len(self._matrices) < _MATRICES_KEPT:
                self._matrices[met] = matrix
        budget.tick(work=work_of_product(tensor.size, len(matrix)))
        tensor = applied_in_front(tensor, matrix, [wires.index(wire) for wire in self.wires])
        return tensor, self.wires + [wire for wire in wires if wire not in self.wires]

    def _gates(self, met: frozenset[BitExpr]) -> Iterator[MatrixGate]:
        for op in self._ops:
            gate = unguarded(op)
            assert isinstance(gate, Apply)
            if condition_of(op) in met:
                yield from gate.gate.matrix_gates(gate.qubits)


class GateStretch:
    """Gates, some of them under conditions."""

    def __init__(self, ops: Sequence[Action], budget: Budget) -> None:
        groups = fusion_groups((qubits_of(unguarded(op)) for op in ops), budget)
        self._groups = [_FusedGroup(wires, [ops[i] for i in group]) for wires, group in groups]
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
