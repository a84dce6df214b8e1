"""The input that a witness describes, as Pauli strings or as a vector."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qtypes._engine.goal import Witness
from qtypes._math.partition import Partition
from qtypes._math.pauli import Pauli, mask_of, ones

if TYPE_CHECKING:
    from qtypes._ir.steps import Matrix


def input_paulis(inputs: Sequence[int], witness: Witness) -> list[tuple[Pauli, bool]]:
    """The witness's signed Pauli strings, and Z on each input that it leaves out."""
    left = mask_of(inputs) & ~mask_of(w for wires, _ in witness.vectors for w in wires)
    for pauli, _ in witness.paulis:
        left &= ~pauli.support
    return [*witness.paulis, *((Pauli(0, 1 << wire), False) for wire in ones(left))]


def input_vector(inputs: Sequence[int], witness: Witness) -> Matrix:
    """The first input is the most significant."""
    import numpy as np

    from qtypes._engine.dense.tensors import operator_times

    paulis, entangled = input_paulis(inputs, witness), Partition()
    for pauli, _ in paulis:
        entangled.join(ones(pauli.support))
    parts = [*witness.vectors]
    for wires in entangled.groups(sorted({w for pauli, _ in paulis for w in ones(pauli.support)})):
        # The Pauli strings stabilize one state, and a random vector has some of it.
        vector = np.exp(1j * np.random.default_rng(0).uniform(0, 6, (2,) * len(wires)))
        for pauli, negative in paulis:
            if pauli.support & mask_of(wires):
                vector = vector + operator_times([(-1 if negative else 1, pauli)], wires, vector)
        parts.append((wires, vector / np.linalg.norm(vector)))
    state: Matrix = np.ones(1, dtype=np.complex128)
    for _, vector in parts:
        state = np.outer(state, vector).astype(np.complex128)
    order = [wire for wires, _ in parts for wire in wires]
    return state.reshape((2,) * len(order)).transpose([order.index(w) for w in inputs]).ravel()
