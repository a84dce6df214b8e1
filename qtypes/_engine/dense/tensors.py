"""Linear algebra on tensors that have an axis for each party."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from qtypes._math.pauli import Pauli

Tensor: TypeAlias = NDArray[np.complex128]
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


def in_front(tensor: Tensor, axes: Sequence[int]) -> Tensor:
    return tensor.transpose(*axes, *(axis for axis in range(tensor.ndim) if axis not in axes))


def as_matrix(tensor: Tensor, axes: Sequence[int]) -> Tensor:
    """With `axes` as its rows and all the others as its columns."""
    return in_front(tensor, axes).reshape(math.prod(tensor.shape[axis] for axis in axes), -1)


def multiply(matrix: Tensor, tensor: Tensor, axes: Sequence[int]) -> None:
    """Applies a matrix in place to some qubit axes, the first of them most significant."""
    moved = in_front(tensor, axes)
    if len(matrix) == 2 and not (matrix[0, 1] or matrix[1, 0]):
        for value in (0, 1):
            if matrix[value, value] != 1:
                moved[value] *= matrix[value, value]
    else:
        moved[...] = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)


def act(matrix: Tensor, tensor: Tensor, axes: Sequence[int], controls: int) -> None:
    """Applies a matrix in place, where the first few of the axes are 1."""
    multiply(matrix, in_front(tensor, axes)[(1,) * controls], range(len(axes) - controls))


def pauli_times(letters: Sequence[tuple[int, str]], tensor: Tensor) -> Tensor:
    """A new tensor, from the axis of each letter."""
    where = [slice(None)] * tensor.ndim
    for axis, letter in letters:
        if letter != "Z":
            where[axis] = slice(None, None, -1)
    image: Tensor = tensor[tuple(where)] * 1j ** (sum(letter == "Y" for _, letter in letters) % 4)
    for axis, letter in letters:
        if letter != "X":
            image.swapaxes(0, axis)[int(letter == "Z")] *= -1
    return image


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
