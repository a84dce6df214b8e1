"""Many runs at once, each as the linear map from its free inputs to its state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qtypes._engine.dense.tensors import Flags, Indices, Tensor, by_row, narrowed
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._math.bits import BitExpr, evaluate
from qtypes._math.kernel import in_front, pauli_times
from qtypes._math.pauli import Pauli
from qtypes._support.limits import DENSE_QUBITS

HIDDEN = -1  # a qubit that is out of reach
REFERENCE = -2  # the coordinates of one free factor of the input

# Past this, a run and its working copies take gigabytes, and each gate seconds.
_MOST_QUBITS = 24


def most_qubits() -> int:
    return min(_MOST_QUBITS, DENSE_QUBITS.value)


def need_room(amplitudes: int) -> None:
    if amplitudes > 2 ** most_qubits():
        raise OutOfReach(Reason.TOO_MANY_QUBITS, most_qubits())


def lanes(expr: BitExpr, bits: dict[int, Flags], count: int) -> Flags:
    """The expression's value in each of `count` rows. Absent bits are 0."""
    ones = np.ones(count, dtype=np.bool_)
    if expr.is_constant:
        return ones if expr.constant else ~ones
    return evaluate(expr, lambda number: bits.get(number, ~ones), ones)


@dataclass
class Runs:
    """Each row of `tensor` is a run, not normalised, with one more axis for each of `parties`.

    A run is one sequence of measurement outcomes, from one value of the variables.

    A wire that is no party is in a basis state: that in `settled`, or else |0>.
    """

    tensor: Tensor
    parties: list[int]  # wires and HIDDEN, then REFERENCE
    settled: dict[int, Flags]
    bits: dict[int, Flags]
    cases: Indices  # which of the inputs each run started from
    is_free: bool  # whether a row stands for more than one input
    is_merged: bool = False  # whether one HIDDEN party stands for several

    def __len__(self) -> int:
        return len(self.tensor)

    @property
    def row_size(self) -> int:
        return math.prod(self.tensor.shape[1:])

    @property
    def free_dimension(self) -> int:
        return math.prod(self.tensor.shape[axis] for axis in self.axes_of(REFERENCE))

    def copy(self) -> Runs:
        """Shares the tensor."""
        return replace(self, parties=[*self.parties], settled={**self.settled}, bits={**self.bits})

    def take(self, rows: Indices | slice, tensor: Tensor | None = None) -> Runs:
        return replace(
            self,
            tensor=self.tensor[rows] if tensor is None else tensor,
            parties=[*self.parties],
            settled={wire: values[rows] for wire, values in self.settled.items()},
            bits={number: values[rows] for number, values in self.bits.items()},
            cases=self.cases[rows],
        )

    def keep(self, rows: Indices) -> None:
        kept = self.take(rows)
        self.tensor, self.cases = kept.tensor, kept.cases
        self.settled, self.bits = kept.settled, kept.bits

    def value(self, expr: BitExpr) -> Flags:
        return lanes(expr, self.bits, len(self))

    def basis_value(self, wire: int) -> Flags:
        return self.settled[wire] if wire in self.settled else np.zeros(len(self), dtype=np.bool_)

    def axes_of(self, party: int) -> list[int]:
        return [axis for axis, label in enumerate(self.parties, 1) if label == party]

    def axes(self, wires: Sequence[int]) -> list[int]:
        """Makes each of the wires a party, if it is not one yet."""
        for wire in wires:
            if wire not in self.parties:
                self._unsettle(wire)
        return [self.parties.index(wire) + 1 for wire in wires]

    def _unsettle(self, wire: int) -> None:
        need_room(2 * self.row_size)
        grown = np.zeros((len(self), 2, *self.tensor.shape[1:]), dtype=np.complex128)
        grown[np.arange(len(self)), self.basis_value(wire).astype(np.intp)] = self.tensor
        self.settled.pop(wire, None)
        self.tensor = grown
        self.parties.insert(0, wire)

    def eigenpart(self, pauli: Pauli, signs: Flags) -> Tensor:
        """The part of each run in which the Pauli string has the eigenvalue (-1)^sign."""
        letters = []
        for wire, letter in pauli.letters():
            if letter == "Z" and wire not in self.parties:
                signs = signs ^ self.basis_value(wire)
            else:
                letters.append((wire, letter))
        axes = self.axes([wire for wire, _ in letters])
        part = pauli_times(
            [(axis, letter) for axis, (_, letter) in zip(axes, letters)], self.tensor
        )
        part *= by_row(1 - 2 * signs.astype(np.int8), part)
        part += self.tensor
        part *= 0.5
        return part

    def merge_hidden(self, with_references: bool) -> None:
        """Makes the hidden parties one small one, which keeps the state of all the others.

        With the references, that is the sum of the states that a basis of inputs gives.
        """
        merged = (HIDDEN, REFERENCE) if with_references else (HIDDEN,)
        kept = [axis for axis, party in enumerate(self.parties, 1) if party not in merged]
        shape = [self.tensor.shape[axis] for axis in kept]
        matrices = in_front(self.tensor, (0, *kept)).reshape(len(self), math.prod(shape), -1)
        self.tensor = narrowed(matrices).swapaxes(1, 2).reshape(len(self), -1, *shape)
        self.parties = [HIDDEN, *(self.parties[axis - 1] for axis in kept)]
        self.is_merged = True
