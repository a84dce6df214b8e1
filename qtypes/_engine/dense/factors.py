"""The finest product of a tensor, and how far tensors are from a product."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from qtypes._engine.dense.tensors import Blocks, Reals, Tensor, generic, weight, weights
from qtypes._math.kernel import as_matrix, in_front, work_of_product
from qtypes._support.budget import Budget


def finest_product(tensor: Tensor, tolerance: float, budget: Budget) -> tuple[Blocks, float]:
    """The axes of each factor, and the least distance from a product that made two factors join.

    The axes come in one by one, with the rest held at the largest entry. A slice of a product is
    a product, so each factor found so far either still splits off or joins the new axis. A slice
    has its share of the tolerance, so that weak entanglement is not blamed on a later axis.
    """
    flat = tensor.ravel()
    peak = int(np.abs(flat).argmax())
    factors: Blocks = []
    weakest, whole = math.inf, weight(flat) or 1.0
    for axis in range(tensor.ndim):
        piece = flat.reshape(*tensor.shape[: axis + 1], -1)
        piece = np.ascontiguousarray(piece[..., peak % piece.shape[-1]])
        apart, joined = [], [axis]
        share = tolerance * math.sqrt(weight(piece) / whole)
        for factor in factors:
            budget.tick(work=20 + 2 * work_of_product(piece.size))
            distance = _distance_from_product(as_matrix(piece, factor))
            if distance <= share:
                apart.append(factor)
            else:
                joined += factor
                weakest = min(weakest, distance)
        factors = [*apart, tuple(sorted(joined))]
    return factors, weakest


def _distance_from_product(matrix: Tensor) -> float:
    left = matrix @ matrix[np.abs(matrix).argmax() // matrix.shape[1]].conj()
    left /= math.sqrt(weight(left)) or 1.0
    return math.sqrt(weight(matrix - left[:, None] * (left.conj() @ matrix)))


def split_off(tensor: Tensor, axes: Sequence[int]) -> tuple[Tensor, Tensor, Tensor]:
    """For each row: a unit vector on `axes`, its cofactor, and what their product leaves over."""
    moved = in_front(tensor, (0, *axes))
    rows = len(tensor)
    matrices = moved.reshape(rows, math.prod(moved.shape[1 : len(axes) + 1]), -1)
    heaviest = weights(matrices.reshape(-1, matrices.shape[2])).reshape(rows, -1).argmax(axis=1)
    left = matrices @ matrices[np.arange(rows), heaviest].conj()[:, :, None]
    left /= np.sqrt(weights(left)).clip(min=1e-300)[:, None, None]
    right = left.conj().swapaxes(1, 2) @ matrices
    order = [0, *axes, *(axis for axis in range(1, tensor.ndim) if axis not in axes)]
    leftover = (matrices - left * right).reshape(moved.shape).transpose(np.argsort(order))
    return left[:, :, 0], right.reshape(rows, *moved.shape[len(axes) + 1 :]), leftover


def entanglement_seen(tensor: Tensor, first: int, second: int) -> Reals:
    """For each row, a lower bound on its distance from any product that parts two qubit axes.

    Projecting the other axes, each by itself, keeps a product a product and brings no two tensors
    further apart.
    """
    moved = in_front(tensor, (0, first, second))
    onto = np.ones(1, dtype=np.complex128)
    for seed, size in enumerate(moved.shape[3:]):
        onto = (onto[:, None] * generic(size, seed)).ravel()
    pair = moved.reshape(len(tensor), 4, -1) @ onto
    determinants = abs(pair[:, 0] * pair[:, 3] - pair[:, 1] * pair[:, 2])
    bounds: Reals = determinants / np.sqrt(weights(pair)).clip(min=1e-300)
    return bounds


def sides(factors: Blocks, groups: Iterable[Sequence[int]]) -> Blocks | None:
    """For each group the axes of the factors that it meets, or None if two groups share one."""
    found = [
        tuple(axis for factor in factors if not set(factor).isdisjoint(group) for axis in factor)
        for group in groups
    ]
    axes = [axis for side in found for axis in side]
    return found if len(set(axes)) == len(axes) else None
