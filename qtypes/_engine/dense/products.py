"""The product vectors in a subspace. To find them all is NP-hard, so these are partial methods.

A cut is a tensor with two axes for the sides and one for the subspace's coordinates. A solution
is a vector of coordinates that every cut turns into a matrix of rank one, or zero.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from qtypes._engine.dense.certificates import Parting, System
from qtypes._engine.dense.tensors import (
    Tensor,
    as_matrix,
    column_space,
    generic,
    null_space,
    weight,
)
from qtypes._ir.budget import Budget

# A singular value between these two is neither surely zero nor surely not, and decides nothing.
_ZERO = 1e-9
_NOT_ZERO = 1e-3

_LARGEST_PROJECTOR = 512
LARGEST_SQUARED = 32
_LARGEST_DIAGONALISED = 24
_NEWTON_STEPS = 60
_NEAR = 1e-11
_DAMPING = 1e-2
_PATIENCE = 8  # steps that bring it no nearer


def compressed(cut: Tensor) -> Tensor:
    """The same cut, with each side in a basis of the states that occur there."""
    left, right = (column_space(as_matrix(cut, [side]), _ZERO).conj().T for side in (0, 1))
    smaller: Tensor = right @ np.tensordot(left, cut, 1)
    return smaller


def has_no_product(cut: Tensor) -> bool:
    """A product in the image would give its projector's partial transpose the eigenvalue 1."""
    rows, columns, _ = cut.shape
    if rows * columns > _LARGEST_PROJECTOR:
        return False
    image = column_space(cut.reshape(rows * columns, -1), _ZERO)
    if image.shape[1] > (rows - 1) * (columns - 1):
        return False
    projector = (image @ image.conj().T).reshape(rows, columns, rows, columns)
    transposed = projector.transpose(2, 1, 0, 3).reshape(rows * columns, -1)
    return bool(np.linalg.eigvalsh(transposed)[-1] < 1 - 1e-6)


def smaller_subspaces(cuts: Sequence[Tensor], budget: Budget) -> list[Tensor] | None:
    """Proper subspaces, as orthonormal columns, that together hold every solution."""
    for cut in cuts:
        budget.tick()
        if has_no_product(cut):
            return [null_space(cut.reshape(-1, cut.shape[2]), _ZERO)]
    for cut in cuts:
        if pieces := _by_either_side(cut):
            return pieces
    for together in [*([cut] for cut in cuts), *[cuts] * (len(cuts) > 1)]:
        budget.tick()
        if pieces := by_squares([Parting(cut, (0,), (1,)) for cut in together], budget):
            return pieces
    return None


def _by_either_side(cut: Tensor) -> list[Tensor] | None:
    """Where the image is all that is orthogonal to A⊗B, one side is orthogonal to A or to B."""
    rows, columns, size = cut.shape
    if rows * columns > _LARGEST_PROJECTOR:
        return None
    missing = null_space(cut.reshape(-1, size).conj().T, _ZERO).reshape(rows, columns, -1)
    if not missing.size:
        return None
    spans = [column_space(as_matrix(missing, [side]), _ZERO) for side in (0, 1)]
    if spans[0].shape[1] * spans[1].shape[1] != missing.shape[2]:
        return None
    return [
        null_space((span.conj().T @ as_matrix(cut, [side])).reshape(-1, size), _ZERO)
        for side, span in enumerate(spans)
    ]


def by_squares(partings: Sequence[Parting], budget: Budget) -> list[Tensor] | None:
    """Rank one is a linear condition on v⊗v, so each solution's square lies in a null space."""
    stacked = np.concatenate([each.tensor.reshape(-1, each.tensor.shape[-1]) for each in partings])
    seen = column_space(stacked.conj().T, _ZERO)
    size = seen.shape[1]
    if not 0 < size <= LARGEST_SQUARED:
        return None
    kernel = null_space(seen.conj().T, _ZERO)
    within = [each._replace(tensor=each.tensor @ seen) for each in partings]
    squares = System((size,), within).squares(budget)
    if not squares.size:
        return [kernel]
    budget.tick()
    span = column_space(as_matrix(squares, [0]), _ZERO)
    pieces = [span] if span.shape[1] < size else _common_eigenspaces(squares)
    return pieces and [np.hstack((seen @ piece, kernel)) for piece in pieces]


def _common_eigenspaces(squares: Tensor) -> list[Tensor] | None:
    """If X S is symmetric for S = v vᵀ, then v is an eigenvector of X."""
    size, _, count = squares.shape
    if size > _LARGEST_DIAGONALISED:
        return None
    identity = np.eye(size)
    equations = []
    for seed in range(4):
        products = np.einsum("ik,lj->ijkl", identity, squares @ generic(count, seed))
        equations.append((products - products.swapaxes(0, 1)).reshape(size * size, -1))
    found = null_space(np.concatenate([*equations, identity.reshape(1, -1)]), _ZERO)
    if not found.size:
        return None
    matrix = (found @ generic(found.shape[1])).reshape(size, size)
    products = np.tensordot(matrix, squares, 1)
    if weight(products - products.swapaxes(0, 1)) > _ZERO**2:
        return None
    values, pieces = np.linalg.eigvals(matrix), []
    while len(values):
        is_near = abs(values - values[0]) < _NOT_ZERO
        shifted = matrix - values[is_near].mean() * identity
        piece = null_space(shifted, _ZERO)
        if not 0 < piece.shape[1] == null_space(shifted, _NOT_ZERO / 100).shape[1]:
            return None
        pieces.append(piece)
        values = values[~is_near]
    return pieces


def find_solution(cuts: Sequence[Tensor], alive: Tensor, point: Tensor, budget: Budget) -> Tensor:
    """Newton's method from `point`, kept away from the kernel of `alive`. It may miss."""
    least, since = math.inf, 0
    for _ in range(_NEWTON_STEPS):
        budget.tick()
        tangents = []
        for cut in cuts:
            left, _, right = np.linalg.svd(cut @ point)
            normal = right[1:].conj() @ np.tensordot(left[:, 1:].conj().T, cut, 1)
            tangents.append(normal.reshape(-1, len(point)))
        jacobian = np.concatenate(tangents)
        misses = jacobian @ point
        least, since = (weight(misses), 0) if weight(misses) < 0.8 * least else (least, since + 1)
        if least < 1e-29 or since > _PATIENCE:
            break
        anchor = alive.conj().T @ (alive @ point)
        system = np.vstack((jacobian, anchor.conj()))
        point = point - _least_squares(system, np.append(misses, 0))
        point /= math.sqrt(weight(point)) or 1.0
    return point


def _least_squares(matrix: Tensor, target: Tensor) -> Tensor:
    """Far from a solution, a damped step does as well as an exact one, and is far quicker."""
    if (miss := weight(target)) < _NEAR:
        return cast("Tensor", np.linalg.lstsq(matrix, target, rcond=1e-9)[0])
    normal = matrix.conj().T @ matrix
    normal.flat[:: len(normal) + 1] += miss * _DAMPING
    return cast("Tensor", np.linalg.solve(normal, matrix.conj().T @ target))
