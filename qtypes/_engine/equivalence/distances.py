"""Bounds on the trace distance between what two programs give.

Two lists of Kraus operators make the same channel just when a unitary mixes one into the other.
Any unitary gives an upper bound, so it does no harm that the one used here is found numerically,
as the solution of an orthogonal Procrustes problem.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from qtypes._engine.dense.tensors import (
    LARGEST_FACTORED,
    Reals,
    Tensor,
    generic,
    overlaps,
    product,
    weight,
)
from qtypes._engine.equivalence.vectors import Outcome
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._math.kernel import as_matrix, work_of_product
from qtypes._support.budget import Budget

_Key: TypeAlias = tuple[bool, ...]

_POWER_STEPS = 3
_LARGEST_CHOI = 2**13  # rows
_ROWS_AT_ONCE = 256
_NEGLIGIBLE = 1e-24  # a squared error that is not worth a closer look


def _matrices(own: Outcome, other: Outcome) -> Iterator[tuple[_Key, Tensor, Tensor]]:
    """For each returned value, both lists of Kraus operators, with one in each column."""
    for key in own.keys() | other.keys():
        rows = math.prod((own[key] if key in own else other[key]).shape[:2])
        empty = np.zeros((rows, 0), dtype=np.complex128)
        first, second = (s[key].reshape(rows, -1) if key in s else empty for s in (own, other))
        yield key, first, second


def shortfall(total: float, *outcomes: Outcome) -> float:
    """How far, in trace distance, the Kraus operators that were left out can move the outputs.

    A channel keeps the `total` weight of its inputs, so what is missing is the trace of what was
    left out. That is measured here, so no proof rests on the thresholds for leaving things out.
    """
    return sum(abs(total - math.fsum(map(weight, each.values()))) for each in outcomes) / 2


def at_least(own: Outcome, other: Outcome, budget: Budget) -> float:
    """A lower bound for one input, by power iteration on each difference of density matrices."""
    total = 0.0
    for _, first, second in _matrices(own, other):
        vector = np.sum([m @ generic(m.shape[1]) for m in (first, second) if m.size], axis=0)
        size = math.sqrt(weight(vector))
        for _ in range(_POWER_STEPS):
            budget.tick(work=work_of_product(first.size + second.size))
            if size:
                row = vector.conj() / size
                vector = first @ (row @ first).conj() - second @ (row @ second).conj()
                size = math.sqrt(weight(vector))
        total += size
    return total / 2


def choi_distance(own: Outcome, other: Outcome, budget: Budget) -> float:
    """An upper bound for all the input vectors together, and so for any state in their span."""
    total = 0.0
    for _, first, second in _matrices(own, other):
        if max(first.shape[1], second.shape[1]) <= LARGEST_FACTORED:
            own_part, other_part = _paired(first, second, _mixing(first, second, budget), budget)
            differences = _column_weights(own_part - other_part)
            budget.tick(work=work_of_product(own_part.size))
            total += np.sqrt(differences * _column_weights(own_part + other_part)).sum()
        else:
            total += math.sqrt(len(first) * _choi_weight(first, second, budget))
    return total / 2


def _choi_weight(first: Tensor, second: Tensor, budget: Budget) -> float:
    """At least the squared Frobenius norm of the Choi matrices' difference, from half of it."""
    if len(first) > _LARGEST_CHOI:
        raise OutOfReach(Reason.PAIR_TOO_BIG)
    total = 0.0
    for start in range(0, len(first), _ROWS_AT_ONCE):
        stop = start + _ROWS_AT_ONCE
        own, other = (product(m[:stop], m[start:stop].conj().T, budget) for m in (first, second))
        total += 2 * weight(own - other)
    return total


def _mixing(first: Tensor, second: Tensor, budget: Budget) -> tuple[Tensor, Tensor]:
    """A unitary for each side's columns, after which they are as near as can be, pair by pair."""
    if max(first.shape[1], second.shape[1]) > LARGEST_FACTORED:
        raise OutOfReach(Reason.PAIR_TOO_BIG)
    gram = overlaps(first, second, budget)
    budget.tick(work=30 + gram.size * len(gram) / 400)
    left, _, right = np.linalg.svd(gram)
    # Columns of zeros make up the shorter list.
    own, other = (np.eye(size, max(gram.shape)) for size in gram.shape)
    return left @ own, right.conj().T @ other


def _paired(
    first: Tensor, second: Tensor, mixing: tuple[Tensor, Tensor], budget: Budget
) -> tuple[Tensor, Tensor]:
    return product(first, mixing[0], budget), product(second, mixing[1], budget)


def _column_weights(matrix: Tensor) -> Reals:
    parts = np.ascontiguousarray(matrix).view(np.float64)
    sums: Reals = np.einsum("ij,ij->j", parts, parts)
    return sums[::2] + sums[1::2]


class Tally:
    """An upper bound over a span, from its orthonormal basis a block at a time.

    With the operators paired as A and B, an input x comes out within |(A - B) x| in trace distance,
    and also within half the sum, over the pairs, of |(A - B) x| |(A + B) x|.
    """

    def __init__(self, own: Outcome, other: Outcome, budget: Budget) -> None:
        """The outcomes, on any inputs, say how to pair the operators."""
        self._budget = budget
        self._mixings = {key: _mixing(a, b, budget) for key, a, b in _matrices(own, other)}
        self._weights = {key: np.zeros((2, m[0].shape[1])) for key, m in self._mixings.items()}
        self._squared_norm = self._shortfall = 0.0
        self.worst: tuple[float, Tensor] | None = None  # a squared error, and the input that has it

    def add(self, columns: Tensor, own: Outcome, other: Outcome) -> None:
        count, errors = columns.shape[1], []
        self._shortfall += shortfall(count, own, other)
        for key, first, second in _matrices(own, other):
            first, second = _paired(first, second, self._mixings[key], self._budget)
            errors.append(first - second)
            self._budget.tick(work=work_of_product(first.size))
            self._weights[key] += _column_weights(errors[-1]), _column_weights(first + second)
        squared_norm = sum(map(weight, errors))
        if squared_norm > _NEGLIGIBLE:
            gram = np.zeros((count, count), dtype=np.complex128)
            for error in errors:
                by_input = as_matrix(error.reshape(-1, count, error.shape[1]), (0, 2))
                gram += overlaps(by_input, by_input, self._budget)
            values, vectors = np.linalg.eigh(gram)
            squared_norm = values[-1]
            if self.worst is None or squared_norm > self.worst[0]:
                self.worst = squared_norm, columns @ vectors[:, -1]
        self._squared_norm += squared_norm

    @property
    def bound(self) -> float:
        by_pairs = sum(np.sqrt(each.prod(axis=0)).sum() for each in self._weights.values()) / 2
        return float(min(math.sqrt(self._squared_norm), by_pairs) + self._shortfall)
