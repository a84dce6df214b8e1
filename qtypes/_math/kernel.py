"""The dense kernel: gates applied to a tensor of amplitudes that has an axis for each qubit.

The tensor may have further axes of any length, such as one that numbers a batch of states. This
module loads NumPy, so what `import qtypes` loads must import it lazily.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Tensor: TypeAlias = NDArray[np.complex128]

# So many amplitudes can be copied, multiplied and put back without leaving the cache.
_PIECE = 2**14
# BLAS starts threads for larger products, which stall whenever another process has a core.
_LARGEST_PRODUCT = 2**15

HADAMARD = np.array([[1, 1], [1, -1]], dtype=np.complex128) * math.sqrt(0.5)
NOT = np.array([[0, 1], [1, 0]], dtype=np.complex128)


class MatrixGate(NamedTuple):
    """`matrix` on `targets`, the first most significant, where all of `controls` are 1."""

    matrix: Tensor
    targets: tuple[int, ...]
    controls: tuple[int, ...] = ()

    @property
    def wires(self) -> tuple[int, ...]:
        return self.controls + self.targets


def in_front(tensor: Tensor, axes: Sequence[int]) -> Tensor:
    """A view that has `axes` first."""
    return tensor.transpose(*axes, *[axis for axis in range(tensor.ndim) if axis not in axes])


def as_matrix(tensor: Tensor, axes: Sequence[int]) -> Tensor:
    """With `axes` as its rows and all the others as its columns."""
    return in_front(tensor, axes).reshape(math.prod(tensor.shape[axis] for axis in axes), -1)


def work_of_product(amplitudes: int, side: int = 2) -> float:
    """About the microseconds that a matrix with that many rows takes on a tensor of that size."""
    return 10 + amplitudes * (24 + side) / 4000


def apply_gate(tensor: Tensor, gate: MatrixGate, wires: Sequence[int]) -> None:
    """In place, on a tensor whose first axes belong to `wires`."""
    axis = wires.index
    apply_matrix(tensor, gate.matrix, [*map(axis, gate.targets)], [*map(axis, gate.controls)])


def apply_matrix(
    tensor: Tensor, matrix: Tensor, targets: Sequence[int], controls: Sequence[int] = ()
) -> None:
    """In place, on the axes `targets`, where the axes `controls` are 1."""
    axes = (*controls, *targets)
    view = tensor if axes in ((), (0,)) else in_front(tensor, axes)  # common, and quicker
    if controls:
        view = view[(1,) * len(controls) + (...,)]
    side = len(matrix)
    if side == 1:
        view *= matrix[0, 0]
    elif side == 2 and not (matrix[0, 1] or matrix[1, 0]):
        for value in (0, 1):
            if matrix[value, value] != 1:
                view[value] *= matrix[value, value]
    elif view.size * side <= _LARGEST_PRODUCT:
        view[...] = matrix.dot(view.reshape(side, -1)).reshape(view.shape)
    elif np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        view *= matrix.diagonal().reshape((2,) * len(targets) + (1,) * (view.ndim - len(targets)))
    else:
        _apply_in_pieces(view, matrix, len(targets))


def _apply_in_pieces(view: Tensor, matrix: Tensor, count: int) -> None:
    """Cache blocking. The targets are the first `count` axes."""
    side, strides = len(matrix), view.strides
    fewest_columns = max(16, side // 2)
    outer, inner = [], sorted(range(count, view.ndim), key=lambda axis: -strides[axis])
    columns = view.size // side
    while inner and columns // view.shape[inner[0]] >= max(_PIECE // side, fewest_columns):
        columns //= view.shape[inner[0]]
        outer.append(inner.pop(0))
    # Copying is quickest when the last axes are those that lie closest in memory.
    targets_last = bool(outer) and view.itemsize in strides[:count]
    piece = (*inner, *range(count)) if targets_last else (*range(count), *inner)
    view = view.transpose(*outer, *piece)
    batch = max(_LARGEST_PRODUCT // side**2, fewest_columns)
    batch = columns if columns % batch else batch
    is_not = side == 2 and np.array_equal(matrix, NOT)
    for index in itertools.product(*map(range, view.shape[: len(outer)])):
        part = view[index]
        if is_not:
            part[...] = part[..., ::-1] if targets_last else part[::-1]
        elif targets_last:
            part[...] = (part.reshape(-1, batch, side) @ matrix.T).reshape(part.shape)
        else:
            before = part.reshape(side, -1, batch)
            after = np.empty(before.shape, dtype=np.complex128)
            np.matmul(matrix, before.swapaxes(0, 1), out=after.swapaxes(0, 1))
            part[...] = after.reshape(part.shape)


def applied_in_front(tensor: Tensor, matrix: Tensor, targets: Sequence[int]) -> Tensor:
    """A new tensor, whose first axes are the targets. Not moving them back saves a pass."""
    moved = in_front(tensor, targets)
    return (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)


def pauli_times(letters: Sequence[tuple[int, str]], tensor: Tensor) -> Tensor:
    """A Pauli string, given as the axis of each letter, times the tensor. The result is new."""
    where = [slice(None)] * tensor.ndim
    for axis, letter in letters:
        if letter != "Z":
            where[axis] = slice(None, None, -1)
    image: Tensor = tensor[tuple(where)] * 1j ** (sum(letter == "Y" for _, letter in letters) % 4)
    for axis, letter in letters:
        if letter != "X":
            image.swapaxes(0, axis)[int(letter == "Z")] *= -1
    return image
