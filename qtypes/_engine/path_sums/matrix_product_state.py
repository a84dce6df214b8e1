"""A matrix product state in mixed canonical form, with a tensor for each qubit (Vidal, 2003).

It stays small while entanglement does, as in arithmetic on one input and in a Grover search.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from qtypes._engine.path_sums.algebra import Exhausted
from qtypes._engine.tuning import WIDEST_BOND
from qtypes._ir.steps import GateStep, Matrix, unit
from qtypes._math.kernel import HADAMARD, NOT
from qtypes._support.budget import Budget

_NEGLIGIBLE = 1e-13
_FLOAT_ERROR = 1e-15  # of one product, or of one factoring for each column
_WORK_OF_A_FACTORING = 50  # of the smallest matrix
_IDENTITY = np.eye(2, dtype=np.complex128)
_WHERE_ONE = np.diag([0, 1 + 0j])
_FIXED = {"h": HADAMARD, "x": NOT}


def _norm(array: Matrix) -> float:
    return math.sqrt(np.vdot(array, array).real)


class MatrixProductState:
    """Each tensor has the axes left, qubit and right. All but the centre are isometries.

    `error` bounds the distance from the true state.
    """

    def __init__(self, length: int, budget: Budget) -> None:
        self.error = 0.0
        self._budget = budget
        self._tensors: list[Matrix] = [_IDENTITY[0].reshape(1, 2, 1)] * length
        self._centre = 0

    def copy(self) -> MatrixProductState:
        twin = copy.copy(self)
        twin._tensors = list(self._tensors)
        return twin

    def amplitude(self, place: int, value: bool) -> float:
        """The norm of the part of the state in which that qubit has the value."""
        self._move_centre(place)
        return _norm(self._tensors[place][:, int(value)])

    def apply(self, step: GateStep, places: Sequence[int]) -> None:
        is_phase = step.kind == "phase"
        controls = self._unsettled(places if is_phase else places[:-1])
        if controls is None or (is_phase and not controls):
            return
        target = controls.pop() if is_phase else places[-1]
        matrix = np.diag([1, unit(step.angle)]) if is_phase else _FIXED[step.kind]
        self.error += _FLOAT_ERROR
        if controls:
            self._add(dict.fromkeys(controls, _WHERE_ONE) | {target: matrix - _IDENTITY})
        else:
            self._tensors[target] = matrix @ self._tensors[target]

    def _unsettled(self, controls: Sequence[int]) -> list[int] | None:
        """The controls that are not plainly 1; None if one is plainly 0."""
        left = []
        for place in controls:
            low, high = (_norm(self._tensors[place][:, value]) for value in (0, 1))
            if min(low, high) > _NEGLIGIBLE:
                left.append(place)
                continue
            self.error += 2 * min(low, high)
            if high < low:
                return None
        return left

    def _add(self, factors: dict[int, Matrix]) -> None:
        """Adds to the state its image under a product of one-qubit matrices."""
        tensors, first, last = self._tensors, min(factors), max(factors)
        self._move_centre(min(max(self._centre, first), last))
        for place in range(first, last + 1):
            old = tensors[place]
            left, _, right = old.shape
            both = np.zeros((left << (place > first), 2, right << (place < last)), np.complex128)
            both[:left, :, :right] = old
            both[-left:, :, -right:] = factors.get(place, _IDENTITY) @ old
            tensors[place] = both
        self._centre = first
        self._move_centre(last)
        self._move_centre(first)

    def _move_centre(self, goal: int) -> None:
        """By QR to the right, and to the left by SVD, which drops negligible Schmidt values."""
        tensors = self._tensors
        while (place := self._centre) != goal:
            left, _, right = tensors[place].shape
            self._budget.tick(work=_WORK_OF_A_FACTORING + left * right / 2)
            self.error += _FLOAT_ERROR * max(left, right)
            if place < goal:
                kept, moved = np.linalg.qr(tensors[place].reshape(-1, right))
                tensors[place] = kept.reshape(left, 2, -1)
                joined = moved @ tensors[place + 1].reshape(right, -1)
                tensors[place + 1] = joined.reshape(len(moved), 2, -1)
                self._centre += 1
                continue
            try:
                u, sizes, v = np.linalg.svd(tensors[place].reshape(left, -1), full_matrices=False)
            except np.linalg.LinAlgError:
                raise Exhausted from None
            rank = int(np.count_nonzero(sizes > _NEGLIGIBLE))
            if rank > WIDEST_BOND:
                raise Exhausted
            self.error += math.hypot(*sizes[rank:])
            tensors[place] = v[:rank].reshape(rank, 2, right)
            tensors[place - 1] = tensors[place - 1] @ (u[:, :rank] * sizes[:rank])
            self._centre -= 1
