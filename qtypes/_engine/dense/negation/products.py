"""The product vectors in a subspace. To find them all is NP-hard, so these are partial methods.

A bipartition is given as a tensor, with an axis for each side and one for the subspace's
coordinates. A solution is a vector of coordinates that each turns into a matrix of rank one, or 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from qtypes._engine.dense.negation.certificates import PolynomialSystem, Separation
from qtypes._engine.dense.negation.precision import MOST_BLUR, Precision, Subspace, nearly_null
from qtypes._engine.dense.tensors import (
    Tensor,
    column_space,
    generic,
    null_space,
    weight,
    work_of_factoring,
)
from qtypes._math.kernel import as_matrix
from qtypes._support.budget import Budget

# A perturbation of size e moves a double root by the square root of e, so roots count as coinciding
# only if e could be rounding error.
_EXACT = 1e-13
_CLEARLY_ENTANGLED = 1e-3  # rounding blurs the square of a distance
_FAINT = 1e-9  # an amplitude or a distance that it pays to count as noise

_LARGEST_PROJECTOR = 512
LARGEST_SQUARED = 32
_LARGEST_DIAGONALISED = 24
_NEWTON_STEPS = 60
_NEAR = 1e-11
_DAMPING = 1e-2
_PATIENCE = 8  # steps that bring it no nearer


def _work_of_factoring(bipartition: Tensor) -> float:
    rows, columns, size = bipartition.shape
    return work_of_factoring(rows * columns, size)


def compressed(bipartition: Tensor, noise: float) -> Tensor:
    """The same bipartition, with each side in a basis of the states that occur there."""
    left, right = (column_space(as_matrix(bipartition, [side]), noise).conj().T for side in (0, 1))
    smaller: Tensor = right @ np.tensordot(left, bipartition, 1)
    return smaller


def has_no_product(bipartition: Tensor, precision: Precision) -> bool:
    """The partial transpose test: a product in the image would give it the eigenvalue 1."""
    rows, columns, _ = bipartition.shape
    if not 0 < rows * columns <= _LARGEST_PROJECTOR:
        return False
    faint = max(precision.noise, min(_FAINT, precision.amplitude / 100))
    image = column_space(bipartition.reshape(rows * columns, -1), faint)
    if image.shape[1] > (rows - 1) * (columns - 1):
        return False
    projector = (image @ image.conj().T).reshape(rows, columns, rows, columns)
    transposed = projector.transpose(2, 1, 0, 3).reshape(rows * columns, -1)
    distance = max(_CLEARLY_ENTANGLED, precision.doubt + faint / precision.amplitude)
    return bool(np.linalg.eigvalsh(transposed)[-1] < 1 - distance**2)


def smaller_subspaces(
    bipartitions: Sequence[Tensor], precision: Precision, budget: Budget
) -> list[Subspace] | None:
    """Proper subspaces that together hold every solution that matters."""
    for bipartition in bipartitions:
        budget.tick(work=_work_of_factoring(bipartition))
        if has_no_product(bipartition, precision):
            return []
    for bipartition in bipartitions:
        if pieces := _by_either_side(bipartition, precision):
            return pieces
    separations = [Separation(bipartition, (0,), (1,)) for bipartition in bipartitions]
    singly = [[separation] for separation in separations]
    for together in [*singly, separations] if len(separations) > 1 else singly:
        if pieces := by_squares(together, precision.noise, budget):
            return pieces
    return None


def _by_either_side(bipartition: Tensor, precision: Precision) -> list[Subspace] | None:
    """Where the image is all that is orthogonal to A⊗B, one side is orthogonal to A or to B."""
    rows, columns, size = bipartition.shape
    if rows * columns > _LARGEST_PROJECTOR:
        return None
    missing = null_space(bipartition.reshape(-1, size).conj().T, precision.noise)
    missing = missing.reshape(rows, columns, -1)
    if not missing.size:
        return None
    spans = [column_space(as_matrix(missing, [side]), _EXACT) for side in (0, 1)]
    if spans[0].shape[1] * spans[1].shape[1] != missing.shape[2]:
        return None
    overlaps = (span.conj().T @ as_matrix(bipartition, [side]) for side, span in enumerate(spans))
    pieces = [nearly_null(each.reshape(-1, size), precision.doubt) for each in overlaps]
    return pieces if all(piece.is_proper for piece in pieces) else None


def by_squares(
    separations: Sequence[Separation], noise: float, budget: Budget
) -> list[Subspace] | None:
    """Linearisation: rank one is a linear condition on v⊗v, which so lies in a null space."""
    stacked = np.vstack([each.tensor.reshape(-1, each.tensor.shape[-1]) for each in separations])
    budget.tick(work=500 + 4 * work_of_factoring(*stacked.shape))
    seen = column_space(stacked.conj().T, noise)
    size = seen.shape[1]
    if not 0 < size <= LARGEST_SQUARED:
        return None
    kernel = null_space(seen.conj().T, 0.5)
    within = [each._replace(tensor=each.tensor @ seen) for each in separations]
    squares, blur = PolynomialSystem((size,), within, noise=noise).squares(budget)
    if not squares.size and not kernel.size and blur < 1:
        return [Subspace(kernel, 0.0)]
    if blur > MOST_BLUR:
        return None
    if not squares.size:
        return [Subspace(kernel, blur)]
    budget.tick(work=work_of_factoring(size, squares.size // size))
    span = Subspace(column_space(as_matrix(squares, [0]), blur + _EXACT), 2 * blur)
    pieces = [span] if span.is_proper else _common_eigenspaces(squares, blur, budget)
    return pieces and [Subspace(np.hstack((seen @ own, kernel)), far) for own, far in pieces]


def _common_eigenspaces(squares: Tensor, blur: float, budget: Budget) -> list[Subspace] | None:
    """Simultaneous diagonalisation: if X v vᵀ is symmetric, then v is an eigenvector of X."""
    size, _, count = squares.shape
    if size > _LARGEST_DIAGONALISED:
        return None
    budget.tick(work=400 + work_of_factoring(4 * size**2, size**2) / 2)
    identity = np.eye(size)
    equations = []
    for seed in range(4):
        products = np.einsum("ik,lj->ijkl", identity, squares @ generic(count, seed))
        equations.append((products - products.swapaxes(0, 1)).reshape(size * size, -1))
    found = null_space(np.concatenate([*equations, identity.reshape(1, -1)]), blur + _EXACT)
    if not found.size:
        return None
    matrix = (found @ generic(found.shape[1])).reshape(size, size)
    products = np.tensordot(matrix, squares, 1)
    return _eigenspaces(matrix, blur + math.sqrt(weight(products - products.swapaxes(0, 1))))


def _eigenspaces(matrix: Tensor, noise: float) -> list[Subspace] | None:
    """For the unit vectors that are eigenvectors but for `noise`."""

    def shifted(value: complex) -> Tensor:
        return matrix - value * np.eye(len(matrix))

    def miss(value: complex) -> float:
        return float(np.linalg.svd(shifted(value), compute_uv=False)[-1])

    values, pieces = np.linalg.eigvals(matrix), []
    is_left = np.ones(len(values), dtype=np.bool_)
    while is_left.any():
        # A circle that the noise can take no eigenvalue across.
        centre, radius = values[is_left][0], 2 * max(noise, _EXACT / 100)
        distances = abs(values - centre)
        while miss(centre + radius) <= noise or (abs(distances - radius) < radius / 2).any():
            radius *= 2
        is_inside = distances < radius
        mean = values[is_inside].mean()
        piece = nearly_null(shifted(mean), noise + radius)
        coincide = distances[is_inside].max() <= _FAINT or miss(mean) <= _EXACT
        if not coincide or not piece.is_proper:
            return None
        pieces.append(piece)
        is_left &= ~is_inside
    return pieces


def find_solution(
    bipartitions: Sequence[Tensor], alive: Tensor, point: Tensor, budget: Budget
) -> Tensor:
    """Newton's method from `point`, kept away from the kernel of `alive`. It may miss."""
    least, since = math.inf, 0
    for _ in range(_NEWTON_STEPS):
        budget.tick(work=sum(map(_work_of_factoring, bipartitions)))
        tangents = []
        for bipartition in bipartitions:
            left, _, right = np.linalg.svd(bipartition @ point)
            normal = right[1:].conj() @ np.tensordot(left[:, 1:].conj().T, bipartition, 1)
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
