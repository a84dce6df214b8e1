"""Linear algebra that charges the budget, in pieces small enough to keep a deadline."""

from __future__ import annotations

import numpy as np

from qtypes._engine.dense.tensors import Tensor, narrowed
from qtypes._support.budget import Budget

LARGEST_FACTORED = 512  # the side of a matrix that is quick to decompose

_MULTIPLICATIONS_PER_TICK = 2**28
_RANK_TOLERANCE = 1e-14  # of the largest squared singular value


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
