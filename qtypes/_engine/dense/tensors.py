"""Linear algebra on tensors that have an axis for each party."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from qtypes._math.kernel import Tensor as Tensor
from qtypes._math.kernel import pauli_times
from qtypes._math.pauli import Pauli

Flags: TypeAlias = NDArray[np.bool_]
Reals: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Blocks: TypeAlias = list[tuple[int, ...]]


def weight(tensor: Tensor) -> float:
    flat = tensor.ravel("K")
    return float(np.vdot(flat, flat).real)


def weights(tensor: Tensor) -> Reals:
    """The squared norm of each row."""
    flat = np.ascontiguousarray(tensor).reshape(len(tensor), -1).view(np.float64)
    sums: Reals = np.einsum("ij,ij->i", flat, flat)
    return sums


def by_row(values: NDArray[np.generic], like: Tensor) -> Tensor:
    """One value for each row, shaped to multiply a tensor."""
    return values.astype(np.complex128).reshape(-1, *[1] * (like.ndim - 1))


def operator_times(
    terms: Sequence[tuple[float, Pauli]], wires: Sequence[int], tensor: Tensor, first_axis: int = 0
) -> Tensor:
    """For a tensor that has `wires` on its axes from `first_axis` on."""
    total = np.zeros_like(tensor)
    for factor, pauli in terms:
        letters = [(first_axis + wires.index(wire), letter) for wire, letter in pauli.letters()]
        total += factor * pauli_times(letters, tensor)
    return total


def null_space(matrix: Tensor, tolerance: float) -> Tensor:
    """Orthonormal columns that the matrix shrinks to less than `tolerance`."""
    rows, columns = matrix.shape
    if rows > 2 * columns:
        matrix = narrowed(matrix.T).T
    _, sizes, right = np.linalg.svd(matrix, full_matrices=rows < columns)
    kernel: Tensor = right[np.count_nonzero(sizes > tolerance) :].conj().T
    return kernel


def column_space(matrix: Tensor, tolerance: float) -> Tensor:
    left, sizes, _ = np.linalg.svd(narrowed(matrix), full_matrices=False)
    span: Tensor = left[:, sizes > tolerance]
    return span


def narrowed(matrix: Tensor) -> Tensor:
    """Matrices with no more columns than rows, and the same product with their adjoints."""
    if matrix.shape[-1] <= matrix.shape[-2]:
        return matrix
    return cast("Tensor", np.linalg.qr(matrix.swapaxes(-1, -2), mode="r")).swapaxes(-1, -2)


@lru_cache(64)
def _generic(size: int, seed: int) -> Tensor:
    vector: Tensor = np.random.default_rng(seed).normal(size=2 * size).view(np.complex128)
    vector /= math.sqrt(weight(vector))
    vector.flags.writeable = False
    return vector


def generic(size: int, seed: int = 0) -> Tensor:
    """A unit vector in general position, the same for the same seed."""
    return (_generic if size <= 4096 else _generic.__wrapped__)(size, seed)
