"""Linear algebra in pieces small enough to keep a deadline."""

from __future__ import annotations

import numpy as np

from qtypes._engine.dense.tensors import Tensor, narrowed
from qtypes._support.budget import Budget

LARGEST_FACTORED = 512  # the side of a matrix that is quick to decompose

_WORK_PER_TICK = 2**28  # multiplications
_RANK_TOLERANCE = 1e-14  # of the largest squared singular value


def product(left: Tensor, right: Tensor, budget: Budget) -> Tensor:
    budget.tick()
    (rows, inner), columns = left.shape, right.shape[1]
    if rows * inner * columns <= _WORK_PER_TICK:
        return left @ right
    result = np.zeros((rows, columns), dtype=np.complex128)
    longest = max(rows, inner, columns)
    step = max(1, _WORK_PER_TICK * longest // (rows * inner * columns))
    for start in range(0, longest, step):
        budget.tick()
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
        budget.tick()
        kept = narrowed(np.hstack((kept, matrix[:, start : start + 2 * LARGEST_FACTORED])))
    return kept


def row_space(matrix: Tensor, budget: Budget) -> Tensor | None:
    """Orthonormal columns that keep all but a rounding of the weight, if fewer than all do."""
    if not 1 < matrix.shape[1] <= LARGEST_FACTORED:
        return None
    gram = overlaps(matrix, matrix, budget)
    budget.tick()
    values, vectors = np.linalg.eigh(gram)
    is_kept = values >= _RANK_TOLERANCE * values[-1]
    return None if is_kept.all() else np.ascontiguousarray(vectors[:, is_kept])
