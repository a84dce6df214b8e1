"""How well floating point places the inputs that meet some conditions.

A small angle makes a condition nearly hold far from where it does, and a rare outcome makes a
state small beside its rounding error. So each subspace comes with a bound on how far off it is,
and nothing is ruled out by less than that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qtypes._engine.dense.tensors import Tensor, narrowed

MOST_BLUR = 1e-4  # a step that would add more keeps more directions, or gives up


class Precision(NamedTuple):
    noise: float  # how far a solution's state, from a unit input, may seem to miss its conditions
    amplitude: float  # the least norm of such a state that matters

    @property
    def doubt(self) -> float:
        """The noise in a state that has been scaled to a unit vector."""
        return self.noise / self.amplitude


class Subspace(NamedTuple):
    columns: Tensor  # orthonormal
    blur: float  # the unit vectors that it stands for are at most this far from it

    @property
    def is_proper(self) -> bool:
        return len(self.columns.T) < len(self.columns)


def nearly_null(matrix: Tensor, noise: float, margin: float = 0.0) -> Subspace:
    """For the unit vectors that the matrix shrinks to `noise`. It keeps any within `margin` too."""
    _, sizes, right = np.linalg.svd(narrowed(matrix.T).T)
    if np.count_nonzero(sizes > noise + margin) == len(right):
        return Subspace(right[:0].T, 0.0)
    rank = np.count_nonzero(sizes > noise / MOST_BLUR + margin)
    return Subspace(right[rank:].conj().T, noise / sizes[rank - 1] if rank else 0.0)
