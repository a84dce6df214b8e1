"""Gates as the simulator holds them: a small matrix on some targets, under controls.

A move is such a gate on given qubits. Its matrix is analysed once, for sparse vectors and bits.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.steps import Matrix
from qtypes._math.kernel import MatrixGate

# An amplitude this small is what rounding leaves of zero.
NOISE = 1e-14
# A gate on more targets than this is cheaper as its steps than as its matrix.
_MOST_TARGETS = 5


class TargetMatrix:
    """A unitary. Bit i of a row or column number is target i."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = np.where(np.abs(matrix) < NOISE / 10, 0, matrix)
        # Up to a phase on each column.
        self.is_permutation = np.count_nonzero(self.matrix) == len(matrix)
        self.is_diagonal = self.is_permutation and bool(self.matrix.diagonal().all())

    @cached_property
    def columns(self) -> list[list[tuple[int, complex]]]:
        """The entries of each column that are not zero, with their rows."""
        columns = self.matrix.T.tolist()
        return [[(row, entry) for row, entry in enumerate(column) if entry] for column in columns]


class PlacedGate(NamedTuple):
    action: TargetMatrix
    targets: tuple[int, ...]
    controls: tuple[int, ...] = ()

    def on(self, qubits: Sequence[int]) -> PlacedGate:
        targets = tuple([qubits[q] for q in self.targets])
        return PlacedGate(self.action, targets, tuple([qubits[q] for q in self.controls]))

    @property
    def gate(self) -> MatrixGate:
        return MatrixGate(self.action.matrix, self.targets[::-1], self.controls)


@lru_cache(maxsize=4096)
def phase_action(factor: complex) -> TargetMatrix:
    """Multiplies by `factor`, and has no targets."""
    return TargetMatrix(np.array([[factor]], dtype=np.complex128))


H, X, Y, Z, SDG, SWAP = (
    TargetMatrix(gate.target_matrix)
    for gate in (gates.H, gates.X, gates.Y, gates.Z, gates.SDG, gates.SWAP)
)
PAULIS = {"X": X, "Y": Y, "Z": Z}
_SHARED = {each.matrix.tobytes(): each for each in (H, X, SWAP)}


@lru_cache(maxsize=4096)
def moves_of(gate: Gate) -> tuple[PlacedGate, ...]:
    """The gate on the qubits 0 to arity - 1."""
    return tuple(map(move_of, gate.matrix_gates(tuple(range(gate.arity)), _MOST_TARGETS)))


def move_of(gate: MatrixGate) -> PlacedGate:
    matrix, targets, controls = gate
    if not targets:
        return PlacedGate(phase_action(matrix.item()), (), controls)
    action = _SHARED.get(matrix.tobytes()) or TargetMatrix(matrix)
    return PlacedGate(action, targets[::-1], controls)
