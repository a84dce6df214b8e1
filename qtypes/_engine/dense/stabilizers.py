"""The operators of which a vector is an eigenvector."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qtypes._engine.dense.tensors import Tensor, generic, operator_times, weight
from qtypes._math.pauli import Operator, Pauli, PauliSum
from qtypes._math.pure_states import on_wires
from qtypes._math.span import Span

EXACT = 1e-12  # the distance from an eigenvector that rounding can account for

_WORK = 2**21  # amplitudes transformed in one search
_SAMPLES = 16
_SIGNS = np.array([[1.0, 1.0], [1.0, -1.0]])


def typical_vector(matrix: Tensor) -> Tensor:
    """An operator has one eigenvalue on all the columns just when it has it on this unit vector."""
    vector = matrix @ generic(matrix.shape[1])
    return vector / math.sqrt(weight(vector))


def stabilizers_of(vector: Tensor, wires: Sequence[int]) -> list[tuple[Pauli, bool]]:
    """Independent Pauli strings, with their signs. Past ten wires it may miss some."""
    width, index, sizes = len(wires), np.arange(len(vector)), abs(vector)
    heaviest = np.argsort(-sizes, kind="stable")[:_SAMPLES]
    flips = index[abs(sizes[index ^ heaviest[0]] - sizes[heaviest[0]]) < EXACT]
    # A stabilizer maps each amplitude to another, times one of two opposite phases.
    squares = (vector[flips[:, None] ^ heaviest] * vector[heaviest].conj()) ** 2
    expected = squares[:, :1] * (sizes[heaviest] / sizes[heaviest[0]]) ** 4
    flips = flips[(abs(squares - expected) < EXACT).all(axis=1)]
    found: list[tuple[Pauli, bool]] = []
    spanned, tried = Span(0), Span(0)
    work = 0
    for flip in sorted(flips.tolist(), key=int.bit_count):
        if flip and not tried.residue(flip):
            continue
        if len(found) == width or (work := work + len(vector)) > max(_WORK, len(vector)):
            break
        means = _walsh(vector[index ^ flip].conj() * vector)
        for phases in sorted(np.flatnonzero(abs(means) > 1 - 1e-9).tolist(), key=int.bit_count):
            if not spanned.residue(flip << width | phases):
                continue
            pauli = on_wires(Pauli(flip, phases), wires[::-1])
            if (negative := sign_of(pauli, vector, wires)) is not None:
                found.append((pauli, negative))
                spanned.add(flip << width | phases)
                tried.add(flip)
    return found


def eigenoperators(vector: Tensor, wires: Sequence[int]) -> list[tuple[Operator, bool]]:
    """For a vector on one wire that no Pauli string fixes, the sum that does."""
    found: list[tuple[Operator, bool]] = [*stabilizers_of(vector, wires)]
    if found or len(wires) != 1:
        return found
    paulis = [Pauli.of(letter, wires) for letter in "XYZ"]
    means = [np.vdot(vector, operator_times([(1, p)], wires, vector)).real for p in paulis]
    terms = tuple((float(mean), pauli) for mean, pauli in zip(means, paulis) if abs(mean) > 1e-14)
    return [(PauliSum(terms), False)]


def sign_of(pauli: Pauli, vector: Tensor, wires: Sequence[int]) -> bool | None:
    image = operator_times([(1, pauli)], wires, vector.reshape([2] * len(wires))).ravel()
    negative = bool(np.vdot(vector, image).real < 0)
    return negative if weight(image - (-1) ** negative * vector) < EXACT**2 else None


def _walsh(values: Tensor) -> Tensor:
    """The fast Walsh-Hadamard transform, not normalised."""
    for _ in range(len(values).bit_length() - 1):
        values = (values.reshape(2, -1).T @ _SIGNS).ravel()
    return values
