"""Applying gates to runs: on bits where that will do, and several in one pass on big tensors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qtypes._engine.dense.runs import Runs
from qtypes._engine.dense.tensors import Flags
from qtypes._math.fusion import fused
from qtypes._math.kernel import MatrixGate, apply_matrix, work_of_product
from qtypes._support.budget import Budget

_WORTH_FUSING = 2**13  # amplitudes
_NEGLIGIBLE = 4e-16  # what rounding leaves of an entry that is 0


def apply(runs: Runs, gate: MatrixGate, budget: Budget, rows: Flags | None = None) -> None:
    """In the given rows, or in all."""
    matrix, targets, controls = gate
    for wire in controls:
        if wire not in runs.parties:
            rows = runs.basis_value(wire) if rows is None else rows & runs.basis_value(wire)
    if rows is not None and not rows.any():
        return
    controls = tuple(wire for wire in controls if wire in runs.parties)
    if not controls and not any(wire in runs.parties for wire in targets):
        is_entry = abs(matrix) > _NEGLIGIBLE
        if np.count_nonzero(is_entry) == len(matrix):
            _permute(runs, is_entry.argmax(axis=0), targets, rows)
            return
    axes = runs.axes(controls + targets)
    budget.tick(work=work_of_product(runs.tensor.size >> len(controls), len(matrix)))
    if rows is None or rows.all():
        apply_matrix(runs.tensor, matrix, axes[len(controls) :], axes[: len(controls)])
    else:
        chosen = runs.tensor[rows]
        apply_matrix(chosen, matrix, axes[len(controls) :], axes[: len(controls)])
        runs.tensor[rows] = chosen


def _permute(
    runs: Runs, images: Sequence[int], targets: tuple[int, ...], rows: Flags | None
) -> None:
    """The phase is that of a whole run, so it does not matter."""
    index = np.zeros(len(runs), dtype=np.intp)
    for wire in targets:
        index = 2 * index + runs.basis_value(wire)
    moved = np.take(images, index)
    index = moved if rows is None else np.where(rows, moved, index)
    for place, wire in enumerate(reversed(targets)):
        runs.settled[wire] = (index >> place & 1).astype(np.bool_)


class GateQueue:
    """Holds back the gates for a large tensor, so that they can be fused."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._gates: list[MatrixGate] = []
        self._wires: set[int] = set()

    def add(self, runs: Runs, gate: MatrixGate) -> None:
        if runs.tensor.size >= _WORTH_FUSING and set(gate.wires).issubset(runs.parties):
            self._gates.append(gate)
            self._wires.update(gate.wires)
            return
        if not self._wires.isdisjoint(gate.wires):
            self.flush(runs)
        apply(runs, gate, self._budget)

    def flush(self, runs: Runs) -> None:
        if self._gates:
            for gate in fused(self._gates, self._budget):
                apply(runs, gate, self._budget)
            self._gates, self._wires = [], set()
