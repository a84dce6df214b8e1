"""Linear algebra for dense states. What takes a budget works in pieces, to keep a deadline."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from qtypes._math.kernel import Tensor as Tensor
from qtypes._math.kernel import pauli_times
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget

Flags: TypeAlias = NDArray[np.bool_]
Reals: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Blocks: TypeAlias = list[tuple[int, ...]]

LARGEST_FACTORED = 512  # the side of a matrix that is quick to decompose

_MULTIPLICATIONS_PER_TICK = 2**28
_RANK_TOLERANCE = 1e-14  # of the largest squared singular value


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
    terms: Iterable[tuple[float, Pauli]], wires: Sequence[int], tensor: Tensor, first_axis: int = 0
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


def work_of_multiplying(rows: int, inner: int, columns: int) -> float:
    """About the microseconds for the arithmetic, and for reading and writing the matrices."""
    return 10 + rows * inner * columns / 4000 + (rows * inner + (rows + inner) * columns) / 400


def work_of_factoring(rows: int, columns: int) -> float:
    """About the microseconds of a singular value or eigenvalue decomposition."""
    return 40 + rows * columns * (30 + min(rows, columns)) / 500


def product(left: Tensor, right: Tensor, budget: Budget) -> Tensor:
    (rows, inner), columns = left.shape, right.shape[1]
    work = work_of_multiplying(rows, inner, columns)
    if rows * inner * columns <= _MULTIPLICATIONS_PER_TICK:
        budget.tick(work=work)
        return left @ right
    result = np.zeros((rows, columns), dtype=np.complex128)
    longest = max(rows, inner, columns)
    step = max(1, _MULTIPLICATIONS_PER_TICK * longest // (rows * inner * columns))
    for start in range(0, longest, step):
        budget.tick(work=work * step / longest)
        part = slice(start, start + step)
        if longest == rows:
            result[part] = left[part] @ right
        elif longest == columns:
            result[:, part] = left @ right[:, part]
        else:
            result += left[:, part] @ right[part]
    return result


def overlaps(left: Tensor, right: Tensor, budget: Budget) -> Tensor:
    """The inner product of each column of one with each of the other."""
    return product(left.conj().T, right, budget)


def fewer_columns(matrix: Tensor, budget: Budget) -> Tensor:
    """A matrix with the same product with its adjoint, and no more columns than rows."""
    kept = matrix[:, :0]
    for start in range(0, matrix.shape[1], 2 * LARGEST_FACTORED):
        kept = np.hstack((kept, matrix[:, start : start + 2 * LARGEST_FACTORED]))
        budget.tick(work=work_of_factoring(*kept.shape) / 3)
        kept = narrowed(kept)
    return kept


def row_space(matrix: Tensor, budget: Budget) -> Tensor | None:
    """Orthonormal columns that keep all but a rounding of the weight, if fewer than all do."""
    if not 1 < matrix.shape[1] <= LARGEST_FACTORED:
        return None
    gram = overlaps(matrix, matrix, budget)
    budget.tick(work=work_of_factoring(*gram.shape))
    values, vectors = np.linalg.eigh(gram)
    is_kept = values >= _RANK_TOLERANCE * values[-1]
    return None if is_kept.all() else np.ascontiguousarray(vectors[:, is_kept])
